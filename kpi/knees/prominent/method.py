"""A knee is a dip in the score that stands out, at a row that bulges towards the ideal point."""

import numpy as np

from kpi.arrays import Floats
from kpi.knees.minima import Minima, Picks
from kpi.knees.prominent.bulge import bulge
from kpi.knees.prominent.sample import sample
from kpi.knees.prominent.shape import above_plane, is_bowl, roughness, trend_of
from kpi.knees.prominent.surface import Surface, surface_of

C = dict(gate=8, gp=.1, each=0, rise=2, dp=.75, share=.1, side=.5, convex=.6)

_NO_KNEE = (
    "There is no knee: the front is flat or concave, or bends by no more than its roughness. "
    "The method mmd ranks the rows all the same."
)


def prominent(minima: Minima) -> Picks:
    """The knees, lowest score first."""
    rows, z = sample(minima)
    knees = _knees(z) if len(rows) > 2 else {}
    positions = sorted(knees)
    prominence = np.array([knees[position] for position in positions], np.float64)
    return Picks(rows[positions], () if knees else (_NO_KNEE,), prominence)


def _knees(z: Floats) -> dict[int, float]:
    surface, trend = surface_of(z), trend_of(z)
    noise = roughness(z, surface.nearest)
    knees = _dips(z, surface, trend.heights(1.0 if trend.slope > 0 else 0.0), noise)
    if trend.slope < 0 and len(knees) > 1:
        knees = _dips(z, surface, trend.heights(C["convex"]), noise) or knees
    return knees or _bend(z, noise)


def _dips(z: Floats, surface: Surface, heights: Floats, noise: float) -> dict[int, float]:
    rows, m = z.shape
    rises = surface.prominences(heights)
    least_rise = C["rise"] * noise * (rows ** (1 / (m - 1)) / 30) ** C["dp"]
    gate = C["gate"] * noise * (rows / 100) ** C["gp"]
    order = np.argsort(heights, kind="stable")
    knees: dict[int, float] = {}
    bulges = []
    for row in order[rises[order] > least_rise]:
        if knees:
            share = rises[row] / (rises[row] + heights[row] - heights[next(iter(knees))])
            if share <= C["share"] + C["side"] * surface.one_sidedness(row):
                continue
        if (size := bulge(z, row)) > max(1e-9, C["each"] * gate):
            knees[int(row)] = float(rises[row])
            bulges.append(size)
    return knees if max(bulges, default=0) > gate else {}


def _bend(z: Floats, noise: float) -> dict[int, float]:
    heights = above_plane(z)
    inner = np.flatnonzero((z < z.max(axis=0)).all(axis=1))
    if len(inner) == 0:
        return {}
    gate = C["gate"] * noise * (len(z) / 100) ** C["gp"]
    row = int(inner[heights[inner].argmin()])
    if bulge(z, row) > gate:
        return {row: float(heights.max() - heights[row])}
    if is_bowl(z) and np.ptp(heights) > 1e-3:
        return {0 if inner[0] == 0 else row: float(np.ptp(heights))}
    return {}
