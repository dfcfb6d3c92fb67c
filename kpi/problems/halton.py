"""Halton points by number, so that any worker can make any part of the sequence."""

from functools import cache
from math import ceil, log

import numpy as np

from kpi.arrays import Floats, Ints

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67)
# Digits are mirrored a group at a time, from a table that stays in the cache.
_LARGEST_TABLE = 2**15
LAST_NUMBER = 10**11


def halton_run(start: int, stop: int, dimensions: int) -> Floats:
    """Points `start` to `stop`, shaped (dimensions, points).

    Coordinate i of point j is j in the i-th prime base, mirrored about the radix point. Within a
    run of the lowest group of digits, the higher groups add the same to every point.
    """
    points = np.empty((dimensions, stop - start))
    for coordinates, base in zip(points, _PRIMES, strict=False):
        table = _mirrored_groups(base)
        size = len(table)
        groups = ceil(log(LAST_NUMBER, size))
        for run in range(start // size, -(-stop // size)):
            higher = sum(table[run // size**k % size] // size ** (k + 1) for k in range(groups - 1))
            first, last = max(start, run * size), min(stop, (run + 1) * size)
            lowest = table[first - run * size : last - run * size]
            np.add(lowest, higher, out=coordinates[first - start : last - start])
        coordinates /= size**groups
    return points


def halton_at(numbers: Ints, dimensions: int) -> Floats:
    """The points with these numbers, which equal those of `halton_run` to the bit."""
    points = np.empty((dimensions, len(numbers)))
    for coordinates, base in zip(points, _PRIMES, strict=False):
        table = _mirrored_groups(base)
        size = len(table)
        groups = ceil(log(LAST_NUMBER, size))
        mirrored = sum(table[numbers // size**k % size] // size**k for k in range(groups))
        coordinates[:] = mirrored / size**groups
    return points


@cache
def _mirrored_groups(base: int) -> Floats:
    """Each lowest group of digits, mirrored and moved to the top. All are exact whole numbers."""
    table = np.zeros(1, dtype=np.int64)
    while len(table) * base <= _LARGEST_TABLE:
        table = np.concatenate([table * base + digit for digit in range(base)])
    return table * float(len(table) ** (ceil(log(LAST_NUMBER, len(table))) - 1))  # type: ignore[return-value]
