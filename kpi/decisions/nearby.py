"""Find the rows near a knee, exactly, and quickly even among millions.

The front is rounded once to 16-bit levels. Sums of levels bound a row's cost and distance from
below, so they rule out nearly every row, and only the rest are read at full precision.
"""

from collections.abc import Iterator

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.search.findings import Findings

_CHUNK_ROWS = 16_384
_SAMPLE_ROWS = 1_024
_KNEES_THAT_PRUNE = 8
_ROUNDING = 1e-12


class QuantisedFront:
    """The searched rows. `values` are their coordinates on the scale, and `given` the user's."""

    def __init__(self, findings: Findings) -> None:
        scale = findings.scale
        self.rows, self.given = findings.front_rows, findings.front_values
        self.values = scale.coordinates(findings.front_values)
        self.best, worst = scale.coordinates(np.array([scale.best, scale.worst]))
        self.sign = np.where(findings.maximized, -1.0, 1.0)
        self.factor = np.zeros(len(self.best))
        self.factor[scale.varying] = scale.factor
        rows, objectives = self.values.shape
        self.top_level = np.iinfo(np.uint16).max // (2 * objectives)
        # A front may be longer than a range that the user gave.
        self.levels_a_share = self.top_level / max(1, ((worst - self.best) * self.factor).max())
        self.levels = np.empty((objectives, rows), dtype=np.uint16)
        for start in range(0, rows, _CHUNK_ROWS):
            chunk = slice(start, start + _CHUNK_ROWS)
            self.levels[:, chunk] = self.levels_of(self.values[chunk])
        self._drop_rows_beaten_by(scale.coordinates(findings.values[:_KNEES_THAT_PRUNE]))
        self.level_sums = self.levels.sum(axis=0, dtype=np.uint16)
        self.sample = np.arange(0, len(self.rows), max(1, len(self.rows) // _SAMPLE_ROWS))

    def _drop_rows_beaten_by(self, knees: Floats) -> None:
        """No dominated row is ever an answer, and in a cloud of rows the knees dominate most."""
        kept = np.ones(len(self.rows), dtype=np.bool_)
        for knee_levels in self.levels_of(knees).T.astype(np.uint16):
            kept &= (self.levels <= knee_levels[:, None]).any(axis=0)
        if np.count_nonzero(kept) < len(kept) / 2:
            self.rows, self.given, self.values = (
                self.rows[kept],
                self.given[kept],
                self.values[kept],
            )
            self.levels = np.ascontiguousarray(self.levels[:, kept])

    def levels_of(self, values: Floats) -> Floats:
        """Unrounded levels, shaped (objectives, rows)."""
        levels = np.subtract(values.T, self.best[:, None], order="C")
        levels *= self.factor[:, None]
        levels *= self.levels_a_share
        return np.clip(levels, 0, self.top_level, out=levels)

    def losses(self, positions: Ints, knee: Floats) -> Floats:
        """How much worse than the knee these rows are, as shares of each range."""
        return (self.values[positions] - knee) * self.factor

    def first_undominated(self, positions: Ints) -> int:
        """The row with the lowest score. Ties go by value, so none of the others dominates it."""
        scores = self.losses(positions, self.best).sum(axis=1)
        tied = positions[scores == scores.min()]
        return int(tied[np.lexsort((self.values[tied] * self.sign).T)[0]])

    def within(self, shares: Floats) -> Ints:
        """The rows that are no further than these shares of the ranges from the best values."""
        positions = np.flatnonzero(self._up_to(shares * self.levels_a_share + 1))
        return positions[(self.losses(positions, self.best) <= shares + _ROUNDING).all(axis=1)]

    def _up_to(self, limits: Floats) -> Bools:
        possible = np.ones(len(self.values), dtype=np.bool_)
        for levels, limit in zip(self.levels, limits.tolist(), strict=True):
            possible &= levels <= int(limit)
        return possible

    def at_least_as_good(self, position: int) -> Ints:
        """The rows that equal or dominate this one, itself included."""
        positions = np.flatnonzero(self._up_to(self.levels[:, position]))
        no_worse = self.values[positions] * self.sign <= self.values[position] * self.sign
        return positions[no_worse.all(axis=1)]


class NearbyRows:
    """Searches near one knee. They return positions in the front."""

    def __init__(self, front: QuantisedFront, knee: Floats) -> None:
        self._front = front
        self._knee = knee
        self._knee_levels = front.levels_of(knee[None])[:, 0].astype(np.uint16)
        self._rough_costs = np.zeros(len(front.values), dtype=np.uint16)
        # NumPy vectorises the maximum of two arrays, but not that of an array and a number.
        floor = np.empty_like(self._rough_costs)
        for levels, level in zip(front.levels, self._knee_levels, strict=True):
            floor.fill(level)
            self._rough_costs += np.maximum(levels, floor, out=floor)
        self._rough_costs -= self._knee_levels.sum(dtype=np.uint16)
        self._sample_losses = front.losses(front.sample, knee)
        self._sample_costs = _costs(self._sample_losses)

    def cheapest_gain(self, objective: int, least: float) -> int | None:
        """Of the rows that gain at least this share, the one that loses least elsewhere."""
        front = self._front
        least *= 1 - _ROUNDING
        gaining = self._sample_losses[:, objective] <= -least
        affordable = self._sample_costs[gaining].min(initial=np.inf)
        # Not from the knee's level, which is clipped if a preference picks a row off the scale.
        share = (self._knee[objective] - front.best[objective]) * front.factor[objective]
        highest = int(min((share - least) * front.levels_a_share, front.top_level)) + 1
        positions = np.flatnonzero(
            (front.levels[objective] <= highest) & (self._rough_costs <= self._ceiling(affordable))
        )
        losses = front.losses(positions, self._knee)
        gaining = losses[:, objective] <= -least
        if not gaining.any():
            return None
        costs = _costs(losses[gaining])
        # A row that dominated the answer would gain as much and cost no more, so it is in the tie.
        return front.first_undominated(positions[gaining][costs <= costs.min() + _ROUNDING])

    def nearest(self, count: int) -> list[int]:
        """The nearest rows that no row dominates, by the sum of their differences in shares."""
        front = self._front
        found: list[int] = []
        for positions in self._rings():
            signed = front.values[positions] * front.sign
            unbeaten = (signed < self._knee * front.sign).any(axis=1)
            positions, signed = positions[unbeaten], signed[unbeaten]
            while len(positions):
                distances = np.abs(front.losses(positions, self._knee)).sum(axis=1)
                closest = front.first_undominated(positions[distances == distances.min()])
                leader = front.first_undominated(front.at_least_as_good(closest))
                rival = front.values[leader] * front.sign
                if leader == closest:
                    found.append(closest)
                    if len(found) == count:
                        return found
                # A dominating row may be an answer itself, so it strikes out only worse rows.
                unbeaten = (signed < rival).any(axis=1)
                if leader != closest:
                    unbeaten |= positions == leader
                positions, signed = positions[unbeaten], signed[unbeaten]
        return found

    def _rings(self) -> Iterator[Ints]:
        """All rows, in ever wider rings around the knee."""
        front = self._front
        # |a - b| = 2 max(a - b, 0) - (a - b). Wrapping round on the way does not change the sum.
        rough = 2 * self._rough_costs - front.level_sums + self._knee_levels.sum(dtype=np.uint16)
        sampled = np.sort(np.abs(self._sample_losses).sum(axis=1))
        inner, outer = -1.0, max(float(sampled[:5][-1]), 1 / front.top_level)
        while inner < np.inf:
            positions = np.flatnonzero(rough <= self._ceiling(outer))
            distances = np.abs(front.losses(positions, self._knee)).sum(axis=1)
            yield positions[(distances > inner) & (distances <= outer)]
            inner, outer = outer, 2 * outer if outer < len(self._knee) else np.inf

    def _ceiling(self, total: float) -> int:
        """The highest sum of levels that a row with this sum of shares can have."""
        slack = len(self._knee) + 1
        return int(min(total * self._front.levels_a_share + slack, np.iinfo(np.uint16).max))


def _costs(losses: Floats) -> Floats:
    return np.maximum(losses, 0).sum(axis=1)
