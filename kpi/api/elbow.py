"""`find_elbow`: the corner of a curve, whichever way the curve runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kpi.api.inputs.arrays import stacked
from kpi.api.inputs.frames import data_frame, labels_at
from kpi.api.inputs.source import Source
from kpi.api.knees import Knees
from kpi.block import Block
from kpi.decisions.curve_shape import CurveShape
from kpi.decisions.decision import Decision
from kpi.decisions.elbows import decide_elbows
from kpi.errors import InputError
from kpi.options import Objectives, Options
from kpi.questions import Question, Settings, as_keywords
from kpi.search.scale import within_ranges
from kpi.search.shards import LocalShards
from kpi.search.steps import validated_front
from kpi.wording import printable, quoted

POSITION = "position"
_MOST_SEGMENTS_OFFERED = 4
_MOST_NAMED = 10
_TRADE_OFF = "To weigh the two against each other instead, use kpi find (find_knees in Python)."

# From an axis and two of its values, the options that keep the points between those.
Cropping = Callable[[int, float, float], Settings]


def find_elbow(
    y: Any,
    x: Any = None,
    *,
    sensitivity: float | None = None,
    log: Objectives = (),
    ranges: Mapping[Any, tuple[float, float]] | None = None,
) -> Knees:
    """Find the elbow of a curve, such as k-means inertia, a scree plot or sorted k-distances.

    The curve's ends tell whether it rises or falls, and the side of their chord on which it lies
    tells which corner is wanted. An S-curve has one on each side. A level part stays, so the corner
    where a curve goes level is its elbow.

    Parameters
    ----------
    y : array_like, shaped (points,)
        The curve's values.
    x : array_like, shaped (points,), optional
        Where they were taken, in any order. By default, their positions.
    sensitivity : float, optional
        Above 1 finds slighter elbows, and below 1 only clearer ones.
    log, ranges : optional
        As for `find_knees`. The axes are named "x" and "y", or as the series that were given.
        Without `x`, the first is named "position", and counts from 1 on a log scale. Points beyond
        either end of a range are skipped.

    Returns
    -------
    Knees
        `pick.index` is the elbow's position in the input, and `pick.point` its x and y. On a curve
        with no elbow, `indices` is empty and `pick.kind` is "compromise". `pick.labels` holds the
        index of a pandas series `y`.

    Raises
    ------
    InputError
        For a value that is not a finite number, or for `x` and `y` of different lengths. Also for
        a curve that both falls and rises: the message gives the `ranges` of each part.

    Examples
    --------
    >>> elbow = find_elbow([90, 50, 20, 16, 13, 11, 10], x=range(1, 8))
    >>> elbow.pick.point
    array([ 3., 20.])
    """
    y_name = _name(y, "y")
    if x is None:
        points = stacked([(y_name, y)])
        names, points = [POSITION, y_name], np.column_stack([np.arange(len(points)), points])
    else:
        names = [_name(x, "x"), y_name]
        points = stacked(list(zip(names, (x, y), strict=True)))
    options = Options(sensitivity=sensitivity, log=log, ranges=ranges).resolve(names)

    def cropping(axis: int, low: float, high: float) -> Settings:
        return {
            "ranges": {names[j]: ends for j, ends in (options.ranges | {axis: (low, high)}).items()}
        }

    frame = data_frame(y, [(name, None) for name in names])
    index, is_shown = partial(labels_at, frame.index), frame.index and not frame.unshown
    curve = Source(LocalShards([Block(points)]), options, labels=index if is_shown else None)
    try:
        return Knees(elbow_of(curve, cropping, has_positions=x is None), index=index)
    except Question as question:
        raise InputError(question.worded(as_keywords)) from None


def _name(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if name and isinstance(name, str) else default


def elbow_of(curve: Source, cropping: Cropping, has_positions: bool) -> Decision:
    """The decision on a source whose objectives are x, which may be the positions, and y."""
    options, shards, notes = curve.options, curve.shards, list(curve.notes)
    if has_positions and options.logarithmic[0]:
        shards = shards.each(lambda block: replace(block, points=block.points + np.array([1, 0])))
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
    decision = decide_elbows(block, options, shape)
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
