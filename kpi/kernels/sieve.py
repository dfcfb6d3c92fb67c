"""Test many query rows for dominance against a few thousand rivals.

For each objective and each bin of its codes, 512 bits mark the rivals of a group that lie in that
bin or below. One AND per objective leaves those that may dominate a query.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kpi.arrays import Floats, Ints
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

WORDS = 8
GROUP = 64 * WORDS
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
        _sift(queries, or_equal, found, self._rivals, self._ramps, self._shift, self._bits)
        return found


def bit_table(codes: Codes, bins: int, above: bool = False) -> Words:
    """By group, objective and bin, the bits of the rows in that bin or below (or above)."""
    shape = -(-len(codes) // GROUP), codes.shape[1], bins, WORDS
    # Each bin's words fill one cache line.
    memory = np.zeros(np.prod(shape) + WORDS, np.uint64)
    bits = memory[-(memory.ctypes.data // 8) % WORDS :][: np.prod(shape)].reshape(shape)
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
    rivals: Floats,
    ramps: Floats,
    shift: int,
    bits: Words,
) -> None:
    m, bins, words = len(ramps), bits.shape[2], np.empty(WORDS, np.uint64)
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


@intrinsic
def intersect(_: Any, table: Any, bins: Any, codes: Any, m: Any, row: Any, words: Any) -> Any:
    """words = the AND of table[j, codes[row, j]] over j. Returns a bit for each word but zeros.

    It is written as LLVM's vector code, since the compiler makes eight scalar loops of it. It
    is quickest where the caller's `bins` and `m` are constants.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = ir.VectorType(ir.IntType(64), WORDS)
        table, codes, words = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2, 5)
        )
        bins, m, row = values[1], values[3], values[4]
        first = builder.gep(codes.data, [builder.mul(row, m)])
        common = cgutils.alloca_once_value(builder, line([-1] * WORDS))
        with cgutils.for_range(builder, m) as loop:
            code = builder.zext(builder.load(builder.gep(first, [loop.index])), bins.type)
            place = builder.add(builder.mul(loop.index, bins), code)
            address = builder.gep(builder.bitcast(table.data, line.as_pointer()), [place])
            builder.store(
                builder.and_(builder.load(common), builder.load(address, align=8)), common
            )
        result = builder.load(common)
        builder.store(result, builder.bitcast(words.data, line.as_pointer()), align=8)
        flags = builder.bitcast(builder.icmp_unsigned("!=", result, line(None)), ir.IntType(WORDS))
        return builder.zext(flags, ir.IntType(64))

    return types.uint64(table, types.int64, codes, types.int64, types.int64, words), generate
