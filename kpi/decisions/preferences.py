"""Weights, trades and targets: checking them, and the loss that each defines."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.decisions.decision import Preference
from kpi.decisions.losses import Loss, balanced_loss, least_rows, weighted_loss
from kpi.errors import InputError
from kpi.kernels.device import arrays_of
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.request import Request, by_objective, finite_number, make_request, pair, position
from kpi.search.scale import Scale

_FAR = 1e100


def make_preference(request: Request, weights: Any, worth: Any, target: Any) -> Preference:
    names = request.objectives
    given = {"weights": weights, "worth": worth, "target": target}
    stated = {kind: by_objective(names, value, kind) for kind, value in given.items()}
    if len(kinds := [kind for kind in stated if stated[kind]]) > 1:
        raise InputError(
            f"{' and '.join(kinds)} would each decide the pick. Give only one of them."
        )
    return Preference(
        _weights(names, stated["weights"]),
        _trades(names, stated["worth"]),
        _target(request, stated["target"]),
    )


def _weights(names: tuple[str, ...], given: dict[int, Any]) -> dict[int, float]:
    weights = {j: finite_number(f'The weight of "{names[j]}"', w) for j, w in given.items()}
    for j, weight in weights.items():
        if weight < 0:
            raise InputError(
                f'The weight of "{names[j]}" is negative ({weight:g}). Give 0 or more, and '
                "maximise the objective if more of it is better."
            )
    if len(weights) == len(names) and not any(weights.values()):
        raise InputError("Every weight is 0. Give at least one objective a positive weight.")
    return weights


def _trades(names: tuple[str, ...], given: dict[int, Any]) -> dict[int, tuple[float, int]]:
    trades = {}
    for j, trade in given.items():
        what = f'The worth of "{names[j]}"'
        rate, other = pair(what, trade, '(50, "cost")')
        if finite_number(what, rate) <= 0:
            raise InputError(f"{what} is {rate:g}. Give a positive number: directions sign it.")
        trades[j] = float(rate), position(names, other, "worth")
    for start in trades:
        reached = start
        for _ in trades:
            if reached in trades and (reached := trades[reached][1]) == start:
                raise InputError(
                    f'The worth of "{names[start]}" is given in terms of itself. Give it once, in '
                    "terms of another objective."
                )
    return trades


def _target(request: Request, given: dict[int, Any]) -> dict[int, float]:
    target = {}
    for j, value in given.items():
        what = f'The target for "{request.objectives[j]}"'
        target[j] = finite_number(what, value)
        if request.logarithmic[j] and value <= 0:
            raise InputError(f"{what} is {value:g}, which has no logarithm. Give a positive one.")
    return target


def loss_of(front: Front, preference: Preference) -> Loss:
    """The loss whose least row is the pick. Without a preference, that is the compromise."""
    scale = front.scale
    if preference.worth:
        return _traded_loss(front, preference)
    balanced = partial(balanced_loss, scale)
    if preference.target:
        target = scale.best.copy()
        if len(preference.target) < len(target):
            target = least_rows(front, balanced).points[0].copy()
        target[list(preference.target)] = list(preference.target.values())
        with np.errstate(over="ignore"):
            aims = scale.by_objective(target[None]).clip(-_FAR, _FAR)
        # Only differences between aims matter, and a distant one would swallow the rows' digits.
        return partial(_excess, scale, aims - aims.min())
    weights = np.array(
        [preference.weights.get(j, 1.0) for j in np.flatnonzero(scale.varying).tolist()]
    )
    if not preference.weights or not weights.any():
        return balanced
    weights /= weights.max()
    return partial(weighted_loss, scale, (weights / weights.sum())[None])


def _excess(scale: Scale, target: Floats, points: Any) -> Any:
    return (scale.by_objective(points) - arrays_of(points).asarray(target)).max(axis=0)[None]


def _traded_loss(front: Front, preference: Preference) -> Loss:
    """The compromise's loss on the front of the merged objectives, or the only one that is left."""
    request, scale = front.request, front.scale
    rates = np.zeros((len(request.objectives),) * 2)
    for j, sign in enumerate(request.signs):
        rate, into = sign, j
        while into in preference.worth:
            rate, into = rate * preference.worth[into][0], preference.worth[into][1]
        rates[j, into] = rate * request.signs[into]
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
        return partial(_scaled, merge, float(request.signs[left[0]] / spans[0]))
    merged_request = replace(
        make_request([request.objectives[j] for j in left], maximize=request.maximized[left]),
        logarithmic=request.logarithmic[left] & alone,
        ranges=np.where(alone, request.ranges[:, left], np.nan),
        device=request.device,
    )
    merged = Front(front.shards.each(partial(_merged_block, merge)), merged_request)
    if not request.keep_dominated and (cleaned := clean(merged)[0]).objectives:
        merged = cleaned
    if merged.objectives == 0:
        return partial(balanced_loss, scale)
    # An objective that is constant on the merged front still tells the rows behind that front.
    return partial(
        _merged_loss, merge, merged.scale, merged_request.signs / np.where(spans, spans, 1)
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
