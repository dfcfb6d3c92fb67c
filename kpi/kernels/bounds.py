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
    marks, (rows, m) = np.zeros(len(points), bool), points.shape
    tiles = np.tile(low, _TILE_ROWS), np.tile(high, _TILE_ROWS)
    over_spans(lambda s: _mark_outside(points[s].ravel(), m, *tiles, marks[s]), rows, 8 * SPAN)
    return marks


@kernel
def _mark_outside(values: Floats, m: int, lows: Floats, highs: Floats, marks: Bools) -> None:
    beyond = np.empty(len(lows), np.uint8)
    for first in range(0, len(marks), _TILE_ROWS):
        tile, found = values[first * m : (first + _TILE_ROWS) * m], np.uint8(0)
        for k in range(len(tile)):
            beyond[k] = (tile[k] < lows[k]) | (tile[k] > highs[k])
            found |= beyond[k]
        for row in range(len(tile) // m if found else 0):
            found = np.uint8(0)
            for j in range(m):
                found |= beyond[row * m + j]
            marks[first + row] = found
