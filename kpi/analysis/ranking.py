"""Which method or algorithm is best on each instance, and their ranks over many instances."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kpi.analysis.comparisons import Friedman, friedman, friedman_ranks
from kpi.analysis.indicators import Indicator
from kpi.arrays import Bools, Floats

PERFECT_IGD = 1e-9


@dataclass(frozen=True, eq=False)
class Ranking:
    """A table of `losses`, shaped (instances, entrants). NaN: the entrant does not apply."""

    losses: Floats
    # Which rows of the table that it was made of are in `losses`.
    kept: Bools

    @classmethod
    def of_methods(cls, losses: Floats) -> "Ranking":
        kept = np.asarray(~np.isnan(losses).all(axis=1))
        return cls(losses[kept], kept)

    @classmethod
    def of_algorithms(cls, losses: Floats) -> "Ranking":
        """Rank without the instances where no run reached anything, which would count as ties."""
        kept = np.asarray(np.isfinite(losses).any(axis=1))
        return cls(losses[kept], kept)

    @property
    def instances(self) -> int:
        return len(self.losses)

    @property
    def best_counts(self) -> Floats:
        return self._counts(are_best(self.losses))

    @property
    def perfect_counts(self) -> Floats:
        return self._counts(self.losses == 0)

    @property
    def mean_ranks(self) -> Floats:
        return friedman_ranks(self.losses)

    def test(self) -> tuple[Bools, Friedman]:
        """Return which entrants apply to every instance, and Friedman's test of those."""
        everywhere = np.asarray(~np.isnan(self.losses).any(axis=0))
        if not everywhere.any():
            return ~everywhere, friedman(self.losses[:0])
        return everywhere, friedman(self.losses[:, everywhere])

    def _counts(self, counted: Bools) -> Floats:
        return np.where(np.isnan(self.losses).all(axis=0), np.nan, counted.sum(axis=0))


def losses(values: Iterable[float], indicator: Indicator) -> Floats:
    """Return the values signed so that low wins, and rounded as printed so that ties look tied."""
    rounded = np.array([float(f"{without_noise(value, indicator):.3e}") for value in values])
    if indicator.higher_is_better:
        # An F1 or a hypervolume of 0 is no better than having found nothing.
        return np.where(rounded == indicator.worst, np.inf, -rounded)
    return rounded


def without_noise(value: float, indicator: Indicator) -> float:
    """Return the value, or 0 for a distance to the knees that is only a rounding error."""
    return 0.0 if indicator.against == ("knees",) and value <= PERFECT_IGD else value


def are_best(losses: Floats) -> Bools:
    """Mark the lowest of each row, ties included. An infinite loss is never the best."""
    finite = np.isfinite(losses)
    lowest = np.min(losses, axis=-1, where=finite, initial=np.inf, keepdims=True)
    return np.asarray(finite & (losses == lowest))
