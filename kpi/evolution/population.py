"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from moocore import is_nondominated, pareto_rank

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import first_occurrences


@dataclass(frozen=True, eq=False)
class Population:
    """The final non-dominated rows of a run, without repeats.

    Attributes
    ----------
    x, f : ndarray
        Their variables and their objectives, one row each. Every objective is minimised, so those
        that a `Problem` maximises are negated. A choice is given by its position.
    generations : int or None
        How many generations of children were bred. None for an algorithm given as a function,
        and for a `Problem`.
    violation : float
        0 if the rows are feasible. Otherwise no feasible row was found, and this is the least
        sum of constraint values above 0.
    evaluations, failed_evaluations : int
        How many designs were evaluated, and how many of those raised an error or gave NaN.
    evaluated : pyarrow.Table or None
        For a `Problem`, every design that was evaluated, in its own names and signs. `x` and `f`
        are then the non-dominated among all of those.

    Examples
    --------
    >>> import kpi
    >>> final = kpi.evolve("global-DEB2DK-m2", seed=1, generations=20)
    >>> final.generations, final.violation
    (20, 0.0)
    """

    x: Floats
    f: Floats
    # The counts that an imported run does not tell are None.
    generations: int | None = None
    violation: float = 0.0
    evaluations: int | None = None
    failed_evaluations: int | None = None
    # A study's history: the feasible non-dominated objectives, by the evaluations spent until then.
    snapshots: dict[int, Floats] = field(default_factory=dict, repr=False)
    evaluated: pa.Table | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.f)


def best_rows(x: Floats, f: Floats, violation: Floats, **counts: Any) -> Population:
    """Return the non-dominated rows among those of least violation."""
    least = np.flatnonzero(violation == violation.min())
    rows = least[front_rows(f[least])]
    return Population(x[rows], f[rows], violation=float(violation[rows[0]]), **counts)


def best_first(f: Floats, violation: Floats) -> Ints:
    """Order rows by violation, the feasible ones by their fronts, and equals newest first."""
    ranks, is_feasible = np.zeros(len(f)), violation == 0
    if is_feasible.any():
        ranks[is_feasible] = pareto_rank(f[is_feasible])
    return np.lexsort([-np.arange(len(f)), ranks, violation])


def feasible_front_of(f: Floats, violation: Floats) -> Floats:
    """As the kernel `feasible_front`, for more rows than it can compare in pairs."""
    feasible = f[violation == 0]
    return feasible[front_rows(feasible)]


def front_rows(f: Floats) -> Ints:
    """Return the positions of the non-dominated rows, with the first of each set of repeats."""
    distinct = np.flatnonzero(first_occurrences(f) == np.arange(len(f)))
    return distinct[is_nondominated(f[distinct])] if len(distinct) > 1 else distinct
