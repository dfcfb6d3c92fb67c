"""Halton points by number, so that any worker can make any part of the sequence."""

from functools import cache
from math import ceil, log

import numpy as np

from kpi.arrays import Floats, Ints

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67)
# Digits are mirrored a group at a time, from a table that stays in the cache.
_LARGEST_TABLE = 2**15
LAST_NUMBER = 10**11


def halton(numbers: Ints, dimensions: int) -> Floats:
    """Coordinate i of point j is j in the i-th prime base, mirrored about the radix point."""
    points = np.empty((len(numbers), dimensions))
    for column in range(dimensions):
        table = _mirrored_groups(_PRIMES[column])
        rest, mirrored = numbers, np.zeros_like(numbers)
        groups = ceil(log(LAST_NUMBER, len(table)))
        for _ in range(groups):
            higher = rest // len(table)
            mirrored = mirrored * len(table) + table[rest - higher * len(table)]
            rest = higher
        points[:, column] = mirrored / len(table) ** groups
    return points


@cache
def _mirrored_groups(base: int) -> Ints:
    table = np.zeros(1, dtype=np.int64)
    while len(table) * base <= _LARGEST_TABLE:
        table = np.concatenate([table * base + digit for digit in range(base)])
    return table
