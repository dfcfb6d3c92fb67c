"""A method of your own: the rows nearest to the ideal point."""

import numpy as np
from numpy.typing import NDArray


def nearest_ideal(z: NDArray[np.float64], count: int | None) -> NDArray[np.intp]:
    """Row positions, best first. Each objective of `z` runs from 0 at its best to 1 at its worst.

    `count` is the most rows wanted, or None to leave their number to the method.
    """
    return np.argsort(np.linalg.norm(z, axis=1), kind="stable")[: count or 1]
