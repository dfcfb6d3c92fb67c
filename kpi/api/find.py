"""`find_knees`: from whatever holds the user's results to their knees."""

from collections.abc import Iterable, Mapping
from typing import Any

from kpi.api.inputs import source_of
from kpi.api.knees import Knees
from kpi.decisions.recommend import recommend
from kpi.kernels.device import beside
from kpi.methods.catalogue import RowMethod
from kpi.options import Objectives, Options
from kpi.questions import worded_for_python


def find_knees(
    points: Any,
    *,
    method: str | RowMethod | None = None,
    maximize: Objectives = None,
    minimize: Objectives = None,
    count: int | None = None,
    divisions: int | None = None,
    keep_dominated: bool = False,
    device: str = "auto",
    stability: bool = False,
    sensitivity: float | None = None,
    objectives: str | Iterable[str | int] | None = None,
    where: str | Iterable[str] = (),
    keep_infeasible: bool = False,
    log: Objectives = (),
    ranges: Mapping[Any, tuple[float, float]] | None = None,
    weights: Mapping[Any, float] | None = None,
    worth: Mapping[Any, tuple[float, str | int]] | None = None,
    target: Mapping[Any, float] | None = None,
    shortlist: int | None = None,
    by: str | int | None = None,
    average: str | int | Iterable[str | int] | None = None,
) -> Knees:
    """Pick a row, and find the knees: rows where a small gain costs a large loss elsewhere.

    Each objective is scaled from 0 at its best to 1 at its worst, and a row's score is their sum.
    The front is divided by direction into subregions, and knees are sought among the subregions'
    lowest-scoring rows. That takes linear time. Removing dominated rows does not.
    There is always a pick. A preference moves it, and never the knees.

    Parameters
    ----------
    points
        Anything shaped (rows, objectives), with 2 to 50 objectives: a NumPy, CuPy or Dask array,
        a list, a pandas or Polars data frame or an Arrow table. Also an Optuna study (whose rows
        are its trial numbers), a pymoo result or a `Population`. It is never modified.
    method
        "prominent" (the default) keeps the knees that stand out. "kpitu" is the paper's method,
        and "mmd", "chim", "cd", "emu" and "ra" are its peers. Your own is a function of the
        normalised rows and `count` that returns row positions, best first.
    maximize, minimize
        True or "all", or some objectives by name, position or one flag each. An objective with no
        direction is minimised, unless it is named like a gain such as accuracy.
    count
        Return at most this many knees. A front with fewer is never filled up.
    divisions
        The number H of divisions of each objective's share. By default it follows the rows.
    keep_dominated
        Take the rows as they are, without removing dominated and repeated ones.
    device
        "cpu", "cuda", or "auto" to search the rows where they lie.
    stability
        Also measure the share of 100 seeded resamples in which each knee is found again.
    sensitivity
        Above 1 finds slighter knees, and below 1 only clearer ones. For "prominent" only.
    objectives
        The columns to search, by name or position. The others become labels. By default, all of
        an array's. A frame with more than two that could be objectives needs this, or "all".
    where
        Conditions that rows must meet, as in ``["cost<5000", "material!=foam"]``.
    keep_infeasible
        Also search the rows that are marked as infeasible, failed or unfinished.
    log
        The objectives whose scale follows their logarithm, given as for `maximize`.
    ranges
        The low and high end of an objective's scale, as in ``{"cost": (0, 5000)}``. Rows beyond
        the worse end are skipped.
    weights
        How much each objective matters, as in ``{"cost": 2}``. The others have weight 1.
    worth
        ``{"mass": (50, "cost")}`` says that one unit of mass is worth 50 of cost.
    target
        The values to aim at, as in ``{"cost": 3000}``. Give only one of the last three.
    shortlist
        Also choose up to this many rows, of which one suits almost any weighting.
    by
        A column whose groups are also searched one by one, on a common scale.
    average
        Columns in which the runs of one design agree. Each design is searched as its runs' mean.

    Returns
    -------
    Knees
        The pick, the knees, best first, and any warnings.

    Raises
    ------
    InputError
        A `ValueError` that names the cause and the remedy, as for a NaN or infinite value. Where
        the input leaves a doubt on which the pick depends, it gives the arguments that settle it.

    References
    ----------
    K. Li, H. Nie, H. Gao and X. Yao, "Knee Point Identification Based on Trade-Off Utility".

    Examples
    --------
    >>> find_knees([[0, 100], [1, 70], [2, 10], [6, 5], [10, 0]]).indices
    array([2])
    >>> designs = {"name": list("ABCDE"), "cost": [0, 1, 2, 6, 10], "mass": [100, 70, 10, 5, 0]}
    >>> find_knees(designs, objectives=["cost", "mass"], worth={"mass": (1, "cost")}).pick
    Pick(index=4, point=array([10.,  0.]), kind='preference')
    """
    options = Options(
        objectives=objectives,
        maximize=maximize,
        minimize=minimize,
        where=where,
        keep_infeasible=keep_infeasible,
        by=by,
        average=average,
        log=log,
        ranges=ranges,
        method=method,
        count=count,
        divisions=divisions,
        sensitivity=sensitivity,
        keep_dominated=keep_dominated,
        stability=stability,
        device=device,
        weights=weights,
        worth=worth,
        target=target,
        shortlist=shortlist,
    )
    with worded_for_python(options.where), beside(points):
        source = source_of(points, options)
        return Knees(recommend(source), index=source.index)
