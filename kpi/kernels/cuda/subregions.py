"""Bounds, subregion minima and the knee test of rows on the current GPU."""

from collections.abc import Iterator
from math import comb
from typing import Any

import cupy
import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.cuda.launch import launch, ranges

# Keys and scores are held for this many rows at a time, which takes 285 MB.
BATCH_ROWS = 1 << 24
_FREE = np.uint64(2**64 - 1)
_SIGN = np.uint64(2**63)
# The slots' keys, their number if they are hashed (else 0), and their lowest scores.
_Table = tuple[Any, int, Any]


def bounds(points: Any) -> tuple[Floats, Floats]:
    rows, m = points.shape
    ends = cupy.zeros(2 * m, np.uint64)
    launch("subregions.bounds", m, rows, 8 * m, points, ends)
    low, high = ends.get().reshape(2, m)
    return _unordered(~low), _unordered(high)


def minima(
    points: Any, origin: Floats, factor: Floats, divisions: int, tie: float
) -> tuple[Any, Any, Any, float]:
    """The positions, keys and scores of the subregions' minima, and the highest score of all.

    The host waits once for each batch, and once for the highest score. The rest stays on the GPU.
    """
    rows, m = points.shape
    table, highest, batches = _empty_table(rows, m, divisions), cupy.zeros(1, np.uint64), []
    for start, keys, scores in _associated(points, origin, factor, divisions, table, highest):
        kept = cupy.flatnonzero(_tying(m, keys, scores, table, tie))
        batches.append((kept + start, keys[kept], scores[kept]))
    positions, keys, scores = (cupy.concatenate(column) for column in zip(*batches, strict=True))
    if len(batches) > 1:
        kept = cupy.flatnonzero(_tying(m, keys, scores, table, tie))
        positions, keys, scores = positions[kept], keys[kept], scores[kept]
    return positions, keys, scores, _unordered(highest.get())[0]


def minimum_positions(keys: Any, scores: Any, m: int, divisions: int, tie: float) -> Any:
    """The positions of the scores that tie with the lowest of their subregion."""
    return cupy.flatnonzero(_tying(m, keys, scores, _table_of(keys, scores, m, divisions), tie))


def undercutting(
    points: Any, origin: Floats, factor: Floats, divisions: int, keys: Any, scores: Any, tie: float
) -> Any:
    """Mark the rows that would tie with, or lower, their subregion's minimum among the given."""
    rows, m = points.shape
    table, marks = _table_of(keys, scores, m, divisions), cupy.empty(rows, bool)
    unused = _empty_table(rows, m, divisions), cupy.zeros(1, np.uint64)
    for start, *batch in _associated(points, origin, factor, divisions, *unused):
        marks[start : start + BATCH_ROWS] = _tying(m, batch[0], batch[1], table, tie)
    return marks


def knee_positions(keys: Any, scores: Any, m: int, divisions: int, tie: float) -> Ints:
    """The positions of the rows that no row of their own or an adjacent subregion undercuts."""
    rows = len(keys)
    entries = keys, scores, *_table_of(keys, scores, m, divisions)
    marks, steps = cupy.empty(rows, bool), _key_steps(m, divisions)
    # A row finds its weight by counting down through the divisions.
    work = 100 * m * m + 8 * divisions
    launch("subregions.knee_test", m, rows, work, *entries, tie, marks, divisions, steps)
    return cupy.flatnonzero(marks).get()


def _associated(
    points: Any, origin: Floats, factor: Floats, divisions: int, table: _Table, highest: Any
) -> Iterator[tuple[int, Any, Any]]:
    """Each batch's first position, keys and scores. It also updates the table and `highest`."""
    rows, m = points.shape
    lattice = cupy.asarray(np.concatenate([origin, factor])), divisions, _key_steps(m, divisions)
    for start, stop in ranges(rows, BATCH_ROWS):
        keys, scores = cupy.empty(stop - start, np.int64), cupy.empty(stop - start, np.float64)
        arguments = points[start:stop], *lattice, keys, scores, *table, highest
        launch("subregions.associate", m, len(keys), 20 * m * (m + 10), *arguments)
        yield start, keys, scores


def _tying(m: int, keys: Any, scores: Any, table: _Table, tie: float) -> Any:
    marks = cupy.empty(len(keys), bool)
    launch("subregions.tying", m, len(keys), 100, keys, scores, *table, tie, marks)
    return marks


def _table_of(keys: Any, scores: Any, m: int, divisions: int) -> _Table:
    table = _empty_table(len(keys), m, divisions)
    launch("subregions.enter", m, len(keys), 100, keys, scores, *table)
    return table


def _key_steps(m: int, divisions: int) -> Any:
    """What each coordinate adds to a key: see lattice.py. The first adds nothing."""
    steps = [
        [comb(rest + m - j - 1, m - j) if j else 0 for rest in range(divisions + 1)]
        for j in range(m)
    ]
    return cupy.asarray(np.array(steps, np.int64))


def _empty_table(rows: int, m: int, divisions: int) -> _Table:
    subregions = comb(divisions + m - 1, m - 1)
    hashed_slots = 1 << (2 * rows).bit_length() if subregions > 4 * rows else 0
    held = cupy.full(max(hashed_slots, 1), _FREE, np.uint64)
    return held, hashed_slots, cupy.full(hashed_slots or subregions, _FREE, np.uint64)


def _unordered(bits: Any) -> Floats:
    """Decode floats from the order-preserving integers of subregions.cu."""
    return np.where(bits & _SIGN, bits ^ _SIGN, ~bits).view(np.float64)
