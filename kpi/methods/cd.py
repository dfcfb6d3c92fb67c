"""Cone dominance (Ramírez-Atencia, Mostaghim and Camacho, 2017)."""

from math import radians, tan

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.methods.ties import by_score

CONE_DEGREES = 135
_TRADE_OFF = tan(radians(CONE_DEGREES - 90) / 2)


def cd(z: Floats, count: int | None) -> Ints:
    """The rows that stay non-dominated when each objective takes on a share of the others."""
    import moocore  # It is slow to import, and the other methods do not need it.

    widened = z + _TRADE_OFF * (z.sum(axis=1, keepdims=True) - z)
    knees = np.flatnonzero(moocore.is_nondominated(widened))
    return knees[by_score(z[knees])][:count]
