"""The warning that a few poor rows set an objective's scale, and with it the pick."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from kpi.decisions.decision import Pick
from kpi.search.front import Front
from kpi.search.shards import Shards
from kpi.search.tails import long_tailed_objectives, no_worse_than, tails_of

_MOST_LEFT_OUT = 3


def outlier_warnings(
    front: Front, pick: Pick, pick_of: Callable[[Shards], Pick | None]
) -> Iterator[str]:
    """Warn where leaving out an objective's worst rows halves its range and moves the pick."""
    options, scale = front.options, front.scale
    most = min(_MOST_LEFT_OUT, front.stats.rows // 10)
    if most == 0 or front.dimension < 2:
        return
    objectives = long_tailed_objectives(front, most + 1, lambda worst: worst[most] < 0.5)
    for j, tail in zip(objectives, tails_of(front, objectives), strict=True):
        rows, values = tail.all_rows()[: most + 1], tail.points[: most + 1]
        if len(rows) <= most or scale.shortfalls(values)[most, j] >= 0.5:
            continue
        sign, limit = float(options.signs[j]), float(values[most, j])
        other = pick_of(front.shards.each(partial(no_worse_than, j, sign, limit)))
        if other and other.index != pick.index:
            name, left_out = options.objectives[j], np.sort(rows[values[:, j] != limit])
            remedy = "Besides --log," if options.logarithmic[j] else "Use --log, or"
            yield (
                f"A few rows decide the pick. Without row{'s' * (len(left_out) > 1)} "
                f'{", ".join(map(str, left_out))}, the worst "{name}" is {limit:.6g} and not '
                f"{scale.worst[j]:.6g}, and the pick would be row {other.index} "
                f"({name} {other.point[j]:.6g}), not row {pick.index} ({pick.point[j]:.6g}). "
                f"{remedy} say which values matter with --range (log= and ranges= in Python)."
            )
