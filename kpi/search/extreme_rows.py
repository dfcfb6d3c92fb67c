"""The rows that are worst in each objective, and the rows with the lowest scores."""

from functools import partial

import numpy as np

from kpi.block import Block
from kpi.kernels.device import arrays_of, on_gpu, to_host
from kpi.kernels.minima import TIE
from kpi.kernels.repeats import are_distinct
from kpi.kernels.threads import over_spans
from kpi.search.row_stats import bounds_of, span_bounds
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined, on_host

# Few enough values for their normalised copy to stay in the processor's cache.
_SPAN_VALUES = 1 << 17
_GPU_SPAN_VALUES = 1 << 25


def worst_rows(shards: Shards, scale: Scale) -> Block:
    """The worst row in each objective, in row order. A tie goes to the lower score."""
    return shards.fold(partial(_worst, scale), lambda blocks: _worst(scale, joined(blocks)))


def _worst(scale: Scale, block: Block) -> Block:
    points, positions = block.points, []
    if len(points) == 0:
        return on_host(block)
    worst = np.where(scale.worst > scale.best, *bounds_of(block)[::-1]).tolist()
    for j in np.flatnonzero(scale.varying).tolist():
        spans = [span for span, low, high in span_bounds(block) if worst[j] in (low[j], high[j])]
        equal = partial(arrays_of(points).equal, worst[j])
        tied = np.concatenate([to_host(equal(points[s, j]).nonzero()[0]) + s.start for s in spans])
        # Rounding hides the last bits, which a change of unit disturbs.
        z = scale.normalise(to_host(points[tied]))
        sums = z.sum(axis=1).round(9)
        lowest = np.flatnonzero(sums == sums.min())
        positions.append(tied[lowest[np.lexsort(z[lowest].T)[0]]])
    return on_host(block.taking(np.unique(np.array(positions, np.int64))))


def lowest_rows(shards: Shards, scale: Scale, count: int) -> Block:
    """The `count` distinct rows of lowest score, and any that tie with the last, in row order."""
    return shards.fold(partial(_of_shard, scale, count), partial(_lowest, scale, count))


def _of_shard(scale: Scale, count: int, block: Block) -> Block:
    if on_gpu(block.points):
        return _of_gpu_shard(scale, count, block)
    points = block.points
    if len(points) == 0:
        return Block(points)

    def of_span(span: slice) -> Block:
        lowest = _lowest(scale, count, [Block(points[span], span.start)])
        return Block(lowest.points, block.rows_at(lowest.all_rows()))

    return _lowest(scale, count, over_spans(of_span, len(points), _SPAN_VALUES // points.shape[1]))


def _of_gpu_shard(scale: Scale, count: int, block: Block) -> Block:
    """Copy only the rows near the lowest to the host, and rank them by the host's own sums."""
    arrays, rows = arrays_of(block.points), len(block.points)
    scores = arrays.empty(rows)
    for start in range(0, rows, step := _GPU_SPAN_VALUES // block.points.shape[1]):
        scores[start : start + step] = scale.normalise(block.points[start : start + step]).sum(1)
    taken, ascending = count, arrays.sort(scores)
    while taken < rows:
        last = float(ascending[taken - 1])
        near = _lowest(scale, count, [on_host(block.where(scores <= last + 3 * TIE))])
        if np.count_nonzero(scale.normalise(near.points).sum(axis=1) <= last + TIE) >= count:
            return near
        taken *= 4
    return _lowest(scale, count, [on_host(block)])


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
