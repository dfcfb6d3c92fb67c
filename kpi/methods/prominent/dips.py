"""The dips that stand apart from each other, on a front that may have holes."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.bulge import bulge_and_weights
from kpi.methods.prominent import thresholds
from kpi.methods.prominent.surface import Surface


def separate_dips(
    z: Floats, surface: Surface, heights: Floats, rise: float, sensitivity: float
) -> dict[int, float]:
    """The interior dips that a pass separates from every lower row, and the rise to that pass."""
    m = z.shape[1]
    best_in = (z == z.min(axis=0)).sum(axis=1)
    # An end is best in all objectives but one. It must not count as the lower row of a dip.
    heights = np.where(best_in >= m - 1, heights.max(), heights)
    ledges = (heights - heights.min()) / sensitivity
    least = thresholds.LEAST_DEPTH / sensitivity / (m - 1)

    rises, over_rows = (surface.prominences(heights, holes=holes) for holes in (True, False))
    dips = np.flatnonzero((rises > least) & (best_in == 0))
    dips = dips[_distances_from_rim(z, dips) > thresholds.RIM_SHARE * ledges[dips]]
    for dip in dips[heights[dips] > heights.min()]:
        lower = z[heights < heights[dip]] - z[dip]
        # However high the way to it, a lower row costs no more than what is given up for it.
        rises[dip] = min(rises[dip], lower.clip(min=0).sum(axis=1).min())
        if rises[dip] > over_rows[dip]:
            bend = _bend(z, dip, np.linalg.norm(lower, axis=1).min())
            rises[dip] = np.clip(thresholds.BEND_SHARE * bend, over_rows[dip], rises[dip])
    dips = dips[rises[dips] > least]

    slopes = np.abs(heights[surface.neighbours(dips)].mean(axis=1) - heights[dips]) / sensitivity
    margins = rises[dips] - thresholds.SLOPE_SHARE * (slopes + ledges[dips])
    # As in Benjamini and Hochberg's test, each accepted dip lowers the threshold for the next.
    order = np.argsort(-margins, kind="stable")
    passing = margins[order] > rise / np.sqrt(np.arange(len(dips)).clip(min=1))
    kept = dips[order[: np.flatnonzero(passing).max(initial=-1) + 1]]
    return {dip: float(rises[dip]) for dip in kept.tolist()}


def _distances_from_rim(z: Floats, rows: Ints) -> Floats:
    """How far each of these rows is from being the best in some objective.

    That is the mean of its value and its quantile, since all values of a strongly convex front are
    small, and a strand along the rim may hold many of the rows.
    """
    better = [np.searchsorted(np.sort(column), column[rows]) for column in z.T]
    return np.asarray((z[rows] + (np.transpose(better) + 1) / len(z)).min(axis=1) / 2)


def _bend(z: Floats, row: int, across: float) -> float:
    """A row's bulge from the rows around it, up to and just beyond the far side of a hole."""
    around = np.linalg.norm(z - z[row], axis=1) <= thresholds.BEND_RADIUS * across
    return bulge_and_weights(z[around], z[row])[0]
