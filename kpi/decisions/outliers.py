"""The warning that a few poor rows set an objective's scale, and with it the pick."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Pick
from kpi.kernels.device import arrays_of, kernels_for, to_host
from kpi.kernels.repeats import are_distinct
from kpi.search.front import Front
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined

_MOST_LEFT_OUT = 3
_SAMPLE_ROWS = 256


def outlier_warnings(front: Front, pick: Pick, pick_of: Callable[[Shards], Pick]) -> Iterator[str]:
    """Warn where leaving out an objective's worst rows halves its range and moves the pick."""
    request, scale = front.request, front.scale
    most = min(_MOST_LEFT_OUT, front.census.rows // 10)
    if most == 0 or front.objectives < 2:
        return
    # Subregion minima are never dominated, and a few of them clear most objectives without a round.
    minima = front.table.rows
    sample = front.values_of(minima[:: -(-len(minima) // _SAMPLE_ROWS)])
    cleared = (scale.shortfalls(sample[are_distinct(sample)]) >= 0.5).sum(axis=0) > most
    for j in np.flatnonzero(scale.varying & ~scale.is_given & ~cleared).tolist():
        rows, values = _worst_rows(front, j, most + 1)
        if len(rows) <= most or scale.shortfalls(values)[most, j] >= 0.5:
            continue
        sign, limit = float(request.signs[j]), float(values[most, j])
        other = pick_of(
            front.shards.filtered([partial(_up_to, j, sign, limit)] * len(front.shards))
        )
        if other.index != pick.index:
            name, left_out = request.objectives[j], np.sort(rows[values[:, j] != limit])
            remedy = "Besides --log," if request.logarithmic[j] else "Use --log, or"
            yield (
                f'A few rows decide the pick: "{name}" reaches {scale.worst[j]:.6g}, but only '
                f"{limit:.6g} without row{'s' * (len(left_out) > 1)} "
                f"{', '.join(map(str, left_out))}. The pick would then be row {other.index} "
                f"({name} {other.point[j]:.6g}), not row {pick.index} ({pick.point[j]:.6g}). "
                f"{remedy} say which values matter with --range (log= and ranges= in Python)."
            )


def _worst_rows(front: Front, objective: int, count: int) -> tuple[Ints, Floats]:
    """The clean front's `count` worst rows in an objective, the worst first."""
    taken = count
    while True:
        task = partial(_highest, front.scale, objective, taken)
        block = front.shards.fold(task, partial(_merged, task))
        kept = are_distinct(block.points)
        if not front.request.keep_dominated:
            kept &= ~front.shards.fold(
                partial(_dominated, front.request.signs, block.points), partial(np.any, axis=0)
            )
        if kept.sum() >= count or taken >= front.census.rows:
            positions = np.flatnonzero(kept)
            signed = block.points[positions, objective] * front.request.signs[objective]
            positions = positions[np.argsort(-signed, kind="stable")[:count]]
            return block.rows_at(positions), block.points[positions]
        taken *= 8


def _dominated(signs: Floats, points: Floats, block: Block) -> Any:
    rivals = block.points * arrays_of(block.points).asarray(signs)
    return kernels_for(rivals).dominators(points * signs, rivals) >= 0


def _highest(scale: Scale, objective: int, count: int, block: Block) -> Block:
    sign = float(np.sign(scale.worst[objective] - scale.best[objective]))
    positions = np.arange(min(count, len(block.points)))
    if count < len(block.points):
        lowest_first = arrays_of(block.points).argpartition(
            block.points[:, objective] * -sign, count
        )
        positions = np.sort(to_host(lowest_first[:count]))
    taken = block.taking(positions)
    return Block(to_host(taken.points), taken.rows)


def _merged(task: Callable[[Block], Block], blocks: list[Block]) -> Block:
    return task(joined(blocks))


def _up_to(objective: int, sign: float, limit: float, block: Block) -> Block:
    kept = block.points[:, objective] * sign <= limit * sign
    return block.taking(to_host(arrays_of(kept).flatnonzero(kept)))
