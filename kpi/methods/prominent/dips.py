"""Which dips of a height over the front are knees."""

from typing import TypeAlias

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.bulge import bulge
from kpi.methods.prominent.shape import above_plane, are_ends, is_dominated, least_bulge
from kpi.methods.prominent.surface import Surface

# The prominence of each knee, by its position in the sample.
Knees: TypeAlias = dict[int, float]

# A dip must rise by one roughness for every so many rows across the front: the fewer there are,
# the more of the roughness is shape, and the fewer chances noise has.
_ROWS_A_ROUGHNESS = 10
_MOST_ROUGHNESSES = 8
_MOST_KNEES = 100
# Below this share of the largest bulge, a dip is a ripple or lies next to an end.
_LEAST_BULGE_SHARE = 0.1
_LEAST_FIRMNESS = 0.5


def standing_dips(
    z: Floats, surface: Surface, heights: Floats, noise: float, *, tilted: bool = False
) -> Knees:
    """The dips that rise above the noise, bulge, and are firm.

    On a `tilted` front, a dip is not counted as shallow for lying at the higher side.
    """
    rows, m = z.shape
    levels = above_plane(z, heights) if tilted else heights
    # An end is no knee, and must not drain the dip beside it.
    heights = np.where(are_ends(z), heights.max(), heights)
    prominences = surface.prominences(heights)
    roughnesses = min(rows ** (1 / (m - 1)) / _ROWS_A_ROUGHNESS, _MOST_ROUGHNESSES)
    dips = np.argsort(-prominences, kind="stable")[:_MOST_KNEES]
    dips = dips[prominences[dips] > roughnesses * noise]

    bulges = np.array([0 if _is_ruled_out(z, surface, dip) else bulge(z, z[dip]) for dip in dips])
    if bulges.max(initial=0) <= least_bulge(z, noise):
        return {}
    dips = dips[bulges > _LEAST_BULGE_SHARE * bulges.max()]

    # As in Benjamini and Hochberg's rule, each knee found lowers the bar for the next.
    firmness = _firmness(surface, heights, dips, prominences[dips], levels[dips])
    order = np.argsort(-firmness, kind="stable")
    passing = firmness[order] * np.arange(1, len(dips) + 1) > _LEAST_FIRMNESS
    knees = dips[order[: np.flatnonzero(passing)[-1] + 1]]
    return {int(knee): float(prominences[knee]) for knee in knees}


def _is_ruled_out(z: Floats, surface: Surface, row: int) -> bool:
    return is_dominated(z, row) or surface.is_tip(row)


def _firmness(
    surface: Surface, heights: Floats, dips: Ints, prominences: Floats, levels: Floats
) -> Floats:
    """Infinite for the lowest dip, and for the others a product that three kinds of dip fail.

    A ledge is shallow beside the lowest dip. A stretch of a narrow valley has a pass far below its
    walls. A place where a slope runs into the rim has neighbours on one side only.
    """
    floors = heights[dips]
    depth = prominences / (prominences + np.minimum(floors - floors.min(), levels - levels.min()))
    walls = np.abs(heights[surface.nearest[dips]].mean(axis=1) - floors)
    enclosure = prominences / np.maximum(walls, np.finfo(float).eps)
    firmness = depth * enclosure * [1 - surface.one_sidedness(dip) for dip in dips]
    firmness[floors.argmin()] = np.inf
    return np.asarray(firmness)
