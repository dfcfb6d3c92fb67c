"""`find_knees`: from whatever holds the user's results to their knees."""

from typing import Any

from kpi.api.answer import answer
from kpi.api.optimisers import comes_from, optuna_rows, pymoo_rows
from kpi.api.points import as_points, check_shape_and_type
from kpi.api.result import Knees
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import to_host
from kpi.methods.catalogue import RowMethod
from kpi.search.request import Maximize, make_request
from kpi.search.shards import LocalShards, Shards


def find_knees(
    points: Any,
    *,
    method: str | RowMethod | None = None,
    maximize: Maximize = False,
    count: int | None = None,
    divisions: int | None = None,
    keep_dominated: bool = False,
    device: str = "auto",
    stability: bool = False,
) -> Knees:
    """Find the rows where a small gain in one objective costs a large loss in the others.

    Each objective is scaled from 0 at its best to 1 at its worst, and a row's score is their sum.
    The front is divided by direction into subregions, and knees are sought among the subregions'
    lowest-scoring rows. That takes linear time. Removing dominated rows does not.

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
    maximize
        True for all objectives, or the maximised ones by name, position or one flag each.
    count
        Return at most this many knees. A front with fewer is never filled up.
    divisions
        The number H of divisions of each objective's share. By default it follows the rows.
    keep_dominated
        Take the rows as they are, without removing dominated and repeated ones.
    device
        "cpu", "cuda", or "auto" for a GPU where one works and the input is large.
    stability
        Also measure the share of 100 seeded resamples in which each knee is found again.

    Returns
    -------
    Knees
        The knees, best first, and any warnings.

    Raises
    ------
    InputError
        A `ValueError` that names the cause and the remedy, as for a NaN or infinite value.

    References
    ----------
    K. Li, H. Nie, H. Gao and X. Yao, "Knee Point Identification Based on Trade-Off Utility".

    Examples
    --------
    >>> find_knees([[0, 100], [1, 70], [2, 10], [6, 5], [10, 0]]).indices
    array([2])
    """
    shards: Shards
    names: list[str] | None = None
    if comes_from(points, "dask") and hasattr(points, "chunks"):
        check_shape_and_type(points.shape, points.dtype)
        from kpi.api.dask_arrays import array_shards  # Other inputs never load Dask.

        shards, m = array_shards(points, device)
    else:
        if comes_from(points, "optuna") and hasattr(points, "directions"):
            if maximize is not False:
                raise InputError("An Optuna study has its own directions. Leave maximize out.")
            block, names, maximize = optuna_rows(points)
        elif comes_from(points, "pymoo") and hasattr(points, "F"):
            block = pymoo_rows(points)
        else:
            array, names = as_points(
                getattr(points, "f", points) if comes_from(points, "kpi") else points
            )
            block = Block(to_host(array) if device == "cpu" else array)
        shards, m = LocalShards([block]), block.points.shape[1]
    request = make_request(
        names or [f"f{j + 1}" for j in range(m)],
        method=method,
        maximize=maximize,
        count=count,
        divisions=divisions,
        keep_dominated=keep_dominated,
        device=device,
        stability=stability,
    )
    return Knees(answer(shards, request))
