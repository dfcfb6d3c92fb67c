"""The lowest score of each occupied subregion.

The table has a slot for each subregion if there are few compared with the rows, and is a hash
table otherwise. Either way, its size is linear in the rows.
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
    slot_keys, lowest = np.empty(slots if hashed else 0, np.int64), np.empty(slots)
    for slot in range(len(slot_keys)):
        slot_keys[slot] = FREE
    for slot in range(slots):
        lowest[slot] = np.inf
    for row in range(len(keys)):
        slot = slot_of(slot_keys, keys[row])
        if hashed:
            slot_keys[slot] = keys[row]
        lowest[slot] = min(lowest[slot], scores[row])
    return slot_keys, lowest


@inner
def slot_of(slot_keys: Ints, key: int) -> int:
    """The slot that holds the key, or else the free one that would."""
    if len(slot_keys) == 0:
        return key
    slot = int((np.uint64(key) * _HASH_FACTOR) >> np.uint64(24)) & (len(slot_keys) - 1)
    while slot_keys[slot] != key and slot_keys[slot] != FREE:
        slot = (slot + 1) & (len(slot_keys) - 1)
    return slot


@kernel
def tying(keys: Ints, scores: Floats, slot_keys: Ints, limits: Floats) -> Ints:
    """The positions, ascending, of the rows that tie with or undercut their slot's limit."""
    positions, count = np.empty(len(keys) + 1, np.int64), 0
    for row in range(len(keys)):
        positions[count] = row
        count += scores[row] <= limits[slot_of(slot_keys, keys[row])] + TIE
    return positions[:count]


def subregion_minima(keys: Ints, scores: Floats, subregions: int) -> Ints:
    """The positions, ascending, of the rows that tie with their subregion's minimum."""
    slot_keys, lowest = minimum_table(keys, scores, subregions)
    return tying(keys, scores, slot_keys, lowest)
