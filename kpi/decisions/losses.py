"""A row's loss, and the rows of a front whose loss is least.

Every loss here rises with each objective, and ties go to the better row. So a dominated row never
wins, and the answer is the same whether or not cleaning has removed it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.device import arrays_of, on_gpu, to_host
from kpi.kernels.losses import near_least
from kpi.kernels.threads import over_spans
from kpi.search.dominance_checks import in_row_order, not_beyond
from kpi.search.front import Front
from kpi.search.scale import Scale
from kpi.search.shards import joined, on_host

# From points to one or more losses for each, shaped (losses, rows), on the points' own device.
Loss: TypeAlias = Callable[[Any], Any]

# Losses are compared in steps of this size, which hides the last bits that a change of unit moves.
STEP = 2.0**-36
# Chunks are large enough to hide Python's overhead, and small enough to stay in the cache.
_CHUNK_ROWS, _CHUNK_LOSSES, _LARGER_ON_GPU = 1 << 14, 1 << 16, 256
# With fewer rows, NumPy is done before the kernel is loaded.
_LEAST_ROWS_THINNED = 10_000
_SAMPLE_STRIDE, _SPAN_ROWS = 64, 1 << 15


def weighted_loss(scale: Scale, weights: Floats, points: Any) -> Any:
    """L(z, w) = (max_j w_j z_j / max_j w_j + Σ_j w_j z_j) / 2, for each row w of `weights`."""
    arrays, z = arrays_of(points), scale.by_objective(points)
    heaviest = weights.max(axis=1, keepdims=True)
    relative = arrays.asarray(weights / heaviest)
    loss = relative[:, :1] * z[0]
    total = loss.copy()
    for objective in range(1, len(z)):
        term = relative[:, objective, None] * z[objective]
        arrays.maximum(loss, term, out=loss)
        total += term
    total *= arrays.asarray(heaviest)
    loss += total
    loss /= 2
    return loss


def balanced_loss(scale: Scale, points: Any) -> Any:
    """The loss at equal weights: half of the worst z plus half of the mean z."""
    z = scale.by_objective(points)
    return ((z.max(axis=0) + z.mean(axis=0)) / 2)[None]


def with_worst_below(scale: Scale, z: float, block: Block) -> Block:
    """The rows whose worst z is at most this, and perhaps a few more. It is one quick pass."""
    coordinates, signs = scale.start + (z + 2 * STEP) / scale.factor, np.ones(len(scale.varying))
    limits, signs[scale.varying] = np.full(len(signs), np.inf), np.sign(scale.factor)
    values = np.exp(coordinates, out=coordinates, where=scale.logarithmic[scale.varying])
    limits[scale.varying] = values * np.sign(scale.factor) + 1e-12 * np.abs(values)
    return not_beyond(signs, limits, block) if len(block.points) > _CHUNK_ROWS else block


def near_winners(scale: Scale, weights: Floats, block: Block) -> Block:
    """Drop most of the rows that win at none of these weightings."""
    if on_gpu(block.points) or len(block.points) < _LEAST_ROWS_THINNED:
        return block
    heaviest = weights.max(axis=1)
    terms = tuple(scale.start.tolist()), scale.factor, (weights.T / heaviest).copy(), heaviest

    def near(points: Floats, least: Floats) -> Ints:
        return np.flatnonzero(near_least(scale.without_constants(points), *terms, least, 4 * STEP))

    # A sample gives good bounds from the start, also where the rows are sorted.
    least = np.full(len(weights), np.inf)
    near(block.points[::_SAMPLE_STRIDE].copy(), least)

    def near_in(span: slice) -> tuple[Ints, Floats]:
        return near(block.points[span], own := least.copy()) + span.start, own

    positions, bounds = zip(*over_spans(near_in, len(block.points), _SPAN_ROWS), strict=True)
    block = block.taking(np.concatenate(positions))
    return block.taking(near(block.points, np.min(bounds, axis=0)))


def in_steps(losses: Floats) -> Floats:
    return np.rint(losses / STEP)


def chunks(points: Any, losses_a_row: int = 1) -> list[slice]:
    size = min(_CHUNK_ROWS, _CHUNK_LOSSES // losses_a_row)
    size *= _LARGER_ON_GPU if on_gpu(points) else 1
    return [slice(start, start + size) for start in range(0, len(points), size)]


def tie_order(scale: Scale, names: Sequence[str], block: Block) -> Ints:
    """Positions by mean z, then by z from the worst down, by value in name order, and by row."""
    z = scale.by_objective(block.points)
    signed = block.points * np.sign(scale.worst - scale.best)
    by_name = signed.T[np.argsort(names, kind="stable")]
    rows = block.all_rows()
    return np.lexsort([rows, *by_name[::-1], *in_steps(np.sort(z, axis=0)), in_steps(z.mean(0))])


def least_rows(front: Front, loss: Loss, thin: Callable[[Block], Block] | None = None) -> Block:
    """The rows that minimise one of the losses. `thin` may first drop rows that cannot."""
    keep_winners = partial(_winners, front.scale, front.options.objectives, loss)
    least = front.shards.fold(partial(_of_shard, loss, keep_winners, thin), keep_winners)
    return (
        keep_winners([in_row_order([least, front.off_scale])])
        if len(front.off_scale.points)
        else least
    )


def _of_shard(
    loss: Loss,
    keep_winners: Callable[[list[Block]], Block],
    thin: Callable[[Block], Block] | None,
    block: Block,
) -> Block:
    block = thin(block) if thin else block
    if len(block.points) <= _CHUNK_ROWS and not on_gpu(block.points):
        return keep_winners([block])
    arrays, least = arrays_of(block.points), loss(block.points[:0]).sum(axis=1) + np.inf
    found, waiting = [Block(np.empty((0, block.points.shape[1])))], 0
    for chunk in chunks(block.points, len(least)):
        losses = loss(block.points[chunk])
        least = arrays.minimum(least, losses.min(axis=1))
        near = to_host(arrays.flatnonzero((losses <= least[:, None] + STEP).any(axis=0)))
        found.append(on_host(block.taking(near + chunk.start)))
        # Where every row ties, they must not pile up.
        if (waiting := waiting + len(near)) > _CHUNK_ROWS:
            found, waiting = [keep_winners(found)], 0
    return keep_winners(found)


def _winners(scale: Scale, names: Sequence[str], loss: Loss, blocks: list[Block]) -> Block:
    block = joined(blocks)
    if len(block.points) < 2:
        return block
    order = tie_order(scale, names, block)
    points, count = block.points[order], len(loss(block.points[:0]))
    least, first = np.full(count, np.inf), np.zeros(count, np.int64)
    for chunk in chunks(points, count):
        steps = in_steps(loss(points[chunk]))
        lowest = steps.argmin(axis=1)
        lower = (losses := steps[np.arange(count), lowest]) < least
        least[lower], first[lower] = losses[lower], lowest[lower] + chunk.start
    return block.taking(np.unique(order[first]))
