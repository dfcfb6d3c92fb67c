"""The rows that other limits or weights may pick, for choosing among them without a new search."""

from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Decision
from kpi.decisions.losses import balanced_loss, chunks, in_steps, near_winners, tie_order
from kpi.decisions.shortlist import weightings
from kpi.kernels.dominance import undominated
from kpi.kernels.repeats import are_distinct

# Each objective is given each of these weights in turn, while the others have 1.
_SINGLE_WEIGHTS = 0, 0.2, 0.4, 0.6, 0.8, 1.2, 1.5, 2, 2.5, 3, 4, 5


def all_candidates(decision: Decision) -> Block:
    """The rows of the front, and those off the scale."""
    rows = np.concatenate([decision.front_rows, decision.off_scale_rows])
    rows, firsts = np.unique(rows, return_index=True)
    outliers = np.reshape(decision.off_scale_values, (-1, len(decision.objectives)))
    return Block(np.concatenate([decision.front_values, outliers])[firsts], rows)


def best_first(decision: Decision, block: Block) -> Ints:
    """Positions in such an order that, under any limits, the first row to meet them is the pick."""
    if not decision.scale.varying.any():
        return np.arange(len(block.points))
    order = tie_order(decision.scale, decision.objectives, block)
    is_other = block.rows_at(order) != (decision.unlimited_pick or decision.pick).index
    return order[np.lexsort([in_steps(_losses(decision, block.points[order])), is_other])]


def likely_picks(decision: Decision, block: Block, sample: Ints) -> Ints:
    """The positions of the `sample`, and of about as many rows that often win. None is dominated.

    Every non-dominated row wins under some limits, so no selection holds all that can. This one
    holds the rows of least loss, the winners under a single limit, and those of many weightings.
    """
    scale, points, share = decision.scale, block.points, len(sample) // 3 + 1
    signed = points * np.where(decision.maximized, -1, 1)
    found = [sample]
    if m := len(scale.origin):
        losses = _losses(decision, points)
        found.append(np.argsort(losses)[:share])
        for column in signed.T:
            ordered = losses[order := np.argsort(column)]
            found.append(_spaced(order[ordered == np.minimum.accumulate(ordered)], share // m + 1))
        winners = near_winners(scale, _usual_weightings(m), block)
        found.append(_spaced(block.positions_of(winners.all_rows()), share))
    kept = np.unique(np.concatenate(found))
    return kept[are_distinct(signed)[kept] & undominated(signed[kept], signed)]


def _usual_weightings(objectives: int) -> Floats:
    spread, alone = weightings(objectives), np.eye(objectives)
    single = [1 + (weight - 1) * alone for weight in _SINGLE_WEIGHTS]
    weights = np.concatenate([spread, spread + 1 / objectives, *single])
    weights = weights[weights.any(axis=1)]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _losses(decision: Decision, points: Floats) -> Floats:
    loss = decision.loss or partial(balanced_loss, decision.scale)
    return np.concatenate([loss(points[chunk])[0] for chunk in chunks(points)])


def _spaced(positions: Ints, most: int) -> Ints:
    return positions[:: -(-len(positions) // most)]
