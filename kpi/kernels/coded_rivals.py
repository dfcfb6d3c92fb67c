"""Test a few thousand queries for dominance against many rows, in a pass over one byte a value.

Each value has a code, which keeps its objective's order. For each objective and code, 512 bits
mark the queries of a group that have that code or a higher one. One AND per objective leaves the
queries that a row may dominate, and only those are compared exactly.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.bit_lines import GROUP, WORDS, intersect, prefetch, suspects_among
from kpi.kernels.jit import kernel
from kpi.kernels.ranks import NONE, ONE, Codes, Words, dominates, lowest_bit
from kpi.kernels.sieve import bit_table
from kpi.kernels.threads import over_parts

Bytes = NDArray[np.uint8]

_SAMPLE_ROWS = 4096
# A value's height above the lowest is looked up by its exponent and eight more bits.
_STEP_BITS, _OCTAVES = 8, 32
_SHIFT = 52 - _STEP_BITS
_PLACES = (_OCTAVES << _STEP_BITS) + 1
_LEAST_HEIGHT = 2.0**-_OCTAVES
_FIRST_PLACE = (1023 - _OCTAVES) << _STEP_BITS
_BINS = 256
_BATCH, _AHEAD = 32, 16
# A group's table stays in the cache while this many rows pass it.
_SPAN = 1 << 15
# Beyond this many exact comparisons for each row, the codes are too coarse for these rows.
_MOST_COMPARISONS = 16


class CodedRivals:
    """The codes are about the quantiles of a sample of the rivals."""

    @np.errstate(all="ignore")
    def __init__(self, rivals: Floats) -> None:
        rows, m = rivals.shape
        # With more objectives, coarser codes rule out as much, and their tables fit the cache.
        self._rivals, bins = rivals, _BINS if m <= 5 else _BINS // 2
        sample = np.sort(rivals[np.random.default_rng(0).integers(rows, size=_SAMPLE_ROWS)].T)
        low, factor = sample[:, 0].copy(), np.clip(1 / np.ptp(sample, axis=1), 1e-300, 1e300)
        heights = np.clip((sample - low[:, None]) * factor[:, None], _LEAST_HEIGHT, 1)
        places = (heights.view(np.int64) >> _SHIFT) - _FIRST_PLACE
        below = np.array([np.searchsorted(own, np.arange(_PLACES)) for own in places])
        self._coding = low, factor, (below * bins // (_SAMPLE_ROWS + 1)).astype(np.uint8)
        self._codes = self._encoded(rivals)

    def dominators(self, queries: Floats, or_equal: bool) -> Ints | None:
        """The position of a rival that dominates each query, or NONE. None if it gives up."""
        found, codes = np.full(len(queries), NONE), self._encoded(queries).astype(np.int32)
        # The first few rivals beat most dominated queries, and the rest then fill fewer groups.
        for start, stop in pairwise(len(self._rivals) * np.array([0, 1, 8, 64]) // 64):
            if len(left := np.flatnonzero(found == NONE)) == 0:
                break
            left = left[_in_groups(codes[left])]
            scan = partial(self._scanned, start, queries[left], codes[left], or_equal)
            for finished, winners in over_parts(scan, stop - start):
                if not finished:
                    return None
                found[left] = np.maximum(found[left], winners)
        return found

    def _scanned(
        self, first: int, queries: Floats, codes: Codes, or_equal: bool, part: slice
    ) -> tuple[bool, Ints]:
        found, span = np.full(len(queries), NONE), slice(first + part.start, first + part.stop)
        # A tuple's length is part of its type, so the loop is compiled for this many objectives.
        rivals = self._rivals[span], self._codes[span], (0,) * queries.shape[1]
        tables = _ceilings(codes), bit_table(codes, _BINS, True), _gates(codes)
        finished = _scan(*rivals, queries, or_equal, *tables, found)
        return finished, np.where(found == NONE, NONE, found + span.start)

    def _encoded(self, points: Floats) -> Bytes:
        codes = np.empty(points.shape, np.uint8)
        over_parts(lambda part: _encode(points[part], *self._coding, codes[part]), len(points))
        return codes


def _in_groups(codes: Codes) -> Ints:
    """An order in which each group is low in one objective, so that most rivals can skip it.

    A rival then meets about 1 + 1/2 + … + 1/g of the g groups.
    """
    order = np.arange(len(codes))
    for start in range(0, len(codes), GROUP)[:0:-1]:
        rest = order[: start + GROUP]
        own = -codes[rest]
        lowest = np.partition(own, start, axis=0)[start].argmax()
        rest[:] = rest[np.argpartition(own[:, lowest], start)]
    return order


def _gates(codes: Codes) -> Ints:
    """For each group, the objective in which its highest code is lowest, and that code."""
    highest = np.maximum.reduceat(codes, np.arange(0, len(codes), GROUP))
    return np.column_stack([highest.argmin(axis=1), highest.min(axis=1)])


def _ceilings(codes: Codes) -> NDArray[np.int16]:
    """By two codes, the highest last code of a query with those or higher ones.

    With up to three objectives, this one look rules out nearly all rivals.
    """
    ceilings = np.full((_BINS, _BINS), -1, np.int16)
    if codes.shape[1] <= 3:
        np.maximum.at(ceilings, (codes[:, 0], codes[:, :2][:, -1]), codes[:, -1])
        for axis in (0, 1):
            np.maximum.accumulate(ceilings[::-1, ::-1], axis, out=ceilings[::-1, ::-1])
    return ceilings


@kernel
def _encode(points: Floats, low: Floats, factor: Floats, lookup: Bytes, codes: Bytes) -> None:
    # Repeating each objective's numbers for a batch of rows makes one loop of it, which vectorises.
    m, width = len(low), _BATCH * len(low)
    lows, factors = np.empty(width), np.empty(width)
    firsts, places = np.empty(width, np.int64), np.empty(width, np.uint64)
    for k in range(width):
        lows[k], factors[k], firsts[k] = low[k % m], factor[k % m], k % m * _PLACES - _FIRST_PLACE
    values, table = points.reshape(-1), lookup.reshape(-1)
    for start in range(0, len(values), width):
        batch, out = values[start : start + width], codes.reshape(-1)[start:]
        for k in range(len(batch)):
            height = (batch[k] - lows[k]) * factors[k]
            height = height if height > _LEAST_HEIGHT else _LEAST_HEIGHT
            bits = np.float64(height if height < 1.0 else 1.0).view(np.uint64)
            places[k] = np.int64(bits >> np.uint64(_SHIFT)) + firsts[k]
        for k in range(len(batch)):
            out[k] = table[places[k]]


@kernel
def _scan(
    rivals: Floats,
    codes: Bytes,
    objectives: tuple[int, ...],
    queries: Floats,
    or_equal: bool,
    ceilings: NDArray[np.int16],
    bits: Words,
    gates: Ints,
    found: Ints,
) -> bool:
    m, words, comparisons = len(objectives), np.empty(WORDS, np.uint64), -GROUP * _SPAN // 16
    low, admitted = np.empty(_SPAN, np.uint64), np.empty(_SPAN + 1, np.int64)
    suspects = np.empty(_SPAN, np.int64)
    for start in range(0, len(rivals), _SPAN):
        count = size = min(_SPAN, len(rivals) - start)
        if m <= 3:
            count = 0
            for at in range(np.uint64(start), np.uint64(start + size)):
                if codes[at, m - 1] <= ceilings[codes[at, 0], codes[at, min(1, m - 1)]]:
                    low[np.uint64(count)] = at
                    count += 1
        for group in range(len(bits)):
            table, size = bits[group], 0
            column, highest = np.uint64(gates[group, 0]), gates[group, 1]
            for k in range(count):
                row = low[k] if m <= 3 else np.uint64(start + k)
                admitted[np.uint64(size)] = row
                size += codes[row, column] <= highest
            size = suspects_among(table, _BINS, codes, objectives, admitted[:size], suspects)
            for k in range(size):
                rival = suspects[k]
                prefetch(rivals, m * suspects[min(k + _AHEAD, size - 1)])  # type: ignore[call-arg]
                occupied: np.uint64 = intersect(table, _BINS, codes, m, rival, words)  # type: ignore[call-arg]
                while occupied:
                    word = lowest_bit(occupied)
                    bit = lowest_bit(words[word])
                    query = group * GROUP + 64 * word + bit
                    if dominates(rivals, rival, queries, query, or_equal):
                        found[query] = rival
                        for code in range(table.shape[1]):
                            table[0, code, word] &= ~(ONE << np.uint64(bit))
                    words[word] &= words[word] - ONE
                    occupied ^= np.uint64(words[word] == 0) << np.uint64(word)
                    comparisons += 1
        if comparisons > _MOST_COMPARISONS * (start + _SPAN):
            return False
    return True
