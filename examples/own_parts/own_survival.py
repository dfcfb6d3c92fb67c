"""A survival of your own: keep the ends of the front, then its most balanced rows."""

import numpy as np
from numpy.typing import NDArray


def balanced(front: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """The positions of the `count` rows to keep, of a last front that does not fit."""
    span = np.ptp(front, axis=0)
    z = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
    worst_objective = z.max(axis=1)
    # Without its ends the front would shrink, and the scale with it.
    worst_objective[z.argmin(axis=0)] = -1
    return np.argsort(worst_objective, kind="stable")[:count]
