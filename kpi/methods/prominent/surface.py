"""The sampled rows as a surface: which lie next to which, and where a height on it dips."""

from functools import cached_property

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.links import OFFSET, RADIUS, nearest_rows, prominences
from kpi.methods.prominent import thresholds


class Surface:
    """Rows are placed at the square roots of their shares z / s, which spreads out the edge."""

    def __init__(self, z: Floats) -> None:
        shares = (z + OFFSET) / (z + OFFSET).sum(axis=1, keepdims=True)
        self.places = np.ascontiguousarray(np.rint(RADIUS * np.sqrt(shares)).T, np.int32)

    def neighbours(self, rows: Ints) -> Ints:
        """The 2m nearest rows of each of these."""
        m, size = self.places.shape
        return nearest_rows(self.places, rows, min(2 * m, size - 1))

    @cached_property
    def links(self) -> Ints:
        """Each row's nearest rows. A logarithmic number of links keeps random points connected."""
        m, size = self.places.shape
        count = int(np.ceil((m - 1) * np.log10(size)))
        return nearest_rows(self.places, np.arange(size), min(count, size - 1))

    def prominences(self, heights: Floats) -> Floats:
        """How far the height must rise from each row before a path leads to a lower row."""
        order = np.argsort(heights, kind="stable")
        ranks = np.argsort(order)
        pairs = np.column_stack([ranks.repeat(self.links.shape[1]), ranks[self.links.ravel()]])
        # NumPy sorts 16-bit numbers in linear time.
        higher = np.maximum(pairs[:, 0], pairs[:, 1]).astype(np.uint16)
        rising = pairs.take(np.argsort(higher, kind="stable"), axis=0)
        places = self.places.take(order, axis=1)
        return prominences(places, heights[order], rising, thresholds.BETWEEN)[ranks]

    def bottom(self, heights: Floats, row: int) -> int:
        """The row at which the steepest descent from this one ends."""
        while heights[lowest := self.links[row, heights[self.links[row]].argmin()]] < heights[row]:
            row = int(lowest)
        return row
