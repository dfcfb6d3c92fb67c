"""`kpi study` on a `kpi.Problem`: how busy one run keeps its workers, and what that costs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow as pa
import pyarrow.compute as pc

import kpi
from benchmarks.measure import Row, duration, show
from benchmarks.study_command import private_environment, study_command

PROBLEM = """
import os, time, kpi

def simulate(design):
    start = time.time()
    time.sleep(float(os.environ["DESIGN_SECONDS"]))
    t, g = design["t"], 1 + (design["y"] - 0.3) ** 2 + abs(design["n"] - 3) + (design["k"] != "b")
    return {"u": g * t**2, "v": g * (1 - t) ** 2, "start": start, "end": time.time()}

variables = {"t": (0, 1), "y": (0, 1), "n": range(9), "k": ["a", "b", "c"]}
problem = kpi.Problem(simulate, variables=variables, minimize=["u", "v"])
"""
SPEC = """
instances = ["timed:problem"]
[evolution]
algorithms = ["surrogate"]
seeds = 1
evaluations = {evaluations}
"""


class Measured(NamedTuple):
    designs: pa.Table
    seconds: float
    peak_bytes: int

    @property
    def span(self) -> float:
        """From the start of the first evaluation to the end of the last."""
        return float(pc.max(self.designs["end"]).as_py() - pc.min(self.designs["start"]).as_py())


def study(folder: Path, store: str, evaluations: int, workers: int, each: float) -> Measured:
    (folder / "timed.py").write_text(PROBLEM)
    (spec := folder / "spec.toml").write_text(SPEC.format(evaluations=evaluations))
    command = study_command(spec, folder / store, "--workers", str(workers))
    environment = private_environment(folder) | {"DESIGN_SECONDS": str(each)}
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError("The study failed.")
    seconds = time.perf_counter() - start
    return Measured(kpi.load_study(folder / store).designs(), seconds, peak)


def rows(many: int = 100_000) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few = [study(folder, f"on-{workers}", 400, workers, 0.0) for workers in (1, 3)]
        slow = study(folder, "on-8", 400, 8, 1.0)
        busy = 400 / 8 / slow.span
        figure = f"{busy:.0%} of {slow.span:.0f} s; the whole command takes {slow.seconds:.0f} s"
        yield Row("400 designs of 1 s keep eight workers busy", "", figure, "80%", busy >= 0.8)
        first, *others = (run.designs.drop(["start", "end", "seconds"]) for run in (slow, *few))
        same = all(map(first.equals, others))
        yield Row("their table", "that of 1 and of 3 workers", f"equal: {same}", "equal", same)

        large = study(folder, "large", many, 2, 0.0)
        each, work = large.span / many, f"{many:,} designs that take no time, on two workers"
        yield Row(work, "", f"{duration(each)} each", "10 ms", each <= 0.01)
        more = study(folder, "large", many + 24, 2, 0.0)
        peak = max(large.peak_bytes, more.peak_bytes)
        yield Row("the command's memory", "", f"{peak / 1e6:,.0f} MB", "under 1 GB", peak < 1e9)
        against = f"a whole study of 400, {duration(few[0].seconds)}"
        yield Row(
            "the command for 24 more", against, duration(more.seconds), "1 min", more.seconds < 60
        )


if __name__ == "__main__":
    show(rows(*map(int, sys.argv[1:])))
