"""Minimum Manhattan distance (Chiu, Yen and Juan, 2016), which is also CHIM (Das, 1999)."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.minima import TIE
from kpi.methods.ties import by_score


def mmd(z: Floats, count: int | None) -> Ints:
    """The row with the lowest score and any that tie with it, or else the `count` lowest.

    A row lies (1 − s) / √m below the plane Σz = 1, so CHIM's order is the same.
    """
    scores = z.sum(axis=1)
    last = min(count or 1, len(z)) - 1
    lowest = np.flatnonzero(scores <= np.partition(scores, last)[last] + TIE)
    return lowest[by_score(z[lowest])][:count]
