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

    def prominences(self, heights: Floats, *, holes: bool) -> Floats:
        """How far the height must rise from each row before a path leads to a lower row.

        A path follows the links. From a dip it may also go straight to either of the two nearest
        lower rows, so that a link which is missing by chance makes no dip. It goes over the rows
        between, and over the ridges of any `holes`.
        """
        order = np.argsort(heights, kind="stable")
        ranks = np.argsort(order)
        rows = np.arange(len(order))[:, None]
        passes = _passes(heights[rows], heights[self.links], self._link_holes * holes).ravel()
        pairs = np.column_stack([ranks.repeat(self.links.shape[1]), ranks[self.links.ravel()]])
        rising = np.argsort(passes)
        rises = flooded_rises(heights[order], pairs.take(rising, axis=0), passes[rising])

        dips = 1 + np.flatnonzero(rises[1:] > 0)
        lowers, tops = shortcuts(self.places.take(order, axis=1), dips, thresholds.BETWEEN)
        here, there = order[dips, None], order[lowers]
        straight = _passes(heights[here], heights[there], self._holes(here, there) * holes)
        straight = np.maximum(straight, heights[order[tops]]) - heights[here]
        rises[dips] = np.minimum(rises[dips], straight.min(axis=1))
        return rises[ranks]

    def bottom(self, heights: Floats, row: int) -> int:
        """The row at which the steepest descent from this one ends. It climbs over no hole."""
        while True:
            steps = self.links[row]
            passes = _passes(heights[row], heights[steps], self._link_holes[row])
            steps = steps[(heights[steps] < heights[row]) & (passes <= heights[row])]
            if len(steps) == 0:
                return row
            row = int(steps[heights[steps].argmin()])

    def _holes(self, one: Ints, other: Ints) -> Floats:
        """How much further apart two rows are than chance would leave them."""
        reaches = np.maximum(self._reaches[one], self._reaches[other])
        return np.asarray((self._distances(one, other) - reaches).clip(min=0))

    @cached_property
    def _link_holes(self) -> Floats:
        return self._holes(np.arange(len(self._z))[:, None], self.links)

    @cached_property
    def _reaches(self) -> Floats:
        around = self._nearest[:, : self._counts[1]]
        distances = self._distances(np.arange(len(around))[:, None], around)
        return np.asarray(thresholds.REACH * np.median(distances, axis=1))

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
        return np.asarray(sum(np.abs(column[one] - column[other]) for column in self._z.T))


def _passes(here: Floats, there: Floats, holes: Floats) -> Floats:
    """The height of a step between two rows: that of the higher, or of a hole between them.

    In a hole, nothing is to be had but what the two rows dominate, and the lowest such point is
    their maximum in each objective. Its score exceeds the higher row's by half of their distance
    less their drop.
    """
    drops = np.abs(here - there)
    ridges = (holes - drops) / 2 - thresholds.DROP_SHARE * drops
    return np.maximum(here, there) + ridges.clip(min=0)
