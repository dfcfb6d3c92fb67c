"""Test dominance against many rows, in k-d order, with 512 rows a leaf and 64 children a node.

For each objective, a node divides its own range of codes into bins. Each bin has a bit for every
child whose lowest code is in that bin or below, so one AND per objective tests all its children.
A child that fails holds no dominator. The bins narrow towards the leaves, so correlated objectives
are told apart as well as independent ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.bit_lines import (
    BINS,
    GROUP,
    LANES,
    WORDS,
    bin_codes,
    empty_lines,
    intersect,
    prefetch,
)
from kpi.kernels.jit import kernel
from kpi.kernels.ranks import NONE, ONE, Codes, Words, dominates, encode, lowest_bit, ramps_for
from kpi.kernels.threads import over_spans

Singles = NDArray[np.float32]

_FAN = 64
_SORTING_BINS = 256
_BATCH = 2048
_BRANCH_ROWS = _FAN * GROUP


class RivalTree:
    """Each part is split in 2 `ways` for the quickest queries, or in 4 for a quicker build."""

    def __init__(self, rivals: Floats, ways: int) -> None:
        self.ways, self._rivals, self._ramps = ways, rivals, ramps_for(rivals)
        m, sizes = rivals.shape[1], [-(-len(rivals) // GROUP)]
        while sizes[-1] > 1:
            sizes.append(-(-sizes[-1] // _FAN))
        # The first node of each level, from the leaves up.
        levels = np.cumsum([0, *sizes])
        # By node and objective: the lowest code, and the bins to a code.
        lows = np.zeros((levels[-1], -(-m // LANES) * LANES), np.int32)
        stretches = np.zeros(lows.shape, np.float32)
        leaves = empty_lines(sizes[0], m, BINS)
        children = np.zeros((levels[-1], m, BINS, 1), np.uint64)
        self._nodes = lows, stretches, leaves, children, levels

        def fill_leaves(first: int, codes: Codes, order: Ints) -> None:
            nodes = slice(first, first - (-len(order) // GROUP))
            _fill_nodes(codes, order, lows[nodes], stretches[nodes], leaves[nodes])

        self._order = self._in_kd_order(rivals, ways, fill_leaves)
        for below, first, last in zip(levels, levels[1:], levels[2:], strict=False):
            corners, nodes = lows[below:first, :m].copy(), slice(first, last)
            _fill_nodes(
                corners, np.arange(first - below), lows[nodes], stretches[nodes], children[nodes]
            )

    def dominators(self, queries: Floats, or_equal: bool) -> Ints:
        # Queries go in k-d order too, so that those of a batch visit the same nodes.
        asked = self._order if queries is self._rivals else self._in_kd_order(queries, 2)
        found = np.full(len(queries), NONE)
        # A tuple's length is part of its type, so the loop is compiled for this many objectives.
        tree = (0,) * queries.shape[1], self._rivals, self._order, self._ramps, *self._nodes
        over_spans(
            lambda span: _descend(queries, asked[span], or_equal, found, *tree), len(queries), 8192
        )
        return found

    def _in_kd_order(self, points: Floats, ways: int, fill: Any = None) -> Ints:
        """The positions in k-d order. `fill` takes each branch's first leaf, codes and order."""
        rows = len(points)
        codes, order = np.empty(points.shape, np.int32), np.arange(rows)
        over_spans(lambda span: encode(points, order[span], self._ramps, codes[span]), rows)
        _partition(codes, order, _BRANCH_ROWS, ways)

        def finish(span: slice) -> None:
            # A branch's own copy of its codes stays in the cache.
            own, places = codes.take(order[span], axis=0), np.arange(span.stop - span.start)
            _partition(own, places, GROUP, ways)
            order[span] = order[span][places]
            if fill:
                fill(span.start // GROUP, own, places)

        over_spans(finish, rows, _BRANCH_ROWS)
        return order


@kernel
def _partition(codes: Codes, order: Ints, smallest: int, ways: int) -> None:
    """Sort roughly by the widest objective, cut between nodes, and go on with each part."""
    spare, bins = np.empty(len(order), np.int64), np.empty(len(order), np.uint8)
    places, parts = np.empty(_SORTING_BINS + 1, np.int64), np.empty((256, 2), np.int64)
    parts[0, 0], parts[0, 1], waiting = 0, len(order), 1
    while waiting:
        waiting -= 1
        start, stop = parts[waiting, 0], parts[waiting, 1]
        size = stop - start
        if size <= smallest:
            continue
        widest, lowest, width = 0, 0, -1
        for j in range(codes.shape[1]):
            low = high = codes[order[stop - 1], j]
            for k in range(start, stop, size // (16 if size < 4096 else 128)):
                low, high = min(low, codes[order[k], j]), max(high, codes[order[k], j])
            if high - low > width:
                widest, lowest, width = j, low, high - low
        used = min(_SORTING_BINS, size // 4)
        stretch = (used << 32) // (width + 1)
        for place in range(used + 1):
            places[place] = 0
        part = order[start:stop]
        for k in range(size):
            code = codes[np.uint64(part[k]), np.uint64(widest)]
            spare[k], bins[k] = part[k], min(max(code - lowest, 0), width) * stretch >> 32
        for k in range(size):
            places[bins[k] + np.uint64(1)] += 1
        for place in range(used):
            places[place + 1] += places[place]
        for k in range(size):
            part[np.uint64(places[bins[k]])] = spare[k]
            places[bins[k]] += 1

        node = GROUP
        while node * _FAN < size:
            node *= _FAN
        node = max(node, smallest)
        step = -(-size // (node * ways)) * node
        for first in range(start, stop, step):
            parts[waiting, 0], parts[waiting, 1] = first, min(first + step, stop)
            waiting += 1


@kernel
def _fill_nodes(
    corners: Codes, order: Ints, lows: Codes, stretches: Singles, children: Words
) -> None:
    columns, words = corners.shape[1], children.shape[3]
    own = np.empty((columns, 64 * words), np.int32)
    for node in range(len(lows)):
        count = min(64 * words, len(order) - node * 64 * words)
        for child in range(count):
            row = np.uint64(order[node * 64 * words + child])
            for j in range(columns):
                own[j, child] = corners[row, j]
        for j in range(columns):
            low = high = own[j, 0]
            for child in range(count):
                low, high = min(low, own[j, child]), max(high, own[j, child])
            stretch = np.float32(min((BINS - 1) / (high - low + 1), 1))
            lows[node, j], stretches[node, j] = low, stretch
            for child in range(count):
                # As `bin_codes` does.
                place = min(int(np.float32(own[j, child] - low) * stretch) + 1, BINS - 1)
                children[node, j, place, child >> 6] |= ONE << np.uint64(child & 63)
            for place in range(1, BINS):
                for word in range(words):
                    children[node, j, place, word] |= children[node, j, place - 1, word]


@kernel
def _descend(
    queries: Floats,
    asked: Ints,
    or_equal: bool,
    found: Ints,
    objectives: tuple[int, ...],
    rivals: Floats,
    order: Ints,
    ramps: Floats,
    lows: Codes,
    stretches: Singles,
    leaves: Words,
    children: Words,
    levels: Ints,
) -> None:
    """A batch goes down together, so that a node is fetched once for all its queries."""
    top, m = len(levels) - 2, len(objectives)
    width = -(-m // LANES) * LANES
    codes, places = np.zeros((_BATCH, width), np.int32), np.empty((_BATCH, width), np.int32)
    visitors, unbeaten = np.empty(_BATCH + 1, np.uint32), np.empty(_BATCH, np.uint8)
    # For each level: its node, the children to come, and the queries that wait at each child.
    groups, pending = np.empty(top + 1, np.int64), np.zeros(top + 2, np.uint64)
    # The extra length keeps the queues' ends from competing for the same place in the cache.
    queues = np.empty((top + 1, _FAN, _BATCH + 32), np.uint16)
    lengths, words = np.empty((top + 1, _FAN), np.uint32), np.empty(WORDS, np.uint64)
    for start in range(0, len(asked), _BATCH):
        batch = asked[start : start + _BATCH]
        encode(queries, batch, ramps, codes)
        for i in range(len(batch)):
            visitors[i], unbeaten[i] = i, 1
        level, group, count = top, 0, len(batch)
        while True:
            node, at = np.uint64(levels[level] + group), np.uint64(level)
            for j in range(0, width, LANES):
                for k in range(count):
                    bin_codes(codes, visitors[k], lows, stretches, node, j, places, k)  # type: ignore[call-arg]
            if level:
                needed = np.uint64(0)
                for child in range(_FAN):
                    lengths[at, child] = 0
                for k in range(count):
                    passing, i = ~np.uint64(0), visitors[k]
                    for j in range(m):
                        passing &= children[node, j, np.uint32(places[k, j]), 0]
                    needed |= passing
                    while passing:
                        child_at = np.uint64(lowest_bit(passing))
                        queues[at, child_at, lengths[at, child_at]] = i
                        lengths[at, child_at] += 1
                        passing &= passing - ONE
                groups[level], pending[level] = group, needed
            else:
                # The next leaf comes from memory while this one is searched.
                table = leaves[node]
                ahead = groups[1] * _FAN + lowest_bit(pending[1]) if pending[1] else group
                for k in range(count):
                    for line in range(2 * k, 2 * k + 2 if 2 * k < m * BINS else 0):
                        prefetch(leaves, (ahead * m * BINS + line) * WORDS)  # type: ignore[call-arg]
                    occupied: np.uint64 = intersect(table, BINS, places, m, k, words)  # type: ignore[call-arg]
                    while occupied:
                        word, i = lowest_bit(occupied), visitors[k]
                        rival = order[
                            np.uint64(group * GROUP + 64 * word + lowest_bit(words[word]))
                        ]
                        if dominates(rivals, rival, queries, batch[i], or_equal):
                            found[batch[i]], unbeaten[i] = rival, 0
                            break
                        words[word] &= words[word] - ONE
                        occupied ^= np.uint64(words[word] == 0) << np.uint64(word)

            count = 0
            while count == 0:
                while level <= top and not pending[level]:
                    level += 1
                if level > top:
                    break
                child = lowest_bit(pending[level])
                pending[level] &= pending[level] - ONE
                for i in queues[level, child, : lengths[level, child]]:
                    visitors[np.uint64(count)] = i
                    count += unbeaten[i]
            if level > top:
                break
            level, group = level - 1, groups[level] * _FAN + child
