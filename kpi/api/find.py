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
    limits: Mapping[Any, float] | None = None,
    shortlist: int | None = None,
    by: str | int | None = None,
    average: str | int | Iterable[str | int] | None = None,
) -> Knees:
    """Find the knees of a Pareto front, and pick one row to recommend.

    A knee is a row at which a small gain in one objective costs a large loss in another. Each
    objective is scaled from 0 at its best to 1 at its worst, and a row's score is their sum. The
    front is divided by direction into small parts, and knees are sought among their
    lowest-scoring rows. The default method takes linear time.

    There is always a pick, even where there is no knee. One of `weights`, `worth` and `target` may
    be given as a preference. It moves the pick, and never the knees.

    Parameters
    ----------
    points : array_like, data frame or optimiser result, shaped (rows, objectives)
        A NumPy, CuPy or Dask array, a list of rows, a dict of columns, a pandas or Polars data
        frame, an Arrow table, an Optuna study (whose rows are its trial numbers), a pymoo result
        or a `Population`. It has 2 to 50 objectives, and is never modified. For a `Problem`, give
        its `Population` or its table of designs: the rows are those of that table (`evaluated`),
        and the problem says what the objectives are and which designs are feasible.
    method : str or callable, default None
        None means "prominent", which keeps the knees that stand out from noise. "kpitu" is the
        paper's method, and "mmd", "chim", "cd", "emu" and "ra" are its peers. Your own is a
        function ``(z, count)`` of the normalised rows that returns row positions, best first.
    maximize, minimize : bool, str, int, or a list or dict of those, default None
        True or "all" for every objective. Otherwise the objectives' names or positions, or one
        bool for each. An objective with no direction is minimised, but one that is named like a
        gain, such as "accuracy", raises an error that asks for its direction.
    count : int, default None
        The most knees to return, or None for all. A front with fewer is never filled up.
    divisions : int, default None
        The number H of divisions along each objective, which sets the subregions' size. By default
        the method chooses it from the numbers of rows and objectives.
    keep_dominated : bool, default False
        Search the rows as they are, without removing dominated and repeated ones.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to search. "auto" uses the device that holds the rows.
    stability : bool, default False
        Also measure the share of 100 seeded resamples in which each knee is found again.
    sensitivity : float, default None
        For "prominent" only. None means 1. More finds slighter knees, and less only clearer ones.
    objectives : str or list of str or int, default None
        The columns to search, by name or position, or "all". The others become labels. By default,
        all columns of an array. A data frame needs this if more than two could be objectives.
    where : str or list of str, default ()
        Conditions that rows must meet, as in ``["cost<5000", "material!=foam"]``.
    keep_infeasible : bool, default False
        Also search the rows that are marked as infeasible, failed or unfinished.
    log : bool, str, int, or a list or dict of those, default ()
        The objectives to put on a logarithmic scale, given as for `maximize`.
    ranges : dict of (float, float), default None
        The low and high end of an objective's scale, as in ``{"cost": (0, 5000)}``. Rows beyond
        the worse end are skipped. By default the scale spans the front.
    weights : dict of float, default None
        How much each objective matters, as in ``{"cost": 2}``. The others have weight 1.
    worth : dict of (float, str or int), default None
        ``{"mass": (50, "cost")}`` says that one unit of mass is worth 50 units of cost.
    target : dict of float, default None
        The values to aim at, as in ``{"cost": 3000}``.
    limits : dict of float, default None
        The worst acceptable values, as in ``{"cost": 5000}``. A pick that meets them stays, and
        otherwise the best row that does is picked. Unlike `where`, they move no scale or knee.
    shortlist : int, default None
        Also choose up to this many rows, of which one suits almost any weighting.
    by : str or int, default None
        A column whose groups are also searched one by one, on a common scale.
    average : str, int or list of those, default None
        The columns that identify a design. Each design is searched as the mean of its runs.

    Returns
    -------
    Knees
        The pick, the knees (best first), and any warnings.

    Raises
    ------
    InputError
        A `ValueError` that names the cause and the remedy, as for a NaN or for limits that no row
        meets. If the input is ambiguous, the message gives the arguments for each possible meaning.

    See Also
    --------
    find_elbow : The corner of a curve, whichever way the curve runs.
    evolve : Optimise a problem towards its knees.

    References
    ----------
    K. Li, H. Nie, H. Gao and X. Yao, "Knee Point Identification Based on Trade-Off Utility".

    Examples
    --------
    >>> import kpi
    >>> kpi.find_knees([[0, 100], [1, 70], [2, 10], [6, 5], [10, 0]]).indices
    array([2])

    Columns may have names, and a preference moves the pick:

    >>> designs = {"name": list("ABCDE"), "cost": [0, 1, 2, 6, 10], "mass": [100, 70, 10, 5, 0]}
    >>> knees = kpi.find_knees(designs, worth={"mass": (1, "cost")})
    >>> knees.pick
    Pick(index=4, point=array([10.,  0.]), kind='preference')
    >>> knees.pick.labels
    {'name': 'E'}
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
        limits=limits,
        shortlist=shortlist,
    )
    with worded_for_python(options.where), beside(points):
        source = source_of(points, options)
        return Knees(recommend(source), index=source.index)
