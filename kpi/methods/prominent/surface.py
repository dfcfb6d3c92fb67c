"""The sampled rows as a surface: which lie next to which, and where a height on it dips."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.links import OFFSET, RADIUS, link, prominences

# A row is linked to this many times √rows of its nearest, so that paths follow narrow valleys.
_LINKS = 0.5
_MOST_TRIED = 24
_TIP_COSINE = 0.25
_TIP_LINKS = 8


@dataclass(frozen=True, eq=False)
class Surface:
    places: Floats
    # Each row's nearest rows, nearest first: at least 2m of them, or else all.
    nearest: Ints
    pairs: Ints

    def prominences(self, heights: Floats) -> Floats:
        """How far the height must rise from each row before a path leads to a lower row."""
        order = np.argsort(heights, kind="stable")
        ranks = np.argsort(order)
        pairs = ranks[self.pairs]
        # NumPy sorts 16-bit numbers in linear time.
        higher = np.maximum(pairs[:, 0], pairs[:, 1]).astype(np.uint16)
        rising = pairs.take(np.argsort(higher, kind="stable"), axis=0)
        return prominences(heights[order], rising)[ranks]

    def one_sidedness(self, row: int) -> float:
        """0 where the linked rows lie all round this one, 1 where they lie in one direction."""
        return float(np.linalg.norm(self._directions(row).mean(axis=0)))

    def is_tip(self, row: int) -> bool:
        """Whether the surface runs out at this row: every link leads back the same way."""
        directions = self._directions(row)
        inwards = directions.mean(axis=0)
        return len(directions) >= _TIP_LINKS and bool(
            (directions @ inwards).min() > _TIP_COSINE * np.linalg.norm(inwards)
        )

    def _directions(self, row: int) -> Floats:
        one, other = self.pairs[:, 0], self.pairs[:, 1]
        steps = self.places[np.union1d(one[other == row], other[one == row])] - self.places[row]
        return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)


def surface_of(z: Floats) -> Surface:
    """Rows lie at the square roots of their shares of the score, which opens out the rim."""
    rows, m = z.shape
    shares = (z + OFFSET) / (z + OFFSET).sum(axis=1, keepdims=True)
    places = np.rint(RADIUS * np.sqrt(shares))
    always = int(_LINKS * np.sqrt(rows))
    at_most = min(max(always, 2 * m, min(2 * m * m, _MOST_TRIED)), rows - 1)
    return Surface(places, *link(np.ascontiguousarray(places.T, np.int32), always, at_most))
