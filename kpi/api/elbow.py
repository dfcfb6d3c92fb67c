"""`find_elbow`: the corner of a curve, whichever way the curve runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kpi.api.answer import Options, Source, answer
from kpi.api.points import stacked
from kpi.api.result import Knees
from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Decision
from kpi.kernels.device import kernels_for
from kpi.search.findings import accumulated_utility
from kpi.search.request import Objectives
from kpi.search.shards import LocalShards
from kpi.search.stability import matched
from kpi.search.steps import checked, searched

POSITION = "position"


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
    tells which corner is wanted. No point is removed, so the corner where a curve goes level is
    its elbow.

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
        Without `x`, the first is named "position".

    Returns
    -------
    Knees
        `pick.index` is the elbow's position in the input, and `pick.point` its x and y. On a curve
        with no elbow, `indices` is empty and `pick.kind` is "compromise".

    Raises
    ------
    InputError
        For a value that is not a finite number, or for `x` and `y` of different lengths.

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
    options = Options(sensitivity=sensitivity, log=log, ranges=ranges)
    return Knees(elbow_of(Source(LocalShards([Block(points)]), names), options))


def _name(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if name and isinstance(name, str) else default


def elbow_of(curve: Source, options: Options) -> Decision:
    """The decision on a source whose objectives are x and y."""
    # Which end of a range is the worse is not known yet.
    given = checked(curve.shards, replace(options, ranges=None).check(curve.objectives)[0])
    corner = _corner(given.scale.coordinates(given.shards.gather().points))
    options = replace(options, maximize=corner, keep_dominated=True)
    decision = answer(curve, options)
    if not decision.scale.varying.all():
        # To the search, a level line has one row that is best in everything.
        pick, warning = replace(decision.pick, kind="compromise"), "A straight line has no elbow."
        none = _with_knees(decision, np.empty(0, np.int64))
        return replace(none, pick=pick, resamples=None, warnings=(*curve.notes, warning))
    if len(decision.rows) > 1:
        return _with_knees(decision, _confirmed(decision, options))
    return decision


def _confirmed(decision: Decision, options: Options) -> Ints:
    """The positions of the pick, and of the knees that the curve's outline has too.

    Among dominated points, noise makes a pass between any two low ones, and so many knees. The
    outline is the other points and the ends. It cannot tell a noisy line from a bend by itself.
    """
    scale = decision.scale
    z = scale.normalise(decision.front_values)
    on_outline = ~kernels_for(z).dominated_and_repeated(z)[0]
    on_outline[z.argmax(axis=0)] = True
    outline = LocalShards([Block(decision.front_values[on_outline])])
    knees = searched(outline, options.check(decision.objectives)[0]).knees
    found_again = matched(scale.normalise(decision.values), scale.normalise(knees.values))[0]
    return np.union1d(found_again, np.flatnonzero(decision.rows == decision.pick.index))


def _with_knees(decision: Decision, kept: Ints) -> Decision:
    scores, again = decision.scores[kept], decision.resamples
    if again:
        again = replace(again, share=again.share[kept], low=again.low[kept], high=again.high[kept])
    return replace(
        decision,
        rows=decision.rows[kept],
        values=decision.values[kept],
        scores=scores,
        utility=accumulated_utility(scores),
        on_edge=decision.on_edge[kept],
        prominence=None if decision.prominence is None else decision.prominence[kept],
        resamples=again,
    )


def _corner(points: Floats) -> list[bool]:
    """Whether the corner that the curve bends towards lies at high x, and at high y."""
    x, y = points[np.lexsort(points.T[::-1])].T
    if x[0] == x[-1]:
        return [False, False]
    start, end = y[x == x[0]].mean(), y[x == x[-1]].mean()
    along = (x - x[0]) / (x[-1] - x[0])
    above = bool(np.trapezoid(y - (start + along * (end - start)), along) > 0)
    return [above != bool(end > start), above]
