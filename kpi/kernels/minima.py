"""The lowest score of each occupied subregion.

The table is one slot a subregion where the lattice is small beside the rows, and a hash table
where it is not. Its size is thus linear in the rows either way.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import inner, kernel

# Scores that differ by no more than this are equal.
TIE = 1e-12
# A front whose scores all lie within this of each other is flat.
FLAT = 1e-9
FREE = -1
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


@kernel
def minimum_table(keys: Ints, scores: Floats, subregions: int) -> tuple[Ints, Floats]:
    """Each slot's key (none if the slot is the key) and lowest score (infinite if it is free)."""
    slots, hashed = subregions, subregions > 4 * len(keys) + 4096
    if hashed:
        slots = 2
        while slots < 2 * len(keys):
            slots *= 2
    held, lowest = np.empty(slots if hashed else 0, np.int64), np.empty(slots)
    for slot in range(len(held)):
        held[slot] = FREE
    for slot in range(slots):
        lowest[slot] = np.inf
    for row in range(len(keys)):
        slot = slot_of(held, keys[row])
        if hashed:
            held[slot] = keys[row]
        lowest[slot] = min(lowest[slot], scores[row])
    return held, lowest


@inner
def slot_of(held: Ints, key: int) -> int:
    """The slot that holds the key, or else the free one that would."""
    if len(held) == 0:
        return key
    slot = int((np.uint64(key) * _HASH_FACTOR) >> np.uint64(24)) & (len(held) - 1)
    while held[slot] != key and held[slot] != FREE:
        slot = (slot + 1) & (len(held) - 1)
    return slot


@kernel
def tying(keys: Ints, scores: Floats, held: Ints, limits: Floats) -> Ints:
    """The positions, ascending, of the rows that tie with or undercut their slot's limit."""
    positions, count = np.empty(len(keys) + 1, np.int64), 0
    for row in range(len(keys)):
        positions[count] = row
        count += scores[row] <= limits[slot_of(held, keys[row])] + TIE
    return positions[:count]


def subregion_minima(keys: Ints, scores: Floats, subregions: int) -> Ints:
    """The positions, ascending, of the rows that tie with their subregion's minimum."""
    held, lowest = minimum_table(keys, scores, subregions)
    return tying(keys, scores, held, lowest)
