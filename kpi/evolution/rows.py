"""Ordering, picking and normalising a population's rows in compiled code.

Plain loops: numba's own sorting and fancy indexing take longer both to compile and to run.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.stream import scramble
from kpi.kernels.jit import kernel

_BLOCK = 64


@kernel
def ascending(values: Floats) -> Ints:
    """The stable order of `values`, by a merge sort with no branch that depends on them."""
    size = len(values)
    keys, merged_keys = np.empty(size), np.empty(size)
    order, merged_order = np.empty(size, np.int64), np.empty(size, np.int64)
    # Within a block, counting the smaller values vectorises.
    for start in range(0, size, _BLOCK):
        block = values[start : start + _BLOCK]
        taken = np.uint64(0)
        for i in range(len(block)):
            place = 0
            for j in range(len(block)):
                place += block[j] < block[i]
            while taken >> np.uint64(place) & np.uint64(1):
                place += 1
            taken |= np.uint64(1) << np.uint64(place)
            keys[start + place], order[start + place] = block[i], start + i
    width = _BLOCK
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = (
                np.uint64(min(start + width, size)),
                np.uint64(min(start + 2 * width, size)),
            )
            left, right, out = np.uint64(start), middle, np.uint64(start)
            while left < middle and right < end:
                from_right = np.uint64(keys[right] < keys[left])
                source = left + ((right - left) & (np.uint64(0) - from_right))
                merged_keys[out], merged_order[out] = keys[source], order[source]
                left += np.uint64(1) - from_right
                right += from_right
                out += np.uint64(1)
            source = left if left < middle else right
            while out < end:
                merged_keys[out], merged_order[out] = keys[source], order[source]
                source += np.uint64(1)
                out += np.uint64(1)
        keys, merged_keys, order, merged_order = merged_keys, keys, merged_order, order
        width *= 2
    return order


@kernel
def column(f: Floats, objective: int) -> Floats:
    values = np.empty(len(f))
    for row in range(len(f)):
        values[row] = f[row, objective]
    return values


@kernel
def take(f: Floats, rows: Ints) -> Floats:
    taken = np.empty((len(rows), f.shape[1]))
    for place in range(len(rows)):
        for i in range(f.shape[1]):
            taken[place, i] = f[rows[place], i]
    return taken


@kernel
def first_equals(f: Floats) -> Ints:
    """For each row, the first row with the same values."""
    slots = 4
    while slots < 4 * len(f):
        slots *= 2
    table = np.full(slots, -1, np.int64)
    firsts = np.empty(len(f), np.int64)
    for row in range(len(f)):
        code = np.uint64(0)
        for i in range(f.shape[1]):
            # Adding zero turns -0.0 into 0.0.
            code = code * np.uint64(1_000_003) + np.float64(f[row, i] + 0.0).view(np.uint64)
        slot = np.int64(scramble(code)) & (slots - 1)
        while table[slot] >= 0:
            equal = True
            for i in range(f.shape[1]):
                equal &= f[row, i] == f[table[slot], i]
            if equal:
                break
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0:
            table[slot] = row
        firsts[row] = table[slot]
    return firsts


@kernel
def measure(f: Floats, low: Floats, high: Floats, factor: Floats) -> int:
    """Fill in the bounds and 1 / (max − min), and count the objectives that vary.

    The factor is 0 for a constant objective, and for one whose range floats cannot hold.
    """
    varying = 0
    for i in range(f.shape[1]):
        least, most = np.inf, -np.inf
        for row in range(len(f)):
            least, most = min(least, f[row, i]), max(most, f[row, i])
        inverse = 1.0 / (most - least)
        low[i], high[i], factor[i] = least, most, inverse if inverse < np.inf else 0.0
        varying += factor[i] > 0.0
    return varying


@kernel
def normalise(f: Floats) -> Floats:
    """z = (f − min) / (max − min), without the constant objectives."""
    rows, objectives = f.shape
    low, high, factor = np.empty(objectives), np.empty(objectives), np.empty(objectives)
    z = np.empty((rows, measure(f, low, high, factor)))
    place = 0
    for i in range(objectives):
        if factor[i] > 0.0:
            for row in range(rows):
                z[row, place] = (f[row, i] - low[i]) * factor[i]
            place += 1
    return z


@kernel
def scores_of(z: Floats) -> Floats:
    scores = np.full(len(z), 0.0)
    for row in range(len(z)):
        for i in range(z.shape[1]):
            scores[row] += z[row, i]
    return scores
