"""How far each sampled row lies below the mixtures of the others."""

import numpy as np

from kpi.arrays import Floats
from kpi.kernels.bulge import bulge_and_weights


class Bulges:
    """The bulges of rows that are in order of score, or −∞ for a row that cannot be a knee.

    Those are dominated rows and, with three or more objectives, rows that are best in all but one.
    Each bulge takes a linear programme, so it is worked out only on demand. Each answer also lowers
    the bounds on all other rows, which spares most of them in a search.
    """

    def __init__(self, z: Floats) -> None:
        self._z, scores = z, z.sum(axis=1)
        self._bounds = np.minimum(z.shape[1] * (z.max(axis=0) - z).min(axis=1), scores[-1] - scores)
        self._exact = (z == z.min(axis=0)).sum(axis=1) >= max(z.shape[1] - 1, 2)
        self._bounds[self._exact] = -np.inf

    def of(self, row: int) -> float:
        z = self._z
        if not self._exact[row]:
            if (z[:row] <= z[row]).all(axis=1).any():
                self._bounds[row] = -np.inf
            else:
                bulge, weights = bulge_and_weights(z, z[row])
                sums = z @ weights
                np.minimum(self._bounds, sums.max() - sums, out=self._bounds, where=~self._exact)
                self._bounds[row] = bulge
            self._exact[row] = True
        return float(self._bounds[row])

    def any_exceeds(self, depth: float) -> bool:
        while self._bounds[row := int(self._bounds.argmax())] > depth:
            if self.of(row) > depth:
                return True
        return False

    def deepest(self) -> int:
        """The row that bulges most."""
        while not self._exact[row := int(self._bounds.argmax())]:
            self.of(row)
        return row
