"""The knee test: no row of a subregion or its neighbours scores lower.

Moving one unit between coordinates i and j changes r_k by one for each k between them, so each
neighbour's key follows from the last in constant time.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import kernel
from kpi.kernels.lattice import key_steps, subregion_count, unpack_key
from kpi.kernels.minima import TIE, minimum_table, slot_of, tying
from kpi.kernels.threads import over_spans


def knee_positions(keys: Ints, scores: Floats, objectives: int, divisions: int) -> Ints:
    """The positions, ascending, of the rows that pass the knee test."""
    slot_keys, lowest = minimum_table(keys, scores, subregion_count(objectives, divisions))
    steps, limits = key_steps(objectives, divisions), np.empty_like(lowest)
    over_spans(
        lambda span: neighbourhood_minima(slot_keys, lowest, steps, span.start, span.stop, limits),
        len(lowest),
    )
    return tying(keys, scores, slot_keys, limits)


@kernel
def neighbourhood_minima(
    slot_keys: Ints, lowest: Floats, steps: Ints, start: int, stop: int, limits: Floats
) -> None:
    """Write each occupied slot's neighbourhood minimum, or any score that rules its rows out."""
    m = steps.shape[0]
    rests = np.empty(m + 1, np.int64)
    for slot in range(start, stop):
        own = lowest[slot]
        if own == np.inf:
            continue
        key = slot_keys[slot] if len(slot_keys) else slot
        unpack_key(key, steps, rests)
        limit = own
        # The last coordinates first: their neighbours are the nearest in memory.
        for giver in range(m - 1, -1, -1):
            if rests[giver] == rests[giver + 1]:
                continue
            neighbour = key
            for k in range(giver + 1, m):
                neighbour += steps[k, rests[k] + 1] - steps[k, rests[k]]
                limit = min(limit, lowest[slot_of(slot_keys, neighbour)])
            neighbour = key
            for k in range(giver, 0, -1):
                neighbour += steps[k, rests[k] - 1] - steps[k, rests[k]]
                limit = min(limit, lowest[slot_of(slot_keys, neighbour)])
            if own > limit + TIE:
                break
        limits[slot] = limit
