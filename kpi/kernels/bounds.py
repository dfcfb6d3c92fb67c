"""Each objective's lowest and highest value, in one pass at the speed of memory."""

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.kernels.jit import kernel, unmasked
from kpi.kernels.threads import SPAN, over_spans

_TILE_ROWS = 64


def bounds(points: Floats) -> tuple[Floats, Floats]:
    m = points.shape[1]
    ends = np.array(
        over_spans(lambda span: tile_bounds(points[span].ravel(), m), len(points), 8 * SPAN)
    )
    low, high = (ends[:, end].reshape(-1, m).T.copy() for end in (0, 1))
    return low.min(axis=1), high.max(axis=1)


@kernel
def tile_bounds(values: Floats, objectives: int) -> Floats:
    """Running lows and highs, each 64 rows long, of a flattened array. NaN makes a high infinite.

    A tile of many rows is one long contiguous loop, which vectorises where a row's would not.
    """
    width = _TILE_ROWS * objectives
    ends = np.empty((2, width))
    for k in range(width):
        ends[0, k], ends[1, k] = np.inf, -np.inf
    for start in range(0, len(values), width):
        tile = values[start : start + width]
        for k in range(len(tile)):
            value, low, high = tile[k], ends[0, k], ends[1, k]
            ends[0, k] = unmasked(value if value < low else low)
            ends[1, k] = unmasked(high if value <= high else (value if value == value else np.inf))
    return ends


def outside(points: Floats, low: Floats, high: Floats) -> Bools:
    marks, ends = np.empty(len(points), bool), (tuple(low.tolist()), tuple(high.tolist()))
    over_spans(lambda s: _mark_outside(points[s].ravel(), *ends, marks[s]), len(points), 8 * SPAN)
    return marks


@kernel
def _mark_outside(
    values: Floats, low: tuple[float, ...], high: tuple[float, ...], marks: Bools
) -> None:
    """The ends are tuples so that the loop over objectives unrolls, and the other vectorises."""
    m = len(low)
    for row in range(len(marks)):
        found = False
        for j in range(m):
            found |= (values[row * m + j] < low[j]) | (values[row * m + j] > high[j])
        marks[row] = found
