"""A benchmark instance, as its users see it."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.problems import fronts
from kpi.problems.definition import Benchmark, PmopProblem, evaluate, surface
from kpi.problems.pmop_parameters import parameters_of
from kpi.problems.true_knees import knee_positions, knees_at, on_grid

STANDARD = "standard"
# The points on a line of knees: in the KPITU paper, and by PMOP's authors at three objectives.
_PAPER_LINE_POINTS, _STANDARD_LINE_POINTS = 26, 101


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
    # How many of the profile's minima are knee positions. None stands for all.
    _dips: int | None = field(repr=False)
    _grid_tie: int = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """PMOP's A, B, s, p and l. The other problems have none that can be set."""
        return parameters_of(self._problem) if isinstance(self._problem, PmopProblem) else {}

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
            return len(self._positions) * self._line_points
        return int(len(self._positions) ** (self.objectives - 1))

    @property
    def knees(self) -> Floats:
        """The true knees, at their exact positions: where an optimiser should converge."""
        return knees_at(self._problem, self._positions, self._line_points)

    @property
    def regions(self) -> Floats:
        """The rows of the knee regions, against which `kigd` and `kgd` are measured.

        They are the true knees, and the rows of a sample of the front that lie within a ninth of
        its diagonal from one. Where the knees are lines, the regions are those lines.
        """
        knees = knees_at(self._problem, self._positions, _STANDARD_LINE_POINTS)
        return self.regions_around(knees)

    def regions_around(self, knees: Floats) -> Floats:
        """Internal: the regions by the same rule, around other knees."""
        # SciPy's tree takes long to import, and only the indicators need it.
        from kpi.problems.knee_regions import regions_around

        return knees if self._problem.degenerate else regions_around(self._problem, knees)

    @property
    def grid_knees(self) -> Floats:
        """The true knees moved onto the paper's grid of positions, as the paper publishes them.

        With two or three objectives they are rows of `front()`, so a method can score 0 there.
        """
        nodes = [on_grid(self._problem, x, self._grid_tie) for x in self._positions]
        return knees_at(self._problem, nodes, _PAPER_LINE_POINTS)

    @property
    def _positions(self) -> tuple[float, ...]:
        return knee_positions(self._problem, self._dips)

    @property
    def _line_points(self) -> int:
        return _STANDARD_LINE_POINTS if self.group == STANDARD else _PAPER_LINE_POINTS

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

    def surface(self, x: Floats) -> Floats:
        """Internal: the objectives of x with its distance variables moved to their optimum."""
        return surface(self._problem, x[:, : self.objectives - 1])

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
