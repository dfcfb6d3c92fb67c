"""A few rows of which one suits almost any weighting of the objectives."""

from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Pick, Shortlist
from kpi.decisions.losses import STEP, in_steps, least_rows, near_winners, tie_order, weighted_loss
from kpi.search.front import Front
from kpi.search.scale import Scale

WEIGHTINGS = 512
COVERAGE = 0.95
# A row's weightings favour an objective if they give it this many times an equal share.
_FAVOURED = 1.2


def make_shortlist(front: Front, pick: Pick, size: int) -> Shortlist:
    """Start with the pick, and keep adding the row that most lowers the mean regret."""
    scale = front.scale
    if front.dimension == 0:
        return Shortlist(
            np.array([pick.index]), pick.point[None], np.ones(1), ((),), 0, 0, COVERAGE
        )
    weights = weightings(front.dimension)[:, np.argsort(_objective_order(front, pick))]
    winners = _winners(front, weights)
    order = tie_order(scale, front.options.objectives, winners)
    rows = np.concatenate([[pick.index], winners.rows_at(order)])
    values = np.concatenate([pick.point[None], winners.points[order]])
    losses = weighted_loss(scale, weights, values)
    regrets = losses - losses.min(axis=1, keepdims=True)

    chosen, regret = [0], regrets[:, 0]
    while len(chosen) < size and regret.max() > WEIGHTINGS * STEP:
        chosen.append(int(in_steps(np.minimum(regret[:, None], regrets).mean(axis=0)).argmin()))
        regret = np.minimum(regret, regrets[:, chosen[-1]])

    suited = in_steps(regrets[:, chosen]).argmin(axis=1)
    return Shortlist(
        rows=rows[chosen],
        values=values[chosen],
        shares=np.bincount(suited, minlength=len(chosen)) / WEIGHTINGS,
        favoured=tuple(_favoured(scale, weights[suited == k]) for k in range(len(chosen))),
        mean_regret=float(regret.mean()),
        regret_bound=float(np.quantile(regret, COVERAGE, method="higher")),
        coverage=COVERAGE,
    )


def weightings(objectives: int) -> Floats:
    """Uniform on the simplex: the gaps between the sorted coordinates of Roberts' R_d sequence.

    It covers the simplex more evenly than random draws do, so a list does better on other weights.
    """
    ratio = 2.0  # It converges on the root of x^objectives = x + 1.
    for _ in range(64):
        ratio = (1 + ratio) ** (1 / max(objectives, 2))
    cube = (0.5 + np.outer(np.arange(1, WEIGHTINGS + 1), ratio ** -np.arange(1, objectives))) % 1
    return np.diff(np.sort(cube), prepend=0, append=1)


def _objective_order(front: Front, pick: Pick) -> Ints:
    """The order in which the objectives take the weights. The columns' order does not affect it."""
    scale, m = front.scale, front.dimension
    keys = [in_steps(scale.by_objective(pick.point[None])[:, 0])]
    if len(set(keys[0])) < m:
        doubled = (1 + np.eye(m)) / (m + 1)
        least = weighted_loss(scale, doubled, _winners(front, doubled).points).min(axis=1)
        keys.insert(0, in_steps(least))
    return np.lexsort([np.array(front.options.objectives)[scale.varying], *keys])


def _winners(front: Front, weights: Floats) -> Block:
    loss = partial(weighted_loss, front.scale, weights)
    return least_rows(front, loss, partial(near_winners, front.scale, weights))


def _favoured(scale: Scale, weights: Floats) -> tuple[int, ...]:
    """The objectives that these weightings favour, the heaviest first."""
    mean = weights.sum(axis=0) / max(len(weights), 1)
    order = np.argsort(-mean, kind="stable")
    return tuple(np.flatnonzero(scale.varying)[order[mean[order] * len(mean) > _FAVOURED]].tolist())
