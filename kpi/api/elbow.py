"""`find_elbow`: the corner of a curve, whichever way the curve runs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from kpi.api.inputs.arrays import stacked
from kpi.api.inputs.frames import data_frame, labels_at
from kpi.api.knees import Knees
from kpi.block import Block
from kpi.decisions.elbows import POSITION, recommend_elbow
from kpi.decisions.recommend import Source
from kpi.errors import InputError
from kpi.options import Objectives, Options
from kpi.questions import Question, Settings, as_keywords
from kpi.search.shards import LocalShards


def find_elbow(
    y: Any,
    x: Any = None,
    *,
    sensitivity: float | None = None,
    log: Objectives = (),
    ranges: Mapping[Any, tuple[float, float]] | None = None,
) -> Knees:
    """Find the elbow of a curve, such as k-means inertia, a scree plot or sorted k-distances.

    The curve may rise or fall, and be convex or concave: no direction is needed. An S-curve has
    two elbows. Where a curve levels off, that corner is its elbow.

    Parameters
    ----------
    y : array_like, shaped (points,)
        The curve's values.
    x : array_like, shaped (points,), default None
        Where they were taken, in any order. By default, their positions.
    sensitivity : float, default None
        None means 1. More finds slighter elbows, and less only clearer ones.
    log : bool, str, int, or a list or dict of those, default ()
        The axes to put on a logarithmic scale, or True for both. They are named "x" and "y", or as
        the series that were given. Without `x`, the first is named "position", and on a
        logarithmic scale it counts from 1.
    ranges : dict of (float, float), default None
        The low and high end of an axis, as in ``{"x": (2, 20)}``. Points beyond either are skipped.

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

    See Also
    --------
    find_knees : The knees of a trade-off between two or more objectives.

    Examples
    --------
    >>> import kpi
    >>> elbow = kpi.find_elbow([90, 50, 20, 16, 13, 11, 10], x=range(1, 8))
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
        return Knees(recommend_elbow(curve, cropping, has_positions=x is None), index=index)
    except Question as question:
        raise InputError(question.worded(as_keywords)) from None


def _name(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if name and isinstance(name, str) else default
