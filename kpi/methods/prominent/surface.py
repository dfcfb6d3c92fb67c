"""The sampled rows as a surface: which lie next to which, and where a height on it dips."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.links import OFFSET, RADIUS, nearest_rows, prominences
from kpi.methods.prominent import thresholds


@dataclass(frozen=True, eq=False)
class Surface:
    places: NDArray[np.int32]
    # For each row, nearest first: the rows that it is linked to, and its 2m nearest.
    links: Ints
    neighbours: Ints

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
        """The row at which the steepest way down from this one ends."""
        while heights[lowest := self.links[row, heights[self.links[row]].argmin()]] < heights[row]:
            row = int(lowest)
        return row


def surface_of(z: Floats) -> Surface:
    """Place the rows at the square roots of their shares of the score, which opens out the rim."""
    rows, m = z.shape
    shares = (z + OFFSET) / (z + OFFSET).sum(axis=1, keepdims=True)
    places = np.ascontiguousarray(np.rint(RADIUS * np.sqrt(shares)).T, np.int32)
    # Random points hang together once their links grow with the logarithm of their number.
    links = int(np.ceil((m - 1) * np.log10(rows)))
    nearest = nearest_rows(places, min(max(links, 2 * m), rows - 1))
    return Surface(places, nearest[:, :links], nearest[:, : 2 * m])
