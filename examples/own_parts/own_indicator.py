"""An indicator of your own. It has its own module, so editing it runs no algorithm again."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def spread(f: Floats, front: Floats, knees: Floats) -> float:
    """By what share the rows' range falls short of the front's or exceeds it. Lower is better."""
    return float(np.abs(1 - np.ptp(f, axis=0) / np.ptp(front, axis=0)).mean())
