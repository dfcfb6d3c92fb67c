"""How long the first `kpi find` spends compiling, also where the package's folder is read-only."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import kpi
from benchmarks.fronts import bowl
from benchmarks.measure import Row, duration, seconds_once, show


def rows() -> Iterator[Row]:
    for size, m, writable in ((100, 2, True), (100, 2, False), (20_000, 5, True)):
        with tempfile.TemporaryDirectory() as folder:
            first, second = _first_two_calls(Path(folder), size, m, writable)
        where = "" if writable else ", folder not writable"
        yield Row(
            f"first `kpi find`, {size:,} rows, m = {m}{where}",
            f"the second: {duration(second)}",
            duration(first),
            "under 10 s",
            first < 10,
        )


def _first_two_calls(folder: Path, size: int, m: int, writable: bool) -> tuple[float, float]:
    package = folder / "kpi"
    shutil.copytree(
        Path(kpi.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    if not writable:
        # A file in the cache folder's place stops even root from writing there.
        for marker in package.rglob("__init__.py"):
            (marker.parent / "__pycache__").touch()
    np.savetxt(folder / "front.csv", bowl(size, m), delimiter=",")
    environment = {**os.environ, "XDG_CACHE_HOME": str(folder / "cache"), "PYTHONPATH": str(folder)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-m", "kpi", "find", "front.csv"]
    find = partial(
        subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True
    )
    return seconds_once(find), seconds_once(find)


if __name__ == "__main__":
    show(rows())
