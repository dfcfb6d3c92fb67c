"""The reflex angle (Branke, Deb, Dierolf and Osswald, 2004), for two objectives."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.minima import TIE
from kpi.methods.ties import lowest_first


def ra(z: Floats, count: int | None) -> Ints:
    """The rows whose reflex angle is above 180° and a local maximum, the widest first."""
    rows, bends, rounding = _bends(z)
    beside = np.pad(bends, 1)
    widest = bends >= np.maximum(beside[:-2], beside[2:]) - rounding
    knees = widest & (bends > rounding)
    return _widest_first(z, rows[knees], bends[knees])[:count]


def ra_filled(z: Floats, count: int) -> Ints:
    """The knees, and then the other rows by angle. The two ends have none, and are left out."""
    rows, bends, _ = _bends(z)
    knees, by_angle = ra(z, count), _widest_first(z, rows, bends)
    return np.concatenate([knees, by_angle[~np.isin(by_angle, knees)]])[:count]


def _bends(z: Floats) -> tuple[Ints, Floats, Floats]:
    """The inner rows in order of z₁, their reflex angles less π, and what rounding may add."""
    rows = np.lexsort((-z[:, 1], z[:, 0]))
    dx, dy = np.diff(z[rows], axis=0).T
    lengths = np.hypot(dx, dy).clip(min=TIE)
    return rows[1:-1], np.diff(np.arctan2(dy, dx)), TIE / np.minimum(lengths[:-1], lengths[1:])


def _widest_first(z: Floats, rows: Ints, bends: Floats) -> Ints:
    return rows[lowest_first(-bends, z[rows], tolerance=1e-9)]
