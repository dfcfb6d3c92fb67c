"""Test many query rows for dominance against a few thousand rivals.

For each objective and each bin of its codes, 512 bits mark the rivals of a group that lie in that
bin or below. One AND per objective leaves those that may dominate a query.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.bit_lines import GROUP, WORDS, empty_lines, intersect
from kpi.kernels.jit import kernel
from kpi.kernels.ranks import (
    HIGHEST_CODE,
    NONE,
    ONE,
    Codes,
    Words,
    dominates,
    encode,
    lowest_bit,
    ramps_for,
)

_BATCH = 4096


class Sieve:
    """Rivals are tried in their order, so the strongest should come first."""

    def __init__(self, rivals: Floats) -> None:
        self._rivals, self._ramps = rivals, ramps_for(rivals)
        rows, m = rivals.shape
        # 520 bins for two objectives, and down to 130 for more, so that a group fits the cache.
        self._shift = 21 + min(m // 3, 2)
        codes = np.empty((rows, m), np.int32)
        encode(rivals, np.arange(rows), self._ramps, codes)
        self._bits = bit_table(codes >> self._shift, (HIGHEST_CODE >> self._shift) + 1)

    def dominators(self, queries: Floats, or_equal: bool) -> Ints:
        found = np.empty(len(queries), np.int64)
        # A tuple's length is part of its type, so the loop is compiled for this many objectives.
        sieve = (0,) * queries.shape[1], self._rivals, self._ramps, self._shift, self._bits
        _sift(queries, or_equal, found, *sieve)
        return found


def bit_table(codes: Codes, bins: int, above: bool = False) -> Words:
    """By group, objective and bin, the bits of the rows in that bin or below (or above)."""
    bits = empty_lines(-(-len(codes) // GROUP), codes.shape[1], bins)
    _mark(codes, above, bits)
    return bits


@kernel
def _mark(codes: Codes, above: bool, bits: Words) -> None:
    for rival in range(len(codes)):
        group, word, bit = rival // GROUP, rival // 64 % WORDS, ONE << np.uint64(rival % 64)
        for j in range(codes.shape[1]):
            bits[group, j, codes[rival, j], word] |= bit
    for group in range(len(bits)):
        for j in range(codes.shape[1]):
            for step in range(1, bits.shape[2]):
                place = bits.shape[2] - 1 - step if above else step
                for word in range(WORDS):
                    bits[group, j, place, word] |= bits[group, j, place + 2 * above - 1, word]


@kernel
def _sift(
    queries: Floats,
    or_equal: bool,
    found: Ints,
    objectives: tuple[int, ...],
    rivals: Floats,
    ramps: Floats,
    shift: int,
    bits: Words,
) -> None:
    m, bins, words = len(objectives), bits.shape[2], np.empty(WORDS, np.uint64)
    codes, rows = np.empty((_BATCH, m), np.int32), np.empty(_BATCH + 1, np.int64)
    unbeaten = np.empty(_BATCH + 1, np.uint32)
    for start in range(0, len(queries), _BATCH):
        # In a cloud of rows, the first rival alone beats most.
        count = 0
        for query in range(start, min(start + _BATCH, len(queries))):
            found[query], rows[count], unbeaten[count] = 0, query, count
            count += not dominates(rivals, 0, queries, query, or_equal)
        encode(queries, rows[:count], ramps, codes)
        for i in range(count):
            for j in range(m):
                codes[i, j] >>= shift
        for group in range(len(bits)):
            table, left = bits[group], 0
            for k in range(count):
                i = unbeaten[k]
                winner, query = NONE, rows[i]
                occupied: np.uint64 = intersect(table, bins, codes, m, i, words)  # type: ignore[call-arg]
                while occupied:
                    word = lowest_bit(occupied)
                    rival = group * GROUP + 64 * word + lowest_bit(words[word])
                    if dominates(rivals, rival, queries, query, or_equal):
                        winner = rival
                        break
                    words[word] &= words[word] - ONE
                    occupied ^= np.uint64(words[word] == 0) << np.uint64(word)
                found[query], unbeaten[left] = winner, i
                left += winner == NONE
            count = left
