"""Approximate ranks: integer codes that keep each objective's order and spread its values evenly.

A row whose code is higher than another's in some objective cannot dominate it. The dominance
kernels rule out most pairs by their codes, and compare the rest exactly.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.bounds import bounds
from kpi.kernels.jit import inner, kernel

Codes = NDArray[np.int32]
Words = NDArray[np.uint64]

NONE = -1
ONE = np.uint64(1)
HIGHEST_CODE = 520 << 21
# Codes rise in straight ramps between the bounds and these ranks of a sample of 513.
_KNOTS = [0, 8, 32, 96, 176, 256, 352, 448, 496, 512]
_RISES = np.diff([-4, *_KNOTS, 516]) * 2.0**21
_RAMPS = len(_RISES)
_BATCH = 256


@np.errstate(all="ignore")
def ramps_for(points: Floats) -> Floats:
    """For each objective and ramp, the value at which it starts and its slope."""
    sample = points[np.random.default_rng(0).integers(len(points), size=_KNOTS[-1] + 1)]
    low, high = bounds(points)
    knots = np.column_stack([low, np.sort(sample.T)[:, _KNOTS], high])
    slopes = np.clip(_RISES / np.abs(np.diff(knots)), 1e-300, 1e300)
    return np.ascontiguousarray(np.stack([knots[:, :-1], slopes], axis=-1))


@kernel
def encode(points: Floats, rows: Ints, ramps: Floats, codes: Codes) -> None:
    """Write the codes of points[rows]. Adding up all ramps vectorises, where a search would not."""
    values, sums = np.empty(_BATCH), np.empty(_BATCH, np.int32)
    for start in range(0, len(rows), _BATCH):
        batch, out = rows[start : start + _BATCH], codes[start:]
        for j in range(len(ramps)):
            for i in range(len(batch)):
                values[i] = points[np.uint64(batch[i]), j]
            for i in range(len(batch)):
                code = 0.0
                for k in range(_RAMPS):
                    code += min(max((values[i] - ramps[j, k, 0]) * ramps[j, k, 1], 0.0), _RISES[k])
                sums[i] = code
            for i in range(len(batch)):
                out[i, j] = sums[i]


@inner
def lowest_bit(word: np.uint64) -> int:
    return np.int64(trailing_zeros(word))  # type: ignore[call-arg, return-value]


@inner
def dominates(rivals: Floats, rival: int, queries: Floats, query: int, or_equal: bool) -> bool:
    nowhere_worse, somewhere_better = True, or_equal
    for j in range(rivals.shape[1]):
        own, other = queries[np.uint64(query), j], rivals[np.uint64(rival), j]
        nowhere_worse &= other <= own
        somewhere_better |= other < own
    return nowhere_worse & somewhere_better
