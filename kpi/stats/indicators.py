"""How well the found rows match the true knees. Both are arrays shaped (rows, objectives)."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree

from kpi.arrays import Floats

MATCH_DISTANCE = 0.1


def igd(found: Floats, true: Floats) -> float:
    """The mean over the true knees of the distance to the nearest found row.

    It improves with every extra row found, so read it beside their number.
    """
    return _mean_distance(true, found)


def gd(found: Floats, true: Floats) -> float:
    """The mean over the found rows of the distance to the nearest true knee."""
    return _mean_distance(found, true)


def f1(found: Floats, true: Floats, span: Floats) -> float:
    """2 * pairs / (found + true), pairing as many rows as possible one to one within 0.1.

    Distances are in units of `span`, each objective's range over the front. An objective that is
    constant there does not count.
    """
    if len(found) == 0 or len(true) == 0:
        return float(len(found) == len(true))
    scale = np.where(np.asarray(span) > 0, span, np.inf)
    near = KDTree(true / scale).sparse_distance_matrix(
        KDTree(found / scale), MATCH_DISTANCE, output_type="ndarray"
    )
    ends = near["i"].astype(np.int32), near["j"].astype(np.int32)
    graph = csr_array((np.ones(len(near), dtype=bool), ends), shape=(len(true), len(found)))
    pairs = int(np.count_nonzero(maximum_bipartite_matching(graph) >= 0))
    return 2 * pairs / (len(found) + len(true))


def _mean_distance(sources: Floats, targets: Floats) -> float:
    # Finding nothing must rank last, not first, unless there is nothing to find.
    if len(sources) == 0 or len(targets) == 0:
        return 0.0 if len(sources) == len(targets) else math.inf
    return float(KDTree(targets).query(sources)[0].mean())
