"""The rows with the lowest scores, which are all that a ranking by score needs."""

from functools import partial

import numpy as np

from kpi.block import Block
from kpi.kernels.device import to_host
from kpi.kernels.minima import TIE
from kpi.kernels.repeats import are_distinct
from kpi.kernels.threads import over_spans
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined

# Few enough values for their normalised copy to stay in the processor's cache.
_SPAN_VALUES = 1 << 17


def lowest_rows(shards: Shards, scale: Scale, count: int) -> Block:
    """The `count` distinct rows of lowest score, and any that tie with the last, in row order."""
    return shards.fold(partial(_of_shard, scale, count), partial(_lowest, scale, count))


def _of_shard(scale: Scale, count: int, block: Block) -> Block:
    points = to_host(block.points)
    if len(points) == 0:
        return Block(points)

    def of_span(span: slice) -> Block:
        lowest = _lowest(scale, count, [Block(points[span], span.start)])
        return Block(lowest.points, block.rows_at(lowest.all_rows()))

    return _lowest(scale, count, over_spans(of_span, len(points), _SPAN_VALUES // points.shape[1]))


def _lowest(scale: Scale, count: int, blocks: list[Block]) -> Block:
    block = joined(blocks)
    scores = scale.normalise(block.points).sum(axis=1)
    taken = count
    while True:
        last = np.partition(scores, taken - 1)[taken - 1] if taken < len(scores) else np.inf
        low = np.flatnonzero(scores <= last + TIE)
        low = low[are_distinct(block.points[low])]
        if last == np.inf or np.count_nonzero(scores[low] <= last) >= count:
            return block.taking(low)
        # Repeats took some of the places.
        taken *= 4
