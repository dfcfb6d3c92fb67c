"""The few rows of a clean front that are worst in an objective."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.kernels.device import arrays_of
from kpi.kernels.repeats import are_distinct
from kpi.search.dominance_checks import distinct
from kpi.search.front import Front
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.row_stats import bounds_of, span_bounds
from kpi.search.shards import RowFilter, Shards, joined, on_host

TAIL_ROWS = 200
_SAMPLE_ROWS = 256, 2048, 1 << 15


def long_tailed_objectives(
    front: Front, count: int, is_long: Callable[[Floats], Bools]
) -> list[int]:
    """The objectives whose worst rows may lie far out, judged from a sample to save rounds.

    Those with a given range are exempt. `is_long` takes lower bounds on each objective's `count`
    worst values of z, shaped (count, objectives), the worst first. The sample consists of
    subregion minima, which are never dominated.
    """
    scale, minima = front.scale, front.table.rows
    left = scale.varying & ~scale.is_given
    for size in _SAMPLE_ROWS:
        sample = front.values_of(minima[:: -(-len(minima) // size)])
        z = scale.shortfalls(sample[are_distinct(sample)])
        z = np.vstack([z, np.zeros((count, z.shape[1]))])
        left &= is_long(np.sort(z, axis=0)[: -count - 1 : -1])
        if not left.any() or len(minima) <= size:
            break
    return np.flatnonzero(left).tolist()


def tail_of(front: Front, objective: int) -> Block:
    """The clean front's `TAIL_ROWS` worst distinct rows in an objective, the worst first."""
    if objective in front.tails:
        return front.tails[objective]
    sign = float(front.options.signs[objective])
    task = partial(_highest, objective, sign, TAIL_ROWS)

    def choose(shards: Shards) -> Block:
        return shards.fold(task, lambda blocks: task(joined(blocks)))

    def narrowing(verified: Block) -> RowFilter:
        high = task(verified).points[:, objective] * sign
        limit = float(high.min()) if len(high) == TAIL_ROWS else -np.inf
        return partial(no_worse_than, objective, -sign, limit * sign)

    worst = choose(front.shards)
    if isinstance(front, LazilyCleanedFront):
        worst = front.verified.choose_among(front, worst, choose, narrowing)
    order = np.argsort(worst.points[:, objective] * -sign, kind="stable")
    return front.tails.setdefault(objective, worst.taking(order))


def no_worse_than(objective: int, sign: float, limit: float, block: Block) -> Block:
    """The rows that are no worse than the limit."""
    return block.where(block.points[:, objective] * sign <= limit * sign)


def bounds_within(objective: int, sign: float, limit: float, block: Block) -> Floats:
    """Rows that have the same bounds as the block's rows that are no worse than the limit."""
    ends = [np.empty((0, block.points.shape[1]))]
    for span, low, high in span_bounds(block) if len(block.points) else ():
        if max(low[objective] * sign, high[objective] * sign) <= limit * sign:
            ends.append(np.array([low, high]))
        elif len((rest := no_worse_than(objective, sign, limit, Block(block.points[span]))).points):
            ends.append(np.array(bounds_of(rest)))
    return np.concatenate(ends)


def _highest(objective: int, sign: float, count: int, block: Block) -> Block:
    """The `count` distinct rows with the highest signed values, in row order."""
    signed, taken = block.points[:, objective] * sign, count
    while True:
        high = block
        if taken < len(signed):
            high = block.where(signed >= arrays_of(signed).partition(signed, -taken)[-taken])
        high = distinct(on_host(high))
        if len(high.points) >= count or taken >= len(signed):
            order = np.argsort(high.points[:, objective] * -sign, kind="stable")
            return high.taking(np.sort(order[:count]))
        # Repeats took some of the places.
        taken *= 8
