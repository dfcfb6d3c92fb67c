"""The CUDA kernels beside one pass over their rows, and the search beside the CPU's.

The kernels' timing needs only NumPy and CuPy. Each call ends by waiting for the device.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.measure import Row, duration, seconds, show
from kpi.kernels.gpu import why_no_gpu

ROWS = 10**7
OBJECTIVES = (3, 5, 10)
_DIVISIONS = 20
_TIE = 1e-12


def rows(size: int = ROWS) -> Iterator[Row]:
    if missing := why_no_gpu():
        yield Row("the CUDA kernels", "–", f"not measured. {missing}", "–", None)
        return
    for m in OBJECTIVES:
        yield from _kernels(size, m)
        if find_spec("numba"):
            yield from _searches(size, m)


def _kernels(size: int, m: int) -> Iterator[Row]:

    from kpi.kernels.cells import Cells
    from kpi.kernels.cuda import cells, dominance, subregions
    from kpi.kernels.cuda.agreement import pmop2_rows

    points = pmop2_rows(m, 0, size)
    low, high = subregions.bounds(points)
    minima = partial(subregions.minima, points, low, 1 / (high - low), _DIVISIONS, _TIE)
    table = minima()[1:3]
    grid = Cells(low, 1 / (high - low), {3: 48, 5: 24}.get(m, 18), m, np.arange(m))
    works: dict[str, Callable[[], object]] = {
        "generation": partial(pmop2_rows, m, 0, size),
        "bounds": partial(subregions.bounds, points),
        "the sample of cells": partial(cells.sample_contenders, points, grid),
        "association and minima": minima,
        "the knee test": partial(subregions.knee_positions, *table, m, _DIVISIONS, _TIE),
        "cleaning a tenth": partial(dominance.dominated_and_repeated, points[: size // 10]),
    }
    one_pass = _seconds_on_gpu(points.sum)
    for name, work in works.items():
        time = _seconds_on_gpu(work)
        yield Row(
            f"{name}, PMOP2, {size:,} rows, m = {m}: {duration(time)}",
            f"`points.sum()` on the GPU: {duration(one_pass)}",
            f"{time / one_pass:.1f}×",
            "–",
            None,
        )


def _searches(size: int, m: int) -> Iterator[Row]:
    from kpi import find_knees
    from kpi.kernels.cuda.agreement import pmop2_rows

    on_device = pmop2_rows(m, 0, size)
    on_host: Any = on_device.get()
    searches: dict[str, dict[str, Any]] = {
        "the default call": {},
        "with `keep_dominated`": {"keep_dominated": True},
        "`kpitu` with `keep_dominated`": {"method": "kpitu", "keep_dominated": True},
    }
    for name, options in searches.items():
        on_cpu = partial(find_knees, on_host, device="cpu", **options)
        expected, cpu_time = on_cpu().indices, seconds(on_cpu, 1)
        for where, points in (("host", on_host), ("device", on_device)):
            on_gpu = partial(find_knees, points, device="cuda", **options)
            assert np.array_equal(on_gpu().indices, expected), "the GPU finds other knees"
            time = seconds(on_gpu, 2)
            yield Row(
                f"{name} on a GPU, {size:,} rows on the {where}, m = {m}: {duration(time)}",
                f"all the CPU's cores: {duration(cpu_time)}",
                f"{cpu_time / time:.1f}× faster",
                "faster" if where == "device" else "–",
                time < cpu_time if where == "device" else None,
            )


def _seconds_on_gpu(work: Callable[[], object]) -> float:
    import cupy

    return seconds(lambda: (work(), cupy.cuda.Device().synchronize()))


if __name__ == "__main__":
    show(rows(int(float(sys.argv[1])) if sys.argv[1:] else ROWS))
