"""A benchmark instance, as its users see it."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.problems import fronts
from kpi.problems.definition import Benchmark, evaluate
from kpi.problems.true_knees import knee_positions, knees_at, on_grid


@dataclass(frozen=True)
class Instance:
    """A benchmark problem with its objectives, all minimised, and its knees fixed.

    Get one from `get_instance`. Every array that it returns is the caller's own.

    Examples
    --------
    >>> import kpi
    >>> instance = kpi.get_instance("global-DEB2DK-m2")
    >>> instance.evaluate([instance.lower]).shape, instance.front(50).shape
    ((1, 2), (50, 2))
    """

    name: str
    group: str
    _problem: Benchmark = field(repr=False)
    _dips: int = field(repr=False)
    _grid_tie: int = field(repr=False)

    @property
    def objectives(self) -> int:
        return self._problem.objectives

    @property
    def variables(self) -> int:
        return self._problem.variables

    @property
    def lower(self) -> Floats:
        return np.zeros(self.variables)

    @property
    def upper(self) -> Floats:
        upper = np.full(self.variables, self._problem.largest_y, dtype=np.float64)
        upper[: self.objectives - 1] = 1
        return upper

    @property
    def kernel_arguments(self) -> tuple[int, Floats]:
        """Internal: what tells `evaluate_rows` which problem this is."""
        return self._problem.code, self._problem.parameters

    @property
    def knee_count(self) -> int:
        """The number of true knees: the paper's K."""
        if self._problem.degenerate:
            return self._dips * len(fronts.grid_nodes(self.objectives))
        return int(self._dips ** (self.objectives - 1))

    @property
    def knees(self) -> Floats:
        """The true knees, at their exact positions: where an optimiser should converge."""
        return knees_at(self._problem, knee_positions(self._problem, self._dips))

    @property
    def grid_knees(self) -> Floats:
        """The true knees moved onto the paper's grid of positions, as the paper publishes them.

        With two or three objectives they are rows of `front()`, so a method can score 0 there.
        """
        exact = knee_positions(self._problem, self._dips)
        return knees_at(self._problem, [on_grid(self._problem, x, self._grid_tie) for x in exact])

    def evaluate(self, x: ArrayLike) -> Floats:
        """The objectives (rows, m) of the decision vectors x (rows, n)."""
        wanted = f"{self.name} takes numbers shaped (rows, {self.variables})"
        try:
            rows = np.array(x, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"{wanted}: {error}.") from error
        if rows.ndim != 2 or rows.shape[1] != self.variables:
            raise InputError(f"{wanted}, not {rows.shape}. Give one row for each decision vector.")
        return evaluate(self._problem, rows)

    def front(self, points: int | None = None) -> Floats:
        """`points` mutually non-dominated rows of the optimal surface, the same on every call.

        `None` gives the paper's size: the grid of 201 or 26 x 26 positions, unfiltered, for two or
        three objectives, else 5,000, 8,000 or 10,000 rows. Above a million points the surface is
        sampled without removing dominated rows, and a warning says so.
        """
        fronts.check_points(points)
        if fronts.is_unfiltered_sample(points):
            warnings.warn(fronts.UNFILTERED_NOTE, stacklevel=2)
        return fronts.front(self._problem, None if points is None else int(points))
