"""A knee is a dip in the score that stands out, at a row that bulges towards the ideal point."""

import numpy as np

from kpi.arrays import Floats
from kpi.kernels.bulge import bulge
from kpi.methods.minima import KneeRows, Minima
from kpi.methods.prominent.dips import Knees, standing_dips
from kpi.methods.prominent.sample import sample
from kpi.methods.prominent.shape import (
    above_plane,
    are_ends,
    is_dominated,
    least_bulge,
    off_bowl,
    roughness,
    trend_of,
)
from kpi.methods.prominent.surface import surface_of

# A bowl that misses the scores by less than this many roughnesses leaves no room for more knees.
_BOWL_MISFIT = 2
# A convex trend is partly the knees' own doing, so only this share of it is taken out.
_CONVEX_SHARE = 0.5
_RIVALS = 8

_ADVICE = "The method mmd ranks the rows by score all the same."
_NO_BEND = (
    "There is no knee: the front is flat or concave, or its bends are too slight to tell from "
    f"noise. {_ADVICE}"
)
_FEW_ROWS = (
    "There is no knee: no row stands out, and too few lie in different directions to show how a "
    f"front of {{objectives}} objectives bends. {_ADVICE}"
)


def prominent(minima: Minima) -> KneeRows:
    """The knees that stand out from the front's roughness, lowest score first."""
    rows, z = sample(minima)
    knees = _knees(z) if len(rows) > 2 else {}
    if knees:
        positions = sorted(knees)
        return KneeRows(rows[positions], (), np.array([knees[position] for position in positions]))
    few = len(rows) <= minima.objectives
    why = _FEW_ROWS.format(objectives=minima.objectives) if few else _NO_BEND
    return KneeRows(rows[:0], (why,), np.empty(0))


def _knees(z: Floats) -> Knees:
    surface, trend = surface_of(z), trend_of(z)
    noise = roughness(z, surface.nearest)
    if off_bowl(z) < _BOWL_MISFIT * noise:
        return _bend(z, noise)

    # On a concave front the lowest scores are its ends, so the dips are sought against the trend.
    if trend.slope > 0:
        knees = standing_dips(z, surface, trend.heights(1.0), noise, tilted=True)
        if len(knees) == 1:
            knees = {_most_bulging(z, row): prominence for row, prominence in knees.items()}
    else:
        knees = standing_dips(z, surface, trend.heights(0.0), noise)
        # A convex front with one dip is that dip. With several, its slopes displace and hide them.
        if len(knees) > 1:
            knees = standing_dips(z, surface, trend.heights(_CONVEX_SHARE), noise) or knees
    return knees or _bend(z, noise)


def _most_bulging(z: Floats, dip: int) -> int:
    """A lopsided front can pass for concave. Its knee is then low in score, or below its plane."""
    inner = np.flatnonzero(~are_ends(z))
    deepest = inner[np.argsort(above_plane(z, z.sum(axis=1))[inner], kind="stable")]
    rivals = [dip, *inner[:_RIVALS], *deepest[:_RIVALS]]
    return int(max(rivals, key=lambda row: bulge(z, z[row])))


def _bend(z: Floats, noise: float) -> Knees:
    """The one knee of a front that bends as a whole, or none.

    Where the lowest score is at an end, the front is tilted, and its best-fitting plane serves as
    the level. With many objectives no row bulges, so a bowl counts too.
    """
    inner = np.flatnonzero((z < z.max(axis=0)).all(axis=1) & ~are_ends(z))
    heights, least = above_plane(z, z.sum(axis=1)), least_bulge(z, noise)
    lowest_first = inner[np.argsort(heights[inner], kind="stable")].tolist()
    row = next((row for row in lowest_first if not is_dominated(z, row)), None)
    if row is None:
        return {}
    if off_bowl(z) < np.inf and np.ptp(heights) > least_bulge(z, 0):
        return {0 if inner[0] == 0 else row: float(np.ptp(heights))}
    return {row: float(np.ptp(heights))} if bulge(z, z[row]) > least else {}
