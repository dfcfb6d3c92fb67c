"""The sampled rows as a surface: which lie next to which, and where a height on it dips."""

from functools import cached_property

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.links import OFFSET, RADIUS, flooded_rises, nearest_rows, shortcuts
from kpi.methods.prominent import thresholds


class Surface:
    """Rows are placed at the square roots of their shares z / s, which spreads out the edge."""

    def __init__(self, z: Floats) -> None:
        self._z = z
        shares = (z + OFFSET) / (z + OFFSET).sum(axis=1, keepdims=True)
        self.places = np.ascontiguousarray(np.rint(RADIUS * np.sqrt(shares)).T, np.int32)

    def neighbours(self, rows: Ints) -> Ints:
        """The 2m nearest rows of each of these."""
        m, size = self.places.shape
        return nearest_rows(self.places, rows, min(2 * m, size - 1))

    @cached_property
    def links(self) -> Ints:
        """Each row's nearest rows. A logarithmic number of links keeps random points connected."""
        return self._nearest[:, : self._counts[0]]

    @cached_property
    def reaches(self) -> Floats:
        """How wide a gap chance may leave beside each row. What is wider is a hole."""
        around = self._nearest[:, : self._counts[1]]
        distances = self._distances(np.arange(len(around))[:, None], around)
        return thresholds.REACH * np.median(distances, axis=1)

    def passes(self, heights: Floats, one: Ints, other: Ints) -> Floats:
        """The height of a step between two rows: that of the higher, or of a hole between them.

        In a hole, nothing is to be had but what the two rows dominate, and the lowest such point is
        their maximum in each objective. Its score exceeds their mean by half of their distance.
        """
        hole = self._distances(one, other) - np.maximum(self.reaches[one], self.reaches[other])
        here, there = heights[one], heights[other]
        return np.maximum(np.maximum(here, there), (here + there + hole) / 2)

    def prominences(self, heights: Floats) -> Floats:
        """How far the height must rise from each row before a path leads to a lower row.

        A path follows the links. From a dip it may also go straight to either of the two nearest
        lower rows, so that a link which is missing by chance makes no dip.
        """
        order = np.argsort(heights, kind="stable")
        ranks = np.argsort(order)
        pairs = np.stack(np.broadcast_arrays(np.arange(len(order))[:, None], self.links))
        pairs = pairs.reshape(2, -1)
        passes = self.passes(heights, *pairs)
        rising = np.argsort(passes)
        rises = flooded_rises(heights[order], ranks[pairs.T[rising]], passes[rising])

        dips = 1 + np.flatnonzero(rises[1:] > 0)
        lowers, tops = shortcuts(self.places.take(order, axis=1), dips, thresholds.BETWEEN)
        straight = self.passes(heights, order[dips, None], order[lowers])
        straight = np.maximum(straight, heights[order[tops]]).min(axis=1)
        rises[dips] = np.minimum(rises[dips], straight - heights[order[dips]])
        return rises[ranks]

    def bottom(self, heights: Floats, row: int) -> int:
        """The row at which the steepest descent from this one ends. It crosses no hole."""
        while True:
            steps = self.links[row]
            steps = steps[self.passes(heights, np.array([row]), steps) <= heights[row]]
            if heights[steps].min(initial=np.inf) >= heights[row]:
                return row
            row = int(steps[heights[steps].argmin()])

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """How many of a row's nearest rows it is linked to, and how many measure its reach."""
        m, size = self.places.shape
        counts = np.ceil([(m - 1) * np.log10(size), 1.5 * np.log(size)]).clip(max=size - 1)
        return int(counts[0]), int(counts[1])

    @cached_property
    def _nearest(self) -> Ints:
        return nearest_rows(self.places, np.arange(len(self._z)), max(self._counts))

    def _distances(self, one: Ints, other: Ints) -> Floats:
        return sum(np.abs(column[one] - column[other]) for column in self._z.T)
