"""The loss that weights, a trade or a target defines."""

from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.decisions.losses import Loss, balanced_loss, least_rows, weighted_loss
from kpi.errors import InputError
from kpi.kernels.device import arrays_of
from kpi.options import Options
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.scale import Scale

_FAR = 1e100


def loss_of(front: Front) -> Loss:
    """The loss whose least row is the pick. Without a preference, that is the compromise."""
    scale, options = front.scale, front.options
    if options.worth:
        return _traded_loss(front)
    balanced = partial(balanced_loss, scale)
    if options.target:
        target = scale.best.copy()
        if len(options.target) < len(target):
            target = least_rows(front, balanced).points[0].copy()
        target[list(options.target)] = list(options.target.values())
        with np.errstate(over="ignore"):
            aims = scale.by_objective(target[None]).clip(-_FAR, _FAR)
        # Only differences between aims matter, and subtracting a distant one would lose precision.
        return partial(_excess, scale, aims - aims.min())
    weights = np.array(
        [options.weights.get(j, 1.0) for j in np.flatnonzero(scale.varying).tolist()]
    )
    if not options.weights or not weights.any():
        return balanced
    weights /= weights.max()
    return partial(weighted_loss, scale, (weights / weights.sum())[None])


def _excess(scale: Scale, target: Floats, points: Any) -> Any:
    return (scale.by_objective(points) - arrays_of(points).asarray(target)).max(axis=0)[None]


def _traded_loss(front: Front) -> Loss:
    """Merge the objectives that `worth` links, and return the compromise's loss on their front."""
    options, scale = front.options, front.scale
    rates = np.zeros((len(options.objectives),) * 2)
    for j, sign in enumerate(options.signs):
        rate, into = sign, j
        while into in options.worth:
            rate, into = rate * options.worth[into][0], options.worth[into][1]
        rates[j, into] = rate * options.signs[into]
    left = np.flatnonzero(rates.any(axis=0))
    rates = rates[:, left]
    with np.errstate(all="ignore"):
        spans = np.abs(scale.worst - scale.best) @ np.abs(rates)
    if not np.isfinite(spans).all():
        raise InputError(
            "At that worth, the values are too large to compute with. Give a lower one."
        )
    # A merged objective has a scale of its own, while the others keep theirs.
    alone = np.count_nonzero(rates, axis=0) == 1
    merge = partial(_merged, np.where(rates[:, alone].any(axis=1), 0, scale.best), rates)
    if len(left) == 1:
        return partial(_scaled, merge, float(options.signs[left[0]] / spans[0]))
    merged_options = Options(
        maximize=options.maximized[left],
        log=options.logarithmic[left] & alone,
        ranges=[options.ranges.get(j) if alone[k] else None for k, j in enumerate(left.tolist())],
        device=options.device,
        size_limits=options.size_limits,
    ).resolve([options.objectives[j] for j in left])
    merged = Front(front.shards.transformed(partial(_merged_block, merge)), merged_options)
    if not options.keep_dominated and (cleaned := clean(merged)[0]).dimension:
        merged = cleaned
    if merged.dimension == 0:
        return partial(balanced_loss, scale)
    # An objective that is constant on the merged front still ranks the rows behind that front.
    return partial(
        _merged_loss, merge, merged.scale, merged_options.signs / np.where(spans, spans, 1)
    )


def _merged(origin: Floats, rates: Floats, points: Any) -> Any:
    arrays = arrays_of(points)
    merged = arrays.zeros((len(points), rates.shape[1]))
    # Not a matrix product, whose last bits would depend on the shard's size. On a GPU it would
    # also need cuBLAS, which the extras do not bring.
    for j, into in np.argwhere(rates).tolist():
        merged[:, into] += (points[:, j] - float(origin[j])) * float(rates[j, into])
    return merged


def _merged_block(merge: Loss, block: Block) -> Block:
    return Block(merge(block.points), block.rows)


def _scaled(merge: Loss, factor: float, points: Any) -> Any:
    return merge(points).T * factor


def _merged_loss(merge: Loss, scale: Scale, factors: Floats, points: Any) -> Any:
    merged = merge(points)
    behind = _merged(scale.best, (factors * ~scale.varying)[:, None], merged)
    return balanced_loss(scale, merged) + behind.T
