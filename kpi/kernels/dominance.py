"""For each query row, a rival row that dominates it.

Each value becomes its quantile among the rivals, and a row's quantiles are packed into one word,
with a guard bit above each. One subtraction then compares all objectives at once. Quantiles keep
order, so a rival whose word fails cannot dominate, and those that pass are checked exactly. The
words are sorted along a Z-curve into a tree whose nodes hold their rows' lowest quantiles.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import inner, kernel
from kpi.kernels.threads import over_spans

Words = NDArray[np.uint64]

NONE = -1
FEW_RIVALS = 32
_FAN = 32
_MOST_PACKED = 16
_ONE = np.uint64(1)


def dominators(queries: Floats, rivals: Floats, or_equal: bool = False) -> Ints:
    """The position of a rival that dominates (or equals, if asked) each query, or NONE."""
    found = np.empty(len(queries), np.int64)
    if len(rivals) <= FEW_RIVALS:
        over_spans(lambda span: _scan(queries[span], rivals, or_equal, found[span]), len(queries))
        return found

    edges = _quantile_edges(rivals)
    words, order = _sorted_words(rivals, edges)
    # Queries go along the curve too, so that each finds the last one's nodes in the cache.
    asked, turn = (words, order) if queries is rivals else _sorted_words(queries, edges)
    width = edges.shape[1].bit_length()
    guards = np.uint64(sum(1 << (width * j + width - 1) for j in range(len(edges))))
    nodes, starts = _tree(words, guards, width)
    over_spans(
        lambda span: _descend(
            queries, asked[span], turn[span], rivals, order, nodes, starts, guards, or_equal, found
        ),
        len(queries),
        span=4096,
    )
    return found


def _quantile_edges(rivals: Floats) -> Floats:
    packed = min(rivals.shape[1], _MOST_PACKED)
    # A front has one dimension fewer than objectives. More bins than tell its rows apart only cost.
    bits = min(64 // packed - 1, len(rivals).bit_length() // max(packed - 1, 1) + 3, 14)
    sample = np.random.default_rng(0).integers(len(rivals), size=4 << bits)
    return np.ascontiguousarray(np.sort(rivals[sample, :packed].T)[:, ::4])


def _sorted_words(points: Floats, edges: Floats) -> tuple[Words, Ints]:
    packed, bins = edges.shape
    levels = np.arange(bins, dtype=np.uint64)
    spread = np.zeros(bins, np.uint64)
    for bit in range(bins.bit_length() - 1):
        spread |= (levels >> bit & 1) << (bit * packed)
    words, places = np.empty(len(points), np.uint64), np.empty(len(points), np.uint64)
    width = bins.bit_length()
    over_spans(
        lambda span: _pack(points[span], edges, spread, width, words[span], places[span]),
        len(points),
    )
    # With the position in the low bits, a plain sort does the work of a much slower argsort.
    low_bits = len(points).bit_length()
    places <<= 64 - packed * (width - 1)
    places >>= low_bits
    places <<= low_bits
    places |= np.arange(len(points), dtype=np.uint64)
    places.sort()
    order = (places & ((1 << low_bits) - 1)).view(np.int64)
    return words[order], order


def _tree(words: Words, guards: np.uint64, width: int) -> tuple[Words, Ints]:
    """All levels end to end from the leaves up, and where each starts."""
    levels, level = [], words
    while True:
        # Padding repeats the last word. The descent skips positions past the end.
        levels.append(np.concatenate([level, np.full(-len(level) % _FAN, level[-1])]))
        if len(level) <= _FAN:
            return np.concatenate(levels), np.cumsum([0, *map(len, levels)])
        groups = levels[-1].reshape(-1, _FAN)
        while (half := groups.shape[1] // 2) > 0:
            left, right = groups[:, :half], groups[:, half:]
            right_is_lower = ((left | guards) - right) & guards
            fields = right_is_lower - (right_is_lower >> (width - 1))
            groups = (right & fields) | (left & ~fields)
        level = groups[:, 0]


@kernel
def _pack(
    points: Floats, edges: Floats, spread: Words, width: int, words: Words, places: Words
) -> None:
    """Each row's word, and its place on the Z-curve."""
    bins = np.empty(256, np.uint32)
    for start in range(0, len(points), len(bins)):
        batch = points[start : start + len(bins)]
        word, place = words[start:], places[start:]
        for i in range(len(batch)):
            word[i] = place[i] = 0
        for j in range(len(edges)):
            for i in range(len(batch)):
                bins[i] = 0
            # The rows' binary searches take each step together, so that none waits for memory.
            step = edges.shape[1] // 2
            while step:
                for i in range(len(batch)):
                    bins[i] += step * (edges[j, np.uint32(bins[i] + step)] <= batch[i, j])
                step //= 2
            for i in range(len(batch)):
                word[i] |= np.uint64(bins[i]) << np.uint64(width * j)
                place[i] |= spread[bins[i]] << np.uint64(j)


@kernel
def _descend(
    queries: Floats,
    asked: Words,
    turn: Ints,
    rivals: Floats,
    order: Ints,
    nodes: Words,
    starts: Ints,
    guards: np.uint64,
    or_equal: bool,
    found: Ints,
) -> None:
    top = len(starts) - 2
    groups, pending = np.empty(top + 1, np.int64), np.empty(top + 1, np.uint64)
    for k in range(len(asked)):
        query, word = turn[k], asked[k] | guards
        found[query] = NONE
        level, group, entering = top, 0, True
        while level <= top:
            if entering:
                first, passing = np.uint64(starts[level] + group * _FAN), np.uint64(0)
                for place in range(_FAN):
                    passes = (word - nodes[first + np.uint64(place)]) & guards == guards
                    passing |= np.uint64(passes) << np.uint64(place)
                groups[level], pending[level], entering = group, passing, False
            if not pending[level]:
                level += 1
                continue
            child: int = trailing_zeros(pending[level])  # type: ignore[call-arg]
            group = groups[level] * _FAN + np.int64(child)
            pending[level] &= pending[level] - _ONE
            if level > 0:
                if starts[level - 1] + group * _FAN < starts[level]:
                    level, entering = level - 1, True
            elif group < len(order) and _beats(rivals, order[group], queries, query, or_equal):
                found[query] = order[group]
                break


@kernel
def _scan(queries: Floats, rivals: Floats, or_equal: bool, found: Ints) -> None:
    for query in range(len(queries)):
        found[query] = NONE
        for rival in range(len(rivals)):
            if _beats(rivals, rival, queries, query, or_equal):
                found[query] = rival
                break


@inner
def _beats(rivals: Floats, rival: int, queries: Floats, query: int, or_equal: bool) -> bool:
    nowhere_worse, somewhere_better = True, or_equal
    for j in range(rivals.shape[1]):
        nowhere_worse &= rivals[rival, j] <= queries[query, j]
        somewhere_better |= rivals[rival, j] < queries[query, j]
    return nowhere_worse and somewhere_better
