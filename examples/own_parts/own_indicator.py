"""An indicator of your own. It has its own module, so editing it runs no algorithm again."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def spread(f: Floats, front: Floats, knees: Floats) -> float:
    """The mean share of the front's range that the rows leave out. Lower is better."""
    return float(np.mean(1 - np.ptp(f, axis=0) / np.ptp(front, axis=0)).clip(0))
