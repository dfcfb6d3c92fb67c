"""The call that users make, beside the latest release's and one pass over the rows, on one thread.

Each side runs in a process of its own, which imports this file, and the two take turns.
"""

import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.fronts import bowl
from benchmarks.measure import Row, duration, seconds, seconds_once, show
from benchmarks.release import NAME, release_environment
from kpi import find_knees, get_instance
from kpi.arrays import Floats

FRONTS = [(3, 10**7), (5, 4 * 10**6), (10, 2 * 10**6)]
INSTANCES = [("local-PMOP2-m5", 4 * 10**6), ("local-PMOP7-m8", 2 * 10**6)]
CALLS: dict[str, dict[str, Any]] = {
    "the default call": {},
    "with `keep_dominated`": {"keep_dominated": True},
    "`kpitu`": {"method": "kpitu"},
    "`kpitu` with `keep_dominated`": {"method": "kpitu", "keep_dominated": True},
}


def rows() -> Iterator[Row]:
    calls = list(CALLS)
    for m, size in FRONTS:
        yield from _beside_the_release(f"a bowl at m = {m}", bowl(size, m), calls[:2])
    for name, size in INSTANCES:
        with warnings.catch_warnings(action="ignore"):
            points = get_instance(name).front(size)
        yield from _beside_the_release(f"`{name}`", points, calls[:2])
    yield from _beside_the_release("a bowl at m = 10", bowl(4 * 10**6, 10), calls[2:])


def _beside_the_release(front: str, points: Floats, calls: list[str]) -> Iterator[Row]:
    one_pass = seconds(points.sum, 10)
    with TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "rows.npy", points)
        (ours, knees), (theirs, their_knees) = (
            _measured(environment, path, calls)
            for environment in (_own_environment(), release_environment())
        )
    assert "`kpitu`" not in calls or knees == their_knees, "kpitu's knees have changed"
    for call, own, other in zip(calls, ours, theirs, strict=True):
        is_required = call != "`kpitu` with `keep_dominated`"
        yield Row(
            f"{call}, {len(points):,} rows of {front}: {duration(own)}, "
            f"{own / one_pass:.1f} passes",
            f"{NAME}: {duration(other)}, {other / one_pass:.0f} passes",
            f"{other / own:.1f}× faster",
            "3×" if is_required else "–",
            other / own >= 3 if is_required else None,
        )


def _own_environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


def _measured(
    environment: dict[str, str], path: Path, calls: list[str]
) -> tuple[list[float], list[str]]:
    command = [sys.executable, "-P", __file__, str(path), *calls]
    printed = subprocess.check_output(
        command, text=True, env=environment | {"NUMBA_NUM_THREADS": "1"}
    )
    times, knees = zip(*(line.split() for line in printed.splitlines()), strict=True)
    return list(map(float, times)), list(knees)


def _print_time_and_knees(points: Floats, call: str) -> None:
    """The best of three calls, or one call where that takes many seconds."""
    knees = []
    work = partial(find_knees, **CALLS[call])
    work(points[:300_000])
    times = [seconds_once(lambda: knees.append(work(points).indices))]
    if times[0] < 8:
        times += [seconds_once(partial(work, points)) for _ in range(3 if times[0] < 2 else 1)]
    print(min(times), hash(tuple(knees[0].tolist())))


if __name__ == "__main__" and sys.argv[1:]:
    for name in sys.argv[2:]:
        _print_time_and_knees(np.load(sys.argv[1]), name)
elif __name__ == "__main__":
    show(rows())
