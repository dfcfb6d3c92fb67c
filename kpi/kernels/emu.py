"""Expected marginal utility, repeated (EMUr; Bhattacharjee, Singh, Ryan and Ray, 2017).

Removing rows never reorders the rest, so each weight sorts the rows once and two cursors walk
down its list: one at its best remaining row, one at the next distinct weighted sum.
"""

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.jit import kernel
from kpi.kernels.lattice import key_steps, weights_of

_ROWS_PER_WEIGHT = 6
# Weighted sums are whole multiples of 2^-31. Sums that differ by rounding alone then tie, credits
# add up exactly, and four passes of a radix sort order them.
_RESOLUTION = 2.0**31
# Flags above any credit, so that one comparison orders the credited rows of a round.
_KNEE = 1 << 61
_INTERIOR = 1 << 60


@kernel
def emu_order(z: Floats, count: int) -> Ints:
    """The first `count` rows of the EMUr order of z, in [0, 1]. Ties go to the earlier row."""
    return emu_ranking(z, count)[0]


@kernel
def emu_ranking(z: Floats, count: int) -> tuple[Ints, int]:
    """The order, and the number of knees, with which it starts.

    Each round appends the rows that it credits: knees first, then rows that only interior weights
    credit, then by credit. ("Only", because the ends of a front win many interior weights too.)
    """
    rows = len(z)
    weights, divisions = _lattice(rows, z.shape[1])
    adjacent = _adjacent(weights, divisions)
    scaled, interior = _scale_weights(weights, divisions)
    lists = _sort_by_each_weight(z, scaled)

    best, runner_up = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.int64)
    winner = np.zeros(len(weights), np.int64)
    credit, flags = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    removed = np.zeros(rows, np.bool_)
    order = np.zeros(rows, np.int64)
    count, placed, knees = min(count, rows), 0, 0
    while placed < count:
        for w in range(len(weights)):
            while removed[lists[w, best[w]]]:
                best[w] += 1
            winner[w] = lists[w, best[w]]
            least = _weighted_sum(z, winner[w], scaled, w)
            while runner_up[w] < rows:
                rival = np.int64(lists[w, runner_up[w]])
                gap = 0 if removed[rival] else _weighted_sum(z, int(rival), scaled, w) - least
                if gap > 0:
                    credit[winner[w]] += gap
                    break
                runner_up[w] += 1
            flags[winner[w]] = _KNEE | _INTERIOR

        for w in range(len(weights)):
            if not interior[w]:
                flags[winner[w]] &= ~_INTERIOR
            for slot in range(adjacent.shape[1]):
                if credit[winner[adjacent[w, slot]]] > credit[winner[w]]:
                    flags[winner[w]] &= ~_KNEE
                    break

        first = placed
        for row in winner:
            if not removed[row]:
                removed[row] = True
                credit[row] |= flags[row]
                _insert(order, first, placed, int(row), credit)
                placed += 1
                if first == 0 and flags[row] & _KNEE:
                    knees += 1
    return order[:count], knees


@kernel
def _lattice(rows: int, objectives: int) -> tuple[Ints, int]:
    """The largest lattice with at most a weight for every six rows, and its H of at least 1."""
    divisions, size = 1, objectives
    while True:
        larger = size * (divisions + objectives) // (divisions + 1)
        if objectives == 1 or larger * _ROWS_PER_WEIGHT > rows:
            return weights_of(np.arange(size), objectives, divisions), divisions
        divisions, size = divisions + 1, larger


@kernel
def _adjacent(weights: Ints, divisions: int) -> Ints:
    """For each weight, those one moved unit away. Spare slots name the weight itself."""
    size, m = weights.shape
    steps = key_steps(m, divisions)
    adjacent = np.empty((size, min(m, divisions) * m), np.int64)
    for w in range(size):
        slot = 0
        for source in range(m):
            for target in range(m if weights[w, source] > 0 else 0):
                key, rest = 0, 0
                for j in range(m - 1, 0, -1):
                    rest += weights[w, j] + (j == target) - (j == source)
                    key += steps[j, rest]
                adjacent[w, slot] = key
                slot += 1
        for spare in range(slot, adjacent.shape[1]):
            adjacent[w, spare] = w
    return adjacent


@kernel
def _scale_weights(weights: Ints, divisions: int) -> tuple[Floats, Bools]:
    """The weights scaled to sum to the resolution, and which of them have no zero."""
    scaled, interior = np.empty(weights.shape), np.zeros(len(weights), np.bool_)
    for w in range(len(weights)):
        interior[w] = True
        for j in range(weights.shape[1]):
            scaled[w, j] = weights[w, j] * _RESOLUTION / divisions
            interior[w] &= weights[w, j] > 0
    return scaled, interior


@kernel
def _weighted_sum(z: Floats, row: int, scaled: Floats, w: int) -> int:
    total = 0.5
    for j in range(z.shape[1]):
        total += z[row, j] * scaled[w, j]
    return int(total)


@kernel
def _sort_by_each_weight(z: Floats, scaled: Floats) -> np.ndarray:
    """A stable radix sort: unlike a comparison sort, it has no branch to mispredict."""
    rows = len(z)
    lists = np.empty((len(scaled), rows), np.int32)
    # A sum in the low 32 bits, its row above them.
    items, spare = np.empty(rows, np.int64), np.empty(rows, np.int64)
    starts = np.empty((4, 256), np.int64)
    for w in range(len(scaled)):
        starts.fill(0)
        for row in range(rows):
            total = _weighted_sum(z, row, scaled, w) & 0xFFFFFFFF
            items[row] = row << 32 | total
            for byte in range(4):
                starts[byte, total >> 8 * byte & 255] += 1
        for byte in range(4):
            before = 0
            for value in range(256):
                starts[byte, value], before = before, before + starts[byte, value]
            for row in range(rows):
                value = items[row] >> 8 * byte & 255
                spare[np.uint64(starts[byte, value])] = items[row]
                starts[byte, value] += 1
            items, spare = spare, items
        for place in range(rows):
            lists[w, place] = items[place] >> 32
    return lists


@kernel
def _insert(order: Ints, first: int, end: int, row: int, priority: Ints) -> None:
    """Insert a row into order[first:end], which runs by falling priority, then by row."""
    while end > first:
        ahead = order[end - 1]
        if priority[ahead] > priority[row] or (priority[ahead] == priority[row] and ahead < row):
            break
        order[end] = ahead
        end -= 1
    order[end] = row
