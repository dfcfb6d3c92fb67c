"""The warning that a few poor rows set an objective's scale, and with it the pick."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Pick
from kpi.kernels.device import arrays_of
from kpi.kernels.repeats import are_distinct
from kpi.search.checked_front import CheckedFront
from kpi.search.front import Front
from kpi.search.shards import RowFilter, Shards, joined, on_host
from kpi.search.witnesses import distinct

_MOST_LEFT_OUT = 3
_SAMPLE_ROWS = 128, 1 << 15


def outlier_warnings(front: Front, pick: Pick, pick_of: Callable[[Shards], Pick]) -> Iterator[str]:
    """Warn where leaving out an objective's worst rows halves its range and moves the pick."""
    request, scale = front.request, front.scale
    most = min(_MOST_LEFT_OUT, front.census.rows // 10)
    if most == 0 or front.objectives < 2:
        return
    # Subregion minima are never dominated, and a few of them clear most objectives without a round.
    minima = front.table.rows
    for size in _SAMPLE_ROWS:
        sample = front.values_of(minima[:: -(-len(minima) // size)])
        poor = (scale.by_objective(sample[are_distinct(sample)]) >= 0.5).sum(axis=1)
        if poor.min() > most or len(minima) <= size:
            break
    for j in np.flatnonzero(scale.varying)[poor <= most].tolist():
        if scale.is_given[j]:
            continue
        rows, values = _worst_rows(front, j, most + 1)
        if len(rows) <= most or scale.shortfalls(values)[most, j] >= 0.5:
            continue
        sign, limit = float(request.signs[j]), float(values[most, j])
        other = pick_of(front.shards.each(partial(_up_to, j, sign, limit)))
        if other.index != pick.index:
            name, left_out = request.objectives[j], np.sort(rows[values[:, j] != limit])
            remedy = "Besides --log," if request.logarithmic[j] else "Use --log, or"
            yield (
                f"A few rows decide the pick. Without row{'s' * (len(left_out) > 1)} "
                f'{", ".join(map(str, left_out))}, the worst "{name}" is {limit:.6g} and not '
                f"{scale.worst[j]:.6g}, and the pick would be row {other.index} "
                f"({name} {other.point[j]:.6g}), not row {pick.index} ({pick.point[j]:.6g}). "
                f"{remedy} say which values matter with --range (log= and ranges= in Python)."
            )


def _worst_rows(front: Front, objective: int, count: int) -> tuple[Ints, Floats]:
    """The clean front's `count` worst rows in an objective, the worst first."""
    sign = float(front.request.signs[objective])
    task = partial(_highest, objective, sign, count)

    def choose(shards: Shards) -> Block:
        return shards.fold(task, lambda blocks: task(joined(blocks)))

    def narrowing(proven: Block) -> RowFilter:
        high = task(proven).points[:, objective] * sign
        limit = float(high.min()) if len(high) == count else -np.inf
        return partial(_up_to, objective, -sign, limit * sign)

    worst = choose(front.shards)
    if isinstance(front, CheckedFront):
        worst = front.witnesses.settle(front, worst, choose, narrowing)
    order = np.argsort(worst.points[:, objective] * -sign, kind="stable")
    return worst.rows_at(order), worst.points[order]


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


def _up_to(objective: int, sign: float, limit: float, block: Block) -> Block:
    return block.where(block.points[:, objective] * sign <= limit * sign)
