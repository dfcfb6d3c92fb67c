"""A knee is a dip in the score that is deeper than noise could have made it."""

import numpy as np

from kpi.arrays import Floats
from kpi.methods.minima import KneeRows, Minima
from kpi.methods.prominent import thresholds
from kpi.methods.prominent.bulges import Bulges
from kpi.methods.prominent.dips import separate_dips
from kpi.methods.prominent.sample import rounded, sample
from kpi.methods.prominent.shape import Trend, bowl_of, breadth_of, noise_of, trend_of
from kpi.methods.prominent.surface import Surface

_NO_BEND = (
    "There is no knee: the front is flat or concave, or its bends are too slight to tell from "
    "noise."
)
_FEW_ROWS = (
    "There is no knee: no row stands out, and too few lie in different directions to show how a "
    "front of {objectives} objectives bends."
)


def prominent(minima: Minima) -> KneeRows:
    """Return the dips that are deeper than noise could have made them, best first."""
    rows, z = sample(minima)
    knees = _prominence_by_knee(z, minima.sensitivity) if len(rows) > 2 else {}
    if knees:
        positions = list(knees)
        return KneeRows(rows[positions], (), np.array([knees[position] for position in positions]))
    few = len(rows) <= minima.objectives
    why = _FEW_ROWS.format(objectives=minima.objectives) if few else _NO_BEND
    return KneeRows(rows[:0], (why,), np.empty(0))


def _prominence_by_knee(z: Floats, sensitivity: float) -> dict[int, float]:
    """The knees among rows that are in order of score, by their positions, best first."""
    rows, m = z.shape
    surface, trend, bowl, bulges = Surface(z), trend_of(z), bowl_of(z), Bulges(z)
    depth, typical_depth = _depths_needed(noise_of(z, surface), rows, m) / sensitivity
    # On a concave front the lowest scores are its ends, so dips are sought against the trend.
    heights = trend.levelled(share=0)
    if _relief(heights) < typical_depth:
        return {}

    # A dip has more paths out in more dimensions, so noise is less likely to block them all.
    rise = thresholds.PASS_SHARE * depth / (m - 1) ** 1.5
    # Where one bowl explains the scores as well as noise allows, there is no room for two dips.
    dips = separate_dips(z, surface, heights, rise, sensitivity) if bowl.misfit > depth else {}
    lowest = {0, int(heights.argmin()), int(bowl.above_plane.argmin()), *dips}
    deepest = max(bulges.of(row) for row in sorted(lowest))
    # A bowl rests on all rows, and shows where they are too few or too noisy for one to bulge.
    bowl_depth = max(typical_depth, min(depth, thresholds.CLEAR_DEPTH / sensitivity))
    # With many objectives, a front's own bends pass for noise, but its trend is still plain.
    convex = trend.slope + trend.error < -thresholds.CLEAR_SLOPE / sensitivity
    # Where nearly all rows lie in a plane, a bulge rests on the few that stray from it.
    strays = thresholds.STRAY_DEPTHS if _relief(bowl.above_plane) < depth / 2 else 1
    if deepest <= strays * depth and bowl.depth <= bowl_depth and not convex:
        return {}

    dips = {dip: dips[dip] for dip in dips if bulges.of(dip) > rise}
    if len(dips) > 1 and len(knees := _corrected_for_trend(dips, surface, trend, bulges, rise)) > 1:
        return _ranked(knees, z, bulges)
    knee = _lone_knee(z, heights, bulges, depth)
    return {knee: bulges.of(knee) if deepest > depth else max(deepest, bowl.depth)}


def _relief(heights: Floats) -> float:
    """How far the lowest row lies below all but the highest few."""
    return float(np.quantile(heights, thresholds.RIM_QUANTILE) - heights.min())


def _lopsidedness(z: Floats) -> tuple[Floats, float]:
    """By how much each row is lopsided, and how far that counts against it."""
    worst = z.max(axis=1)
    # On a curve the weight would move the knee off a corner, to the middle of a straight arm.
    weight = min(1, thresholds.BREADTH * breadth_of(z))
    return (worst - worst.min() - thresholds.BALANCE).clip(min=0), weight


def _ranked(rises: dict[int, float], z: Floats, bulges: Bulges) -> dict[int, float]:
    """Several knees and their prominences, judged as a lone one is.

    Otherwise a shallow, lopsided dip would take the lead whenever it just counted as a knee.
    """
    lopsided, weight = _lopsidedness(z)
    merits = rounded(z.sum(axis=1) + weight * lopsided)
    first, *others = sorted(sorted(rises), key=merits.__getitem__)
    # The first knee has no better one to rise to. If another lay lower, their pass counts for that.
    passes = {knee: rises[first] if rises[knee] == np.inf else rises[knee] for knee in others}
    knees = {first: bulges.of(first)}
    for knee, rise in passes.items():
        apart = np.linalg.norm(z[list(knees)] - z[knee], axis=1).min()
        if rise > thresholds.LEAST_DEPTH or apart > thresholds.NEAR:
            knees[knee] = min(rise, bulges.of(knee))
    return knees


def _lone_knee(z: Floats, heights: Floats, bulges: Bulges, depth: float) -> int:
    """The lowest score, unless that is lopsided, or the front is so tilted that it hardly bulges.

    Bulges rest on the few outermost rows and change when one is missing, so they decide only where
    they leave no doubt. Otherwise a row is judged by its own values.
    """
    lopsided, weight = _lopsidedness(z)
    knee = int(rounded(heights + weight * lopsided).argmin())
    if knee != 0 and not bulges.any_exceeds(bulges.of(0) + thresholds.LEAST_DEPTH):
        return 0
    rows, m = z.shape
    doubt = depth + weight * thresholds.SPACING_SHARE * m * rows ** (-1 / (m - 1))
    return bulges.deepest() if bulges.any_exceeds(2 * bulges.of(knee) + doubt) else knee


def _depths_needed(noise: float, rows: int, m: int) -> Floats:
    """The depth that noise could not make: from its highest row, and from a typical one.

    The extreme of n normal errors is about σ √(2 ln n), and `noise_of` falls short of σ by about
    a share 1/m.
    """
    chance = thresholds.NOISE_EXTREMES * noise * m / (m - 1) * np.sqrt(2 * np.log(rows))
    enough = thresholds.CLEAR_DEPTH * (1 + rows * m / thresholds.CLEAR_VALUES)
    return np.clip([chance, chance / 2], [thresholds.LEAST_DEPTH * m, 0], enough)


def _corrected_for_trend(
    dips: dict[int, float], surface: Surface, trend: Trend, bulges: Bulges, least: float
) -> dict[int, float]:
    """Move several dips back from where the trend has pulled them, with their rises."""
    heights, before = trend.levelled(thresholds.TREND_SHARE), trend.levelled(share=0)
    rises = {}
    for dip, rise in dips.items():
        near = before <= before[dip] + thresholds.MOST_CLIMB
        row = surface.bottom(np.where(near, heights, heights[dip]), dip)
        rises[row if bulges.of(row) > least else dip] = rise
    return rises
