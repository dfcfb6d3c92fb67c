"""Sets of 512 rows as one cache line of bits, and the vector code that looks them up.

It is written for LLVM directly, since the compiler makes scalar loops of it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kpi.arrays import Ints
from kpi.kernels.jit import inner
from kpi.kernels.ranks import Words

WORDS = 8
GROUP = 64 * WORDS
# `bin_codes` takes this many codes at a time, and has this many bins.
LANES, BINS = 8, 32
_LINE = ir.VectorType(ir.IntType(64), WORDS)


def empty_lines(*shape: int) -> Words:
    """Zeros of shape (*shape, WORDS), each line of which starts a cache line."""
    memory = np.zeros((np.prod(shape) + 1) * WORDS, np.uint64)
    return memory[-(memory.ctypes.data // 8) % WORDS :][: len(memory) - WORDS].reshape(*shape, -1)


@inner
def suspects_among(
    table: Words, bins: int, codes: Any, objectives: tuple[int, ...], rows: Any, suspects: Ints
) -> int:
    """Write the rows whose lines have a bit in common into `suspects`, and return their number.

    It is for rows of which few are. On its own, the loop keeps all that it needs in registers.
    """
    count = 0
    for row in rows:
        if _overlap(table, bins, codes, len(objectives), row):  # type: ignore[call-arg]
            suspects[np.uint64(count)] = row
            count += 1
    return count


@intrinsic
def _overlap(_: Any, table: Any, bins: Any, codes: Any, m: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = builder.bitcast(_common(context, builder, signature, values), ir.IntType(GROUP))
        return builder.icmp_unsigned("!=", common, common.type(0))

    return types.boolean(table, types.int64, codes, types.int64, types.int64), generate


@intrinsic
def intersect(_: Any, table: Any, bins: Any, codes: Any, m: Any, row: Any, words: Any) -> Any:
    """words = the AND of table[j, codes[row, j]] over j. Returns a bit for each word but zeros.

    It is quickest where the caller's `bins` and `m` are constants.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common(context, builder, signature, values)
        words = context.make_array(signature.args[5])(context, builder, values[5])
        builder.store(common, builder.bitcast(words.data, _LINE.as_pointer()), align=8)
        flags = builder.bitcast(builder.icmp_unsigned("!=", common, _LINE(None)), ir.IntType(WORDS))
        return builder.zext(flags, ir.IntType(64))

    return types.uint64(table, types.int64, codes, types.int64, types.int64, words), generate


def _common(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, codes = (
        context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2)
    )
    bins, m, row = values[1], values[3], values[4]
    first = builder.gep(codes.data, [builder.mul(row, builder.extract_value(codes.shape, 1))])
    common = cgutils.alloca_once_value(builder, _LINE([-1] * WORDS))
    with cgutils.for_range(builder, m) as loop:
        code = builder.zext(builder.load(builder.gep(first, [loop.index])), bins.type)
        place = builder.add(builder.mul(loop.index, bins), code)
        address = builder.gep(builder.bitcast(table.data, _LINE.as_pointer()), [place])
        builder.store(builder.and_(builder.load(common), builder.load(address, align=8)), common)
    return builder.load(common)


@intrinsic
def prefetch(_: Any, array: Any, item: Any) -> Any:
    """Ask for array.flat[item] to be brought into the cache, and do not wait for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        whole, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(builder.gep(data, [values[1]]), pointer)
        # For reading, into the second level, as data.
        builder.call(function, [address, whole(0), whole(2), whole(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def bin_codes(
    _: Any,
    codes: Any,
    row: Any,
    lows: Any,
    stretches: Any,
    node: Any,
    first: Any,
    bins: Any,
    to: Any,
) -> Any:
    """bins[to, j] = the bin of codes[row, j] in a node's range, for the LANES j from `first` on.

    That is 0 below lows[node, j], and else 1 + ⌊(code − low) · stretch⌋, up to the last bin.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, single = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.FloatType(), LANES)

        def address(argument: int, line: int, kind: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            start = builder.mul(values[line], builder.extract_value(array.shape, 1))
            place = builder.gep(array.data, [builder.add(start, values[5])])
            return builder.bitcast(place, kind.as_pointer())

        code, low = (builder.load(address(*pair, whole), align=4) for pair in ((0, 1), (2, 4)))
        height = builder.sitofp(builder.sub(code, low), single)
        height = builder.fmul(height, builder.load(address(3, 4, single), align=4))
        top = single([BINS - 2.0] * LANES)
        height = builder.select(builder.fcmp_ordered("<", height, top), height, top)
        found = builder.add(builder.fptosi(height, whole), whole([1] * LANES))
        found = builder.select(builder.icmp_signed("<", code, low), whole(None), found)
        builder.store(found, address(6, 7, whole), align=4)
        return context.get_dummy_value()

    index = types.int64
    return types.none(codes, index, lows, stretches, index, index, bins, index), generate
