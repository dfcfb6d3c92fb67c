"""What the pick and a shortlist add to the default call, in CPU time on one thread."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.fronts import bowl, cloud
from benchmarks.measure import Row, duration, peak_bytes, show
from kpi import find_knees
from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.threads import one_thread
from kpi.options import Options
from kpi.search.shards import LocalShards
from kpi.search.steps import search

ROWS = 10**6


def rows() -> Iterator[Row]:
    for m in (2, 3, 5, 10):
        yield from _compare(f"1e6 rows with a knee, m = {m}", bowl(ROWS, m))
    for m in (2, 3):
        yield from _compare(f"1e6 rows with no knee, m = {m}", 1 - bowl(ROWS, m))
    yield from _compare("1e6 uniformly random rows, m = 3", cloud(ROWS, 3))


def _compare(what: str, points: Floats) -> Iterator[Row]:
    options = Options(device="cpu").resolve([f"f{j + 1}" for j in range(points.shape[1])])
    default = partial(find_knees, points, device="cpu")
    calls = (
        lambda: search(LocalShards([Block(points)]), options),
        default,
        partial(default, shortlist=5),
    )
    # In turns, so that a busy spell slows all three alike. The first turn warms up.
    with one_thread():
        alone, picked, listed = np.min([list(map(_cpu_seconds, calls)) for _ in range(6)], axis=0)
    yield Row(
        f"The default call, {what}: {duration(picked)}",
        f"its search alone: {duration(alone)}",
        f"{picked / alone:.2f}×",
        "1.2×",
        picked <= 1.2 * alone,
    )
    memory = [peak_bytes(partial(default, shortlist=size)) / 1e6 for size in (5, None)]
    yield Row(
        f"A shortlist of five, {what}: {duration(listed)}, {memory[0]:.0f} MB",
        f"the default call: {duration(picked)}, {memory[1]:.0f} MB",
        f"{listed / picked:.1f}×",
        "5×",
        listed <= 5 * picked,
    )


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    show(rows())
