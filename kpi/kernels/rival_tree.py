"""Dominance by many rivals, which lie in k-d order under a tree whose nodes have 64 children.

For each objective, a node divides its own range of codes into bins. A word for each bin marks the
children whose lowest code is in that bin or below, so one AND an objective tests all 64 children.
A child that fails holds no dominator. The bins narrow towards the leaves, so correlated objectives
are told apart as well as independent ones.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import inner, kernel
from kpi.kernels.ranks import NONE, ONE, Codes, Words, beats, encode, lowest_bit, ramps_for
from kpi.kernels.threads import over_spans

_FAN = 64
_BINS = 32
_SORTING_BINS = 256
_BATCH = 256


class RivalTree:
    """Cutting each part in 2 `ways` gives the quickest queries, and in 4 a quicker start."""

    def __init__(self, rivals: Floats, ways: int) -> None:
        self._rivals, self._ramps = rivals, ramps_for(rivals)
        corners, self._order = self._in_kd_order(rivals, ways)
        sizes = [-(-len(rivals) // _FAN)]
        while sizes[-1] > 1:
            sizes.append(-(-sizes[-1] // _FAN))
        # The first node of each level, from the leaves up.
        levels = np.cumsum([0, *sizes])
        # By node and objective: the lowest code, and the number of bins to 2^32 codes.
        ranges = np.empty((levels[-1], rivals.shape[1], 2), np.int64)
        children = np.empty((levels[-1], rivals.shape[1], _BINS), np.uint64)
        self._nodes = ranges, children, levels

        def fill(span: slice) -> None:
            nodes = slice(first + span.start, first + span.stop)
            _fill_nodes(corners, below[span.start * _FAN :], ranges[nodes], children[nodes])

        below = self._order
        for first, size in zip(levels, sizes, strict=False):
            over_spans(fill, size, span=1024)
            corners, below = ranges[first : first + size, :, 0].astype(np.int32), np.arange(size)

    def dominators(self, queries: Floats, or_equal: bool) -> Ints:
        # Queries go in k-d order too, so that each finds the last one's nodes in the cache.
        turns = self._order if queries is self._rivals else self._in_kd_order(queries, 4)[1]
        found = np.empty(len(queries), np.int64)
        tree = self._rivals, self._order, self._ramps, *self._nodes
        over_spans(
            lambda span: _descend(queries, turns[span], or_equal, found, *tree), len(queries), 8192
        )
        return found

    def _in_kd_order(self, points: Floats, ways: int) -> tuple[Codes, Ints]:
        """Each row's codes, and the rows' positions in k-d order."""
        rows = len(points)
        codes, order = np.empty(points.shape, np.int32), np.arange(rows)
        over_spans(lambda span: encode(points, order[span], self._ramps, codes[span]), rows)
        _partition(codes, order, _FAN**3, ways)
        over_spans(lambda span: _partition(codes, order[span], _FAN, ways), rows, _FAN**3)
        return codes, order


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

        node = _FAN
        while node * _FAN < size:
            node *= _FAN
        step = -(-size // (node * ways)) * node
        for first in range(start, stop, step):
            parts[waiting, 0], parts[waiting, 1] = first, min(first + step, stop)
            waiting += 1


@kernel
def _fill_nodes(corners: Codes, order: Ints, ranges: Ints, children: Words) -> None:
    columns = corners.shape[1]
    own = np.empty((columns, _FAN), np.int32)
    for node in range(len(ranges)):
        count = min(_FAN, len(order) - node * _FAN)
        for child in range(count):
            row = np.uint64(order[node * _FAN + child])
            for j in range(columns):
                own[j, child] = corners[row, j]
        for j in range(columns):
            low = high = own[j, 0]
            for child in range(count):
                low, high = min(low, own[j, child]), max(high, own[j, child])
            stretch = min(((_BINS - 1) << 32) // (high - low + 1), 1 << 32)
            ranges[node, j, 0], ranges[node, j, 1] = low, stretch
            for place in range(_BINS):
                children[node, j, place] = 0
            for child in range(count):
                children[node, j, _bin(own[j, child], low, stretch)] |= ONE << np.uint64(child)
            for place in range(1, _BINS):
                children[node, j, place] |= children[node, j, place - 1]


@inner
def _bin(code: int, low: int, stretch: int) -> np.uint64:
    """Bin 0 lies below all children."""
    return np.uint64(min(max(((code - low) * stretch >> 32) + 1, 0), _BINS - 1))


@kernel
def _descend(
    queries: Floats,
    asked: Ints,
    or_equal: bool,
    found: Ints,
    rivals: Floats,
    order: Ints,
    ramps: Floats,
    ranges: Ints,
    children: Words,
    levels: Ints,
) -> None:
    top, m = len(levels) - 2, len(ramps)
    groups, pending = np.empty(top + 1, np.int64), np.empty(top + 1, np.uint64)
    codes = np.empty((_BATCH, m), np.int32)
    for start in range(0, len(asked), _BATCH):
        batch = asked[start : start + _BATCH]
        encode(queries, batch, ramps, codes)
        for i in range(len(batch)):
            query, winner, level, group = batch[i], NONE, top, 0
            while True:
                node, passing = np.uint64(levels[level] + group), ~np.uint64(0)
                for j in range(m):
                    place = _bin(codes[i, j], ranges[node, j, 0], ranges[node, j, 1])
                    passing &= children[node, j, place]
                while level == 0 and passing:
                    rival = order[np.uint64(group * _FAN + lowest_bit(passing))]
                    passing &= passing - ONE
                    if beats(rivals, rival, queries, query, or_equal):
                        winner = rival
                        break
                groups[level], pending[level] = group, passing
                while level <= top and not pending[level]:
                    level += 1
                if level > top or winner != NONE:
                    break
                group = groups[level] * _FAN + lowest_bit(pending[level])
                pending[level] &= pending[level] - ONE
                level -= 1
            found[query] = winner
