"""Find repeated rows in linear time, by hashing."""

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.jit import inner, kernel

_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def are_distinct(points: Floats) -> Bools:
    """Which rows equal no earlier row."""
    return np.asarray(first_equal(points) == np.arange(len(points)))


@kernel
def first_equal(points: Floats) -> Ints:
    """For each row, the position of the first row that equals it."""
    slots = 2
    while slots < 2 * len(points):
        slots *= 2
    table, first = np.empty(slots, np.int64), np.empty(len(points), np.int64)
    for slot in range(slots):
        table[slot] = -1
    bits = points.view(np.uint64)
    for row in range(len(points)):
        mixed = np.uint64(0)
        for j in range(points.shape[1]):
            if points[row, j] != 0.0:  # −0.0 equals 0.0, in other bits.
                mixed ^= bits[row, j]
            mixed = (mixed ^ (mixed >> np.uint64(32))) * _HASH_FACTOR + np.uint64(1)
        first[row] = mixed >> np.uint64(1)
    # A slot holds a row in its low bits and the rest of that row's hash above, so that a collision
    # reads no row. This loop is kept short, so that the processor overlaps its cache misses.
    for row in range(len(points)):
        slot, mark = (first[row] >> 23) & (slots - 1), first[row] & -slots
        while table[slot] >= 0:
            other = table[slot] ^ mark
            if other < slots and _are_equal(points, row, other):
                break
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0:
            table[slot] = mark | row
        first[row] = table[slot] ^ mark
    return first


@inner
def _are_equal(points: Floats, row: int, other: int) -> bool:
    equal = True
    for j in range(points.shape[1]):
        equal &= points[row, j] == points[other, j]
    return equal
