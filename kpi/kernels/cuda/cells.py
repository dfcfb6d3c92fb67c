"""The few rows on the current GPU that may be in the sample of kpi/kernels/cells.py."""

from typing import Any

import cupy
import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.cells import NO_LIMIT, Cells, Ranks, sample_of
from kpi.kernels.cuda.launch import launch

# Each stage enters this many times the rows of the last, under the limits that the last one set.
GROWTH = 32


def sample_contenders(points: Any, cells: Cells) -> tuple[Ints, float]:
    """The ascending positions of a few rows that include the sample, and the highest score.

    The host waits only for the result.
    """
    most = int(cells.counts.max()) * (GROWTH if cells.counts[1] else 1)
    numbers, limits = cupy.asarray(cells.numbers), cupy.asarray(cells.open_limits)
    step = 1
    while cells.counts[1] and len(points) > step * most:
        step *= GROWTH
    while step:
        tables = _entered(points, step, numbers, limits, min(most, len(points)))
        for way, count in enumerate(cells.counts.tolist()):
            if cells.counts[1] and count <= tables[2]:
                limits[way] = cupy.minimum(limits[way], cupy.sort(tables[1][way])[count - 1])
        step //= GROWTH
    marks, highest = _marked(points, numbers, limits, tables)
    packed = cupy.concatenate([highest.view(np.int64), cupy.flatnonzero(marks)]).get()
    return packed[1:], float(packed[:1].view(np.float64)[0])


def may_join_sample(points: Any, cells: Cells, known: Floats, limits: Ranks) -> Any:
    """Mark the rows that are within a limit, and as good as the known rows of their cell."""
    own = sample_of(known, cells)
    bounds = cupy.asarray(cells.numbers), cupy.asarray(np.minimum(limits, own.limits))
    tables = _entered(cupy.asarray(known[own.positions]), 1, *bounds, len(own.positions))
    return _marked(points, *bounds, tables)[0]


def _entered(points: Any, step: int, numbers: Any, limits: Any, most: int) -> tuple[Any, Any, int]:
    """Both tables' cells and lowest ranks, and their number of slots."""
    rows, m = points.shape
    slots = 1 << (2 * most).bit_length()
    held, lowest = cupy.full((2, 2, slots), NO_LIMIT, np.uint64)
    arguments = points, step, numbers, limits, held, lowest, slots
    launch("cells.enter_cells", m, -(-rows // step), 20 * m + 100, *arguments)
    return held, lowest, slots


def _marked(
    points: Any, numbers: Any, limits: Any, tables: tuple[Any, Any, int]
) -> tuple[Any, Any]:
    rows, m = points.shape
    results = cupy.empty(rows, bool), cupy.zeros(1, np.uint64)
    launch(
        "cells.mark_contenders", m, rows, 20 * m + 100, points, numbers, limits, *tables, *results
    )
    return results
