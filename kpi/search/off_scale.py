"""Searching a front on a scale that a few useless rows have not set."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from kpi.search.cleaning import clean
from kpi.search.dominance_checks import in_row_order
from kpi.search.front import Front
from kpi.search.knees import FoundKnees, knees_of
from kpi.search.lazy_cleaning import CheckedFront
from kpi.search.tails import up_to
from kpi.search.useless_rows import Cut, cuts_behind, doubling_cuts, may_be_arm, vast_cuts

# A knee is gone if every other is better by this share of the objective's range.
_GONE = 0.1


def on_useful_scale(front: Front, rows_given: int) -> tuple[Front, FoundKnees]:
    """A clean front without its useless rows, if the method leaves them out, and its knees."""
    knees, made = knees_of(front, rows_given), list[Cut]()
    if (
        not front.options.knee_method.leaves_out_useless_rows
        or front.objectives < 2
        or front.table.flat
    ):
        return front, knees

    for cuts_of in vast_cuts, doubling_cuts:
        if (cuts := cuts_of(front)) and (rest := _searched_without(front, cuts, made)):
            (front, knees), made = rest, made + cuts
    # Rows that stretch a range less go only if the first knee goes with them.
    while len(knees.rows) and len(made) < 3 * front.objectives:
        cuts = cuts_behind(front, knees.values[0])
        rest = _searched_without(front, cuts, made) if cuts else None
        if rest is None or not _is_gone(knees, *rest, cuts):
            break
        (front, knees), made = rest, made + cuts
    if not made:
        return front, knees
    front.off_scale = in_row_order([front.off_scale, *(cut.useless for cut in made)])
    return front, replace(knees, warnings=(*knees.warnings, _naming(front, made)))


def _searched_without(
    front: Front, cuts: list[Cut], made: list[Cut]
) -> tuple[Front, FoundKnees] | None:
    """None where the rows are rather one arm of the front, and their corner its only knee."""
    options, shards = front.options, front.shards
    for cut in cuts:
        shards = shards.each(
            partial(up_to, cut.objective, float(options.signs[cut.objective]), cut.limit)
        )
    rest = Front(shards.held(front.census.rows * len(options.objectives)), options)
    if rest.census.rows == 0:
        return None
    if isinstance(front, CheckedFront):
        rest = clean(rest)[0]
    if rest.objectives < front.objectives:
        return None
    knees = knees_of(rest, rest.census.rows)
    is_arm = front.objectives == 2 and any(may_be_arm(cut, made) for cut in cuts)
    return None if is_arm and not len(knees.rows) else (rest, knees)


def _is_gone(before: FoundKnees, rest: Front, after: FoundKnees, cuts: list[Cut]) -> bool:
    objectives = [cut.objective for cut in cuts]
    leads = rest.scale.shortfalls(before.values[:1]) - rest.scale.shortfalls(after.values)
    return bool((leads[:, objectives].round(9) > _GONE).any(axis=1).all())


def _naming(front: Front, cuts: list[Cut]) -> str:
    parts = []
    for j in sorted({cut.objective for cut in cuts}):
        own = [cut.useless for cut in cuts if cut.objective == j]
        rows = np.sort(np.concatenate([block.all_rows() for block in own]))
        parts.append(
            f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}, which would move the worst "
            f'"{front.options.objectives[j]}" from {front.scale.worst[j]:.6g} to '
            f"{own[0].points[0, j]:.6g}"
        )
    percent = max(ceil(100 * max(cut.gain for cut in cuts) - 1e-6), 1)
    return (
        f"Left out of the scale: {'; '.join(parts)}. That gains at most {percent}% of any other "
        "objective's range. To set the scale yourself, use --range, or --log if ratios matter "
        "(ranges= and log= in Python)."
    )
