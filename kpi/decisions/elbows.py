"""The elbows of a curve: check its shape, and find its knees on each side of its chord."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.curve_shape import CurveShape
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision
from kpi.decisions.recommend import Source
from kpi.errors import InputError
from kpi.kernels.device import kernels_for
from kpi.methods.catalogue import Method
from kpi.methods.ties import by_score
from kpi.options import Options
from kpi.questions import Question, Settings
from kpi.search.findings import accumulated_utility
from kpi.search.scale import within_ranges
from kpi.search.shards import LocalShards
from kpi.search.stability import matched
from kpi.search.steps import run_search, validated_front
from kpi.wording import printable, quoted

# The name of x where it only counts the points.
POSITION = "position"
_MOST_SEGMENTS_OFFERED = 4
_MOST_NAMED = 10
_TRADE_OFF = "To weigh the two against each other instead, use kpi find (find_knees in Python)."
_NO_ELBOW = "A straight line has no elbow."
_KNEE_ARRAYS = "rows", "values", "scores", "on_edge", "prominence"
_RESAMPLE_ARRAYS = "share", "low", "high"

# From an axis and two of its values, the options that keep the points between those.
Cropping = Callable[[int, float, float], Settings]


def recommend_elbow(curve: Source, cropping: Cropping, has_positions: bool) -> Decision:
    """The decision on a source whose objectives are x, which may be the positions, and y."""
    options, shards, notes = curve.options, curve.shards, list(curve.notes)
    if has_positions and options.logarithmic[0]:
        shards = shards.transformed(lambda one: replace(one, points=one.points + np.array([1, 0])))
        notes.append(f"On a log scale, {quoted(options.objectives[0])} counts from 1.")
    # Neither end of a curve's range is the better one, so both cut it.
    given = validated_front(within_ranges(shards, options.maximizing(~options.maximized)), options)
    block, shape = replace(given.shards.gather(), skipped=given.stats.skipped), None
    if given.dimension == 2:
        shape = CurveShape(given.scale.coordinates(block.points))
        _check_shape(shape, block, options, cropping)
        if rows := block.rows_at(shape.spikes).tolist():
            named = ", ".join(map(str, rows[:_MOST_NAMED])) + ", ..." * (len(rows) > _MOST_NAMED)
            notes.append(f"Left out as spikes: row{'s' * (len(rows) > 1)} {named}.")
            kept = block.taking(np.delete(np.arange(len(block.points)), shape.spikes))
            block = replace(kept, skipped={**block.skipped, "spikes": len(rows)})
    decision = _decide_elbows(block, options, shape)
    warnings = (*notes, *decision.warnings)
    return replace(decision, labels=curve.labels, has_positions=has_positions, warnings=warnings)


def _check_shape(shape: CurveShape, block: Block, options: Options, cropping: Cropping) -> None:
    """Refuse points that follow no curve, and ask which part is meant of a curve that turns."""
    along, moving = (options.objectives[j] for j in (shape.axis, 1 - shape.axis))
    if shape.is_scattered:
        raise InputError(
            f"The points follow no one curve: {quoted(moving)} leaps up and down along "
            f"{quoted(along)}, as on a loop or among several runs. Choose one branch or run, as "
            f"with --where. {_TRADE_OFF}"
        )
    if len(segments := shape.segments()) == 1:
        return
    offered = segments[:_MOST_SEGMENTS_OFFERED]
    places = block.points[:, shape.axis].tolist()
    verbs = ["rises" if segment.rises else "falls" for segment in offered]
    turns = [
        f"{verb} until {printable(along)} = {places[segment.last]:.6g}"
        for verb, segment in zip(verbs[:-1], offered, strict=False)
    ]
    rest = verbs[-1] if offered == segments else "turns again"
    raise Question(
        f"The curve turns: {quoted(moving)} {', '.join(turns)}, and then {rest}. If the turn "
        f"itself is not what you seek, choose a part. {_TRADE_OFF}",
        *(
            (
                f"For the part that {verb} from {places[first]:.6g} to {places[last]:.6g}",
                cropping(shape.axis, places[first], places[last]),
            )
            for verb, (first, last, _) in zip(verbs, offered, strict=True)
        ),
    )


def _decide_elbows(curve: Block, options: Options, shape: CurveShape | None) -> Decision:
    """The decision on a curve that does not turn. A level or upright line has no shape."""
    # A curve's level part and its first steep step are its shape, and neither is left out.
    method = replace(options.knee_method, leaves_out_useless_rows=False)
    options = replace(options, method=method, keep_dominated=True)
    if shape is None:
        # To the search, a level line has one row that is best in everything.
        decision = _with_knees([_decide_side(curve, options)], np.empty(0, np.int64))
        pick = replace(decision.pick, kind="compromise")
        return replace(decision, pick=pick, resamples=None, warnings=(_NO_ELBOW,))
    options = options.maximizing(shape.corner())
    if shape.bends_both_ways(options.sensitivity or 1.0):
        return _on_both_sides(curve, options)
    decision = _decide_side(curve, options)
    if len(decision.rows) > 1:
        return _with_knees([decision], _confirmed_knees(decision, options))
    return decision


def _decide_side(curve: Block, options: Options) -> Decision:
    return replace(decide(run_search(LocalShards([curve]), options)), is_curve=True)


def _on_both_sides(curve: Block, options: Options) -> Decision:
    """One elbow for each arc. To `prominent`, the arcs on the other side would be noise."""
    furthest = partial(_furthest, options.sensitivity or 1.0)
    method = Method("chord", "the furthest point of each arc", from_rows=furthest)
    options = replace(options, method=method, sensitivity=None)
    sides = [
        _decide_side(curve, options.maximizing(corner))
        for corner in (options.maximized, ~options.maximized)
    ]
    sides = [replace(side, prominence=_depths(side)) for side in sides]
    first, second = sides = sorted(sides, key=lambda side: -_depths(side).round(9).max(initial=0))
    both = _with_knees(sides, np.arange(len(first.rows) + len(second.rows)))
    return replace(both, reversed_rows=tuple(second.rows.tolist()), reversed_scale=second.scale)


def _furthest(sensitivity: float, z: Floats, count: int | None) -> Ints:
    arcs = CurveShape(z).arcs_below(sensitivity)
    lowest = np.array([arc[by_score(z[arc])[0]] for arc in arcs], np.int64)
    return lowest[by_score(z[lowest])]


def _depths(side: Decision) -> Floats:
    """Each knee's depth below the chord between the curve's ends, whatever ranges were given."""
    best, worst = side.scale.coordinates(np.array([side.best, side.worst]))
    return np.asarray(
        1 - ((side.scale.coordinates(side.values) - best) / (worst - best)).sum(axis=1)
    )


def _confirmed_knees(decision: Decision, options: Options) -> Ints:
    """The positions of the pick, and of the knees that the curve's outline has too.

    The outline is the non-dominated points and the ends. With the dominated points, noise makes
    many false knees. The outline alone, though, cannot tell a noisy line from a bend.
    """
    scale = decision.scale
    z = scale.normalise(decision.front_values)
    on_outline = ~kernels_for(z).dominated_and_repeated(z)[0]
    on_outline[z.argmax(axis=0)] = True
    knees = run_search(LocalShards([Block(decision.front_values[on_outline])]), options).knees
    found_again = matched(scale.normalise(decision.values), scale.normalise(knees.values))[0]
    return np.union1d(found_again, np.flatnonzero(decision.rows == decision.pick.index))


def _with_knees(sides: list[Decision], kept: Ints) -> Decision:
    """The first side, with the knees at these positions among those of all sides."""

    def gathered(parts: Sequence[object], names: Sequence[str]) -> dict[str, Any]:
        return {
            name: np.concatenate([getattr(part, name) for part in parts])[kept]
            for name in names
            if all(getattr(part, name) is not None for part in parts)
        }

    knees, again = gathered(sides, _KNEE_ARRAYS), sides[0].resamples
    if again:
        again = replace(again, **gathered([side.resamples for side in sides], _RESAMPLE_ARRAYS))
    return replace(sides[0], **knees, utility=accumulated_utility(knees["scores"]), resamples=again)
