"""An order of rows that neither their positions nor rounding can change."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.minima import TIE


def lowest_first(values: Floats, z: Floats, tolerance: float = TIE) -> Ints:
    """Positions by rising value. Ties go by the first objective, then the second, and so on."""
    order = np.argsort(values)
    groups = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) > tolerance)
    tied = np.bincount(groups)[groups] > 1
    order[tied] = order[tied][np.lexsort((*z[order[tied]].T[::-1], groups[tied]))]
    return order


def by_score(z: Floats) -> Ints:
    return lowest_first(z.sum(axis=1), z)
