"""A study of 100,000 runs of about 10 ms: what arranging them costs, in time and memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil
import pyarrow.compute as pc

import kpi
from benchmarks.measure import Row, seconds, show
from benchmarks.study_command import private_environment, study_command

SPEC = """
instances = ["global-DEB2DK-m2", "local-DO2DK-m2"]
[evolution]
survivals = ["kpitu", "crowding"]
seeds = {seeds}
generations = {generations}
"""


def rows(runs: int = 100_000) -> Iterator[Row]:
    each = [
        seconds(lambda s=s: kpi.evolve("local-DO2DK-m2", survival=s, seed=1, generations=500))
        for s in ("kpitu", "crowding")
    ]
    generations = round(500 * 0.010 / (sum(each) / 2))
    with tempfile.TemporaryDirectory() as name:
        spec, store = Path(name, "spec.toml"), Path(name, "store")
        spec.write_text(SPEC.format(seeds=runs // 4, generations=generations))
        start, peak = time.perf_counter(), 0
        with subprocess.Popen(
            study_command(spec, store),
            env=private_environment(Path(name)),
            stdout=subprocess.DEVNULL,
        ) as study:
            while study.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, psutil.Process(study.pid).memory_info().rss)
                time.sleep(0.1)
        wall = time.perf_counter() - start
        if study.returncode:
            raise RuntimeError("The study failed.")
        own = pc.sum(kpi.load_study(store).table("runs")["seconds"]).as_py()
    ratio = wall / (own / 2)
    work = f"{runs:,} runs of {1e3 * own / runs:.1f} ms on two workers, in {wall:.0f} s"
    yield Row(work, "their own seconds, halved", f"{ratio:.2f}×", "within 1.25×", ratio <= 1.25)
    yield Row("the command's memory", "", f"{peak / 1e6:,.0f} MB", "under 1 GB", peak < 1e9)


if __name__ == "__main__":
    show(rows(*map(int, sys.argv[1:])))
