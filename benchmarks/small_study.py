"""A small study with warm caches, against the last release: the whole command, and its start."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import release
from benchmarks.measure import Row, duration, show
from benchmarks.study_command import private_environment, study_command

# The preset `quick` of that release, so that both sides do the same work.
SPEC = """
name = "quick"
instances = ["global-DEB2DK-m2", "local-DO2DK-m2", "local-CKP-m2", "global-DEB3DK-m3"]
[identification]
methods = ["kpitu", "mmd"]
[evolution]
survivals = ["kpitu", "crowding"]
seeds = 31
generations = 200
"""
REPEATS = 2


class Seconds(NamedTuple):
    whole: float
    # Until the first jobs' results, the fronts, are in the store.
    first_result: float
    processor: float


def _study(folder: Path, environment: dict[str, str]) -> Seconds:
    store = Path(tempfile.mkdtemp(dir=folder))
    python, *words = study_command(folder / "quick.toml", store)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    used: dict[int, float] = {}
    start = time.time()
    with psutil.Popen([python, "-P", *words], env=environment, cwd=folder, **quiet) as study:
        while study.poll() is None:
            used |= _processor_seconds(study)
            time.sleep(0.2)
    end = time.time()
    if study.returncode:
        raise subprocess.CalledProcessError(study.returncode, words)
    first = min(part.stat().st_mtime for part in store.glob("fronts/*-*.parquet"))
    return Seconds(end - start, first - start, sum(used.values()))


def _processor_seconds(study: psutil.Process) -> dict[int, float]:
    """By process. The system's own sum leaves out those that no parent waits for."""
    try:
        return {p.pid: sum(p.cpu_times()[:2]) for p in [study, *study.children(recursive=True)]}
    except psutil.Error:
        return {}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "quick.toml").write_text(SPEC)
        old_path = {"PYTHONPATH": release.release_environment()["PYTHONPATH"]}
        sides = [
            private_environment(folder / "old") | old_path,
            private_environment(folder / "new"),
        ]
        # The first round compiles, and makes Prefect's databases.
        _, *rounds = ([_study(folder, side) for side in sides] for _ in range(1 + REPEATS))
    old, new = (min(side) for side in zip(*rounds, strict=True))
    for work, before, now, most in (
        ("`kpi study quick` on two workers", old.whole, new.whole, 0.7),
        ("its first result", old.first_result, new.first_result, None),
        ("the processor time of all its processes", old.processor, new.processor, None),
    ):
        yield Row(
            work,
            f"{release.NAME}: {duration(before)}",
            f"{duration(now)}, {now / before:.2f}×",
            f"{most}×" if most else "–",
            now / before <= most if most else None,
        )


if __name__ == "__main__":
    show(rows())
