"""The few rows of a clean front that are worst in an objective."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.kernels.device import arrays_of
from kpi.kernels.repeats import are_distinct
from kpi.search.dominance_checks import distinct, in_row_order, reaching
from kpi.search.front import Front
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.row_stats import bounds_of, span_bounds
from kpi.search.shards import RowFilter, Shards, joined, on_host

TAIL_ROWS = 200
# So many rows of a large shard show where its tails start.
_STARTING_ROWS = 1 << 15


def long_tailed_objectives(
    front: Front, count: int, is_long: Callable[[Floats], Bools]
) -> list[int]:
    """The objectives whose worst rows may lie far out, judged from a sample to save rounds.

    Those with a given range are exempt. `is_long` takes lower bounds on each objective's `count`
    worst values of z, shaped (count, objectives), the worst first. The sample is the
    method's own, and has no dominated row.
    """
    scale, sample = front.scale, front.values_of(front.table.some_rows(_STARTING_ROWS))
    z = np.vstack(
        [scale.shortfalls(sample[are_distinct(sample)]), np.zeros((count, len(scale.best)))]
    )
    is_wanted = scale.varying & ~scale.is_given & is_long(np.sort(z, axis=0)[: -count - 1 : -1])
    return np.flatnonzero(is_wanted).tolist()


def tails_of(front: Front, objectives: list[int]) -> list[Block]:
    """For each objective, the clean front's `TAIL_ROWS` worst distinct rows, the worst first."""
    signs, wanted = front.options.signs, [j for j in objectives if j not in front.tails]
    task = partial(_in_tails, wanted, signs)

    def choose(shards: Shards) -> Block:
        return shards.fold(task, lambda blocks: task(joined(blocks)))

    def narrowing(verified: Block) -> RowFilter:
        return partial(reaching, signs, _tail_starts(wanted, signs, verified))

    if wanted:
        worst = choose(front.shards)
        if isinstance(front, LazilyCleanedFront):
            worst = front.verified.choose_among(front, worst, choose, narrowing)
        front.tails |= {j: _tail(j, signs[j], worst) for j in wanted}
    return [front.tails[j] for j in objectives]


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


def _in_tails(objectives: list[int], signs: Floats, block: Block) -> Block:
    """The rows that are in one of the block's own tails, in row order."""
    if (step := len(block.points) // _STARTING_ROWS) > 1:
        some = Block(block.points[::step])
        block = reaching(signs, _tail_starts(objectives, signs, some), block)
    return in_row_order([_tail(j, signs[j], block) for j in objectives])


def _tail_starts(objectives: list[int], signs: Floats, some: Block) -> Floats:
    """Signed values that no row of these objectives' tails is below, judged from some rows."""
    starts = np.full(len(signs), np.inf)
    for j in objectives:
        high = _tail(j, signs[j], some).points[:, j] * signs[j]
        starts[j] = high[-1] if len(high) == TAIL_ROWS else -np.inf
    return starts


def _tail(objective: int, sign: float, block: Block) -> Block:
    signed, taken = block.points[:, objective] * sign, TAIL_ROWS
    while True:
        high = block
        if taken < len(signed):
            high = block.where(signed >= arrays_of(signed).partition(signed, -taken)[-taken])
        high = distinct(on_host(high))
        if len(high.points) >= TAIL_ROWS or taken >= len(signed):
            order = np.argsort(high.points[:, objective] * -sign, kind="stable")
            return high.taking(order[:TAIL_ROWS])
        # Repeats took some of the places.
        taken *= 8
