"""Find the knees of a front, without the few useless rows that would distort its scale."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.cells import DRAWN_CELLS
from kpi.search.cleaning import clean
from kpi.search.dominance_checks import in_row_order
from kpi.search.front import Front
from kpi.search.knees import FoundKnees, knees_of
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.scale import scale_between
from kpi.search.shards import Shards
from kpi.search.tails import no_worse_than
from kpi.search.useless_rows import Cut, doubling_cuts, knee_moving_cuts, may_be_arm, vast_cuts

# A knee is gone if every other is better by this share of the objective's range.
_GONE = 0.1


def knees_without_useless_rows(front: Front, rows_given: int) -> tuple[Front, FoundKnees]:
    """Return the front without its useless rows, if the method leaves them out, and its knees."""
    knees, made = knees_of(front, rows_given), list[Cut]()
    if (
        not front.options.knee_method.leaves_out_useless_rows
        or front.dimension < 2
        or front.table.flat
    ):
        return front, knees

    for cuts_of in vast_cuts, doubling_cuts:
        if (cuts := cuts_of(front)) and (rest := _search_without(front, cuts, made)):
            (front, knees), made = rest, made + cuts
    # Rows that stretch a range less are left out only if the first knee depends on them.
    while len(knees.rows) and len(made) < 3 * front.dimension:
        cuts = knee_moving_cuts(front, knees.values[0])
        if not cuts or _stays_in_sample(front, knees, cuts):
            break
        rest = _search_without(front, cuts, made)
        if rest is None or not _is_gone(knees, *rest, cuts, _GONE):
            break
        (front, knees), made = rest, made + cuts
    if not made:
        return front, knees
    front.off_scale = in_row_order([front.off_scale, *(cut.useless for cut in made)])
    return front, replace(knees, warnings=(*knees.warnings, _warning(front, made)))


def _search_without(
    front: Front, cuts: list[Cut], made: list[Cut]
) -> tuple[Front, FoundKnees] | None:
    """Search without the cut rows. None if they are one arm of a knee, and so not useless."""
    options, shards = front.options, _without(front.shards, front.options.signs, cuts)
    rest = Front(shards.held(front.stats.rows * len(options.objectives)), options)
    if rest.stats.rows == 0:
        return None
    if isinstance(front, LazilyCleanedFront):
        rest = clean(rest)[0]
    if rest.dimension < front.dimension:
        return None
    knees = knees_of(rest, rest.stats.rows)
    is_arm = front.dimension == 2 and any(may_be_arm(cut, made) for cut in cuts)
    return None if is_arm and not len(knees.rows) else (rest, knees)


def _without(shards: Shards, signs: Floats, cuts: list[Cut]) -> Shards:
    for cut in cuts:
        sign = float(signs[cut.objective])
        shards = shards.each(partial(no_worse_than, cut.objective, sign, cut.limit))
    return shards


def _stays_in_sample(front: Front, knees: FoundKnees, cuts: list[Cut]) -> bool:
    """Whether a full sample shows clearly that the knee stays, which spares a second search."""
    options, rows = front.options, front.table.rows
    if len(rows) < DRAWN_CELLS:
        return False
    sample = in_row_order([Block(front.values_of(rows), rows), front.worst_rows])
    trial = Front(_without(front.shards.local(sample), options.signs, cuts), options)
    bounds = np.array([front.stats.low, front.stats.high])
    for cut in cuts:
        bounds[int(options.signs[cut.objective] > 0), cut.objective] = cut.limit
    trial.scale, trial.divisions = scale_between(bounds[0], bounds[1], options), front.divisions
    return not _is_gone(knees, trial, knees_of(trial, len(rows)), cuts, _GONE / 2)


def _is_gone(
    before: FoundKnees, rest: Front, after: FoundKnees, cuts: list[Cut], lead: float
) -> bool:
    objectives = [cut.objective for cut in cuts]
    leads = rest.scale.shortfalls(before.values[:1]) - rest.scale.shortfalls(after.values)
    return bool((leads[:, objectives].round(9) > lead).any(axis=1).all())


def _warning(front: Front, cuts: list[Cut]) -> str:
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
