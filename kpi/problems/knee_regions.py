"""Knee regions: the part of a front that lies within a radius of a true knee."""

import moocore
import numpy as np
from scipy.spatial import KDTree

from kpi.arrays import Bools, Floats
from kpi.problems.definition import Benchmark, surface
from kpi.problems.halton import halton_run

# Most of the regions that Yu, Jin and Olhofer publish with PMOP have about this radius, as a share
# of the front's diagonal, and about as many rows as a sample of this size gives.
RADIUS_SHARE = 1 / 9
SAMPLE_POINTS = 10_000


def near_knees(front: Floats, knees: Floats) -> Bools:
    """Mark the rows within a ninth of the diagonal of the front's bounding box from a knee."""
    if len(front) == 0 or len(knees) == 0:
        return np.zeros(len(front), dtype=bool)
    # Unlike a sum of squares, this cannot overflow on PMOP6.
    radius = RADIUS_SHARE * np.hypot.reduce(np.ptp(front, axis=0))
    return np.asarray(KDTree(knees).query(front)[0] <= radius)


def regions_around(problem: Benchmark, knees: Floats) -> Floats:
    """The knees, and the non-dominated rows near them in a fixed sample of the surface."""
    rows = surface(problem, halton_run(1, SAMPLE_POINTS + 1, problem.objectives - 1).T)
    rows = rows[np.isfinite(rows).all(axis=1)]
    front = rows[moocore.is_nondominated(rows)] if len(rows) else rows
    return np.vstack([knees, front[near_knees(front, knees)]])
