"""Make the pick: the best sound knee, the compromise, or the row that a preference favours."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.decisions.decision import Decision, Kind, Pick
from kpi.decisions.limits import meet_limits, unmet_limits, within_limits
from kpi.decisions.losses import (
    STEP,
    Loss,
    chunks,
    in_steps,
    least_rows,
    near_winners,
    tie_order,
    with_worst_below,
)
from kpi.decisions.outliers import outlier_warnings
from kpi.decisions.preferences import loss_of
from kpi.decisions.shortlist import make_shortlist
from kpi.kernels.device import to_host
from kpi.search.front import Front
from kpi.search.knees import FoundKnees
from kpi.search.scale import Scale
from kpi.search.shards import Shards
from kpi.search.steps import SearchState, findings_of, run_search

# A knee gives way to a row that is better by more than this in both worst z and mean z.
CLEAR_LEAD = 0.01
_MOST_OUTLIER_WARNINGS = 2
_KNOWN_ROWS = 2500


def decide(found: SearchState) -> Decision:
    """Add the pick, any shortlist, and warnings about outliers to what the search found."""
    front, options = found.front, found.front.options
    loss = loss_of(front) if front.dimension else None
    unlimited = _unlimited_pick(front, found.knees, loss)
    if (pick := _limited_pick(front, unlimited, loss)) is None:
        raise unmet_limits(front)

    def pick_among(shards: Shards) -> Pick | None:
        again = run_search(shards, options)
        return _pick(again.front, again.knees)

    findings = findings_of(found, pick.point, _picked_point)
    listed = None
    if options.shortlist:
        listed = make_shortlist(within_limits(front), pick, options.shortlist)
    outliers = islice(outlier_warnings(front, pick, pick_among), _MOST_OUTLIER_WARNINGS)
    findings = replace(findings, warnings=(*findings.warnings, *outliers))
    rows, values = (listed.rows, listed.values) if listed else ([pick.index], [pick.point])
    rows, values = [*rows, unlimited.index], [*values, unlimited.point]
    if not findings.front_is_whole or set(rows) & set(findings.off_scale_rows):
        rows, firsts = np.unique(np.concatenate([findings.front_rows, rows]), return_index=True)
        values = np.concatenate([findings.front_values, values])[firsts]
        findings = replace(findings, front=Block(values, rows))
    return Decision(
        **vars(findings),
        **{name: getattr(options, name) for name in ("weights", "worth", "target", "limits")},
        pick=pick,
        unlimited_pick=None if pick is unlimited else unlimited,
        loss=loss,
        off_scale_values=front.off_scale.points,
        shortlist=listed,
    )


def _pick(front: Front, knees: FoundKnees) -> Pick | None:
    loss = loss_of(front) if front.dimension else None
    return _limited_pick(front, _unlimited_pick(front, knees, loss), loss)


def _picked_point(front: Front, knees: FoundKnees) -> Floats:
    """The pick's values on a resample, or NaN if none of its rows meets the limits."""
    pick = _pick(front, knees)
    return pick.point if pick else np.full(len(front.options.objectives), np.nan)


def _unlimited_pick(front: Front, knees: FoundKnees, loss: Loss | None) -> Pick:
    """`loss` is None where no objective varies."""
    first, preference = slice(front.options.count), front.options.has_preference
    listed = Block(knees.values[first], knees.rows[first])
    if loss is None:
        return Pick(int(knees.rows[0]), knees.values[0], "preference" if preference else "knee")
    if not preference and (knee := _first_sound_knee(front, listed)) is not None:
        return Pick(int(knees.rows[knee]), knees.values[knee], "knee")
    if preference:
        return _as_pick(front, least_rows(front, loss))
    equal = np.full((1, front.dimension), 1 / front.dimension)
    return _as_pick(front, least_rows(front, loss, partial(near_winners, front.scale, equal)))


def _known_rows(front: Front) -> Floats:
    """The values of some of the rows that the method has read."""
    return front.values_of(front.table.some_rows(_KNOWN_ROWS))


def _lowest_mean(front: Front) -> float:
    return float(front.table.scores.min() - front.scale.overshoot.sum()) / front.dimension


def _limited_pick(front: Front, unlimited: Pick, loss: Loss | None) -> Pick | None:
    """The same pick if it meets the limits, or else the row of least loss that does, if any."""
    if meet_limits(front.options.limits, front.options.maximized, unlimited.point[None])[0]:
        return unlimited
    if loss is None:
        return None
    least = least_rows(within_limits(front), loss)
    return _as_pick(front, least) if len(least.points) else None


def _as_pick(front: Front, least: Block) -> Pick:
    kind: Kind = "preference" if front.options.has_preference else "compromise"
    return Pick(int(least.all_rows()[0]), least.points[0], kind)


def _first_sound_knee(front: Front, knees: Block) -> int | None:
    """The position of the first knee that no row clearly beats."""
    if len(knees.points) == 0:
        return None
    scale, m = front.scale, front.dimension
    z = scale.by_objective(knees.points)
    mean = z.sum(axis=0) / m
    to_beat = np.array([z.max(axis=0), mean]) - CLEAR_LEAD - STEP
    # The search already knows the lowest mean, which usually saves a round.
    sound = to_beat[1] <= _lowest_mean(front)
    if sound[0] and len(sound) == 1:
        return 0
    if not sound[0]:
        # A knee that is beaten is usually beaten by a known row, which saves a round too.
        sound = ~_beaten(scale, to_beat, Block(_known_rows(front)))
        if sound.any():
            task = partial(_beaten, scale, to_beat[:, sound])
            sound[sound] = ~front.shards.fold(task, partial(np.any, axis=0))
    if not sound.any():
        return None
    # Methods list knees of equal score in row order, on which the pick must not depend.
    tied = np.flatnonzero(sound & (in_steps(mean) == in_steps(mean[sound.argmax()])))
    if len(tied) == 1:
        return int(tied[0])
    return int(tied[tie_order(scale, front.options.objectives, knees.taking(tied))[0]])


def _beaten(scale: Scale, to_beat: Floats, block: Block) -> Bools:
    """For each pair of a worst z and a mean z, whether some row is below both."""
    beaten = np.zeros(to_beat.shape[1], bool)
    block = with_worst_below(scale, to_beat[0].max(), block)
    for chunk in chunks(block.points):
        if beaten.all():
            break
        z = scale.by_objective(block.points[chunk])
        worst, mean = z.max(axis=0), z.mean(axis=0)
        highest_worst, highest_mean = to_beat[:, ~beaten].max(axis=1).tolist()
        rivals = (worst < highest_worst) & (mean < highest_mean)
        worst, mean = to_host(worst[rivals]), to_host(mean[rivals])
        order = np.argsort(worst)
        lowest_means = np.minimum.accumulate(np.concatenate([[np.inf], mean[order]]))
        beaten |= lowest_means[np.searchsorted(worst[order], to_beat[0])] < to_beat[1]
    return beaten
