"""Ordering, picking and normalising a population's rows in compiled code.

Plain loops: numba's own sorting and fancy indexing take longer both to compile and to run.
"""

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.evolution.stream import mix_bits
from kpi.kernels.jit import kernel

# Up to this many values, sorting by insertion is the faster.
_FEW = 24
_SIGN = -(2**63)


@kernel
def argsort(values: Floats) -> Ints:
    """The stable order of `values`, in linear time.

    One radix sort orders them by 32 leading bits. The few that it leaves tied are inserted; many,
    as in a converged population, get a second radix sort, which has 32 bits at most to go.
    """
    size = len(values)
    order, bits = np.empty(size, np.int64), np.empty(size, np.uint64)
    for row in range(size):
        # Flipped so that they order as the floats do. Adding zero turns -0.0 into 0.0.
        raw = np.float64(values[row] + 0.0).view(np.int64)
        order[row], bits[row] = row, np.uint64(~raw if raw < 0 else raw | _SIGN)
    leading = _radix_sort(bits, order) if size > _FEW else np.full(size, np.uint64(0), np.uint64)
    start = 0
    for end in range(1, size + 1):
        if end < size and leading[end] == leading[start]:
            continue
        if end - start > _FEW:
            _radix_sort(bits, order[start:end])
        for place in range(start + 1, end):
            row = order[place]
            while place > start and bits[order[place - 1]] > bits[row]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = row
        start = end
    return order


@kernel
def _radix_sort(bits: NDArray[np.uint64], order: Ints) -> NDArray[np.uint64]:
    """Sort `order` by the leading 32 bits of its rows' range. Returns those, in the new order."""
    size = len(order)
    least, most, shift = ~np.uint64(0), np.uint64(0), np.uint64(0)
    for row in order:
        least, most = min(least, bits[row]), max(most, bits[row])
    while (most - least) >> shift >> np.uint64(32):
        shift += np.uint64(1)
    # An item is a row above its 32 bits.
    items, spare = np.empty(size, np.uint64), np.empty(size, np.uint64)
    starts = np.full((4, 256), np.uint64(0), np.uint64)
    for place in range(size):
        item = np.uint64(order[place] << 32) | (bits[order[place]] - least) >> shift
        items[place] = item
        for byte in range(4):
            starts[byte, np.uint8(item >> np.uint64(8 * byte))] += np.uint64(1)
    for byte in range(4):
        before = np.uint64(0)
        for digit in range(256):
            starts[byte, digit], before = before, before + starts[byte, digit]
        for place in range(size):
            value = np.uint8(items[place] >> np.uint64(8 * byte))
            spare[starts[byte, value]] = items[place]
            starts[byte, value] += np.uint64(1)
        items, spare = spare, items
    for place in range(size):
        order[place] = items[place] >> np.uint64(32)
        items[place] &= np.uint64(0xFFFFFFFF)
    return items


@kernel
def largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest values, the earlier first among equals."""
    negated = np.empty(len(values))
    for place in range(len(values)):
        negated[place] = -values[place]
    return argsort(negated)[:count]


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
def first_occurrences(f: Floats) -> Ints:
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
        slot = np.int64(mix_bits(code)) & (slots - 1)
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
def find_bounds(f: Floats, low: Floats, high: Floats, factor: Floats) -> int:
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
    z = np.empty((rows, find_bounds(f, low, high, factor)))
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


@kernel
def transposed(f: Floats) -> Floats:
    """The transpose, so that loops over the rows vectorise."""
    columns = np.empty((f.shape[1], len(f)))
    for row in range(len(f)):
        for i in range(f.shape[1]):
            columns[i, row] = f[row, i]
    return columns


@kernel
def solve_for_ones(a: Floats) -> Floats:
    """Solve a · x = 1 by Gauss–Jordan elimination. If `a` is singular, x is not finite."""
    m = len(a)
    x = np.full(m, 1.0)
    for i in range(m):
        pivot = i
        for row in range(i + 1, m):
            if abs(a[row, i]) > abs(a[pivot, i]):
                pivot = row
        x[i], x[pivot] = x[pivot], x[i]
        for j in range(m):
            a[i, j], a[pivot, j] = a[pivot, j], a[i, j]
        for row in range(m):
            if row != i:
                factor = a[row, i] / a[i, i]
                x[row] -= factor * x[i]
                for j in range(i, m):
                    a[row, j] -= factor * a[i, j]
    for i in range(m):
        x[i] /= a[i, i]
    return x
