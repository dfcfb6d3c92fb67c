"""Knee point identification based on trade-off utility (Li, Nie, Gao and Yao)."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.lattice import mostly_interior, on_edge
from kpi.kernels.minima import TIE
from kpi.methods.minima import KneeRows, Minima


def kpitu(minima: Minima) -> KneeRows:
    """Return the rows that have the lowest score in their own and all adjacent subregions.

    The utility of x against y is s(x) − s(y), where s sums the normalised objectives. So only each
    subregion's minimum of s can be a knee. The search has already normalised the rows, associated
    them with subregions and found those minima. The steps that remain are:

    1. Keep a minimum unless an adjacent subregion has a lower one.
    2. If most subregions are interior, drop the knees on the edge, unless all are there.
    3. Rank by accumulated utility, which is the order of s.
    """
    m, divisions = minima.objectives, minima.divisions
    knees = minima.knee_test(minima.keys, minima.scores, m, divisions)
    if mostly_interior(m, divisions):
        interior = knees[~on_edge(minima.keys[knees], m, divisions)]
        knees = interior if len(interior) else knees
    return KneeRows(minima.rows[knees[_rank(minima.scores[knees])]])


def _rank(scores: Floats) -> Ints:
    """Positions from the lowest score up. Ties go by position, so rounding cannot reorder them."""
    order = np.argsort(scores)
    tie_groups = np.cumsum(np.diff(scores[order], prepend=-np.inf) > TIE)
    return order[np.argsort(tie_groups * len(scores) + order)]
