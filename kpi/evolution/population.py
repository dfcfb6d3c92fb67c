"""What a run returns."""

from dataclasses import dataclass

import numpy as np
from moocore import is_nondominated

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import first_equals


@dataclass(frozen=True, eq=False)
class Population:
    """The final non-dominated rows of a run, without repeats.

    Attributes
    ----------
    x, f : ndarray
        Their variables and their objectives, one row each.
    generations : int
        How many generations of children were bred.
    violation : float
        0 if the rows are feasible. Otherwise no feasible row was found, and this is the least
        sum of constraint values above 0.

    Examples
    --------
    >>> import kpi
    >>> final = kpi.evolve("global-DEB2DK-m2", seed=1, generations=20)
    >>> final.generations, final.violation
    (20, 0.0)
    """

    x: Floats
    f: Floats
    generations: int
    violation: float = 0.0

    def __len__(self) -> int:
        return len(self.f)


def best_rows(x: Floats, f: Floats, violation: Floats, generations: int) -> Population:
    least = np.flatnonzero(violation == violation.min())
    rows = least[front_rows(f[least])]
    return Population(x[rows], f[rows], generations, float(violation[rows[0]]))


def front_rows(f: Floats) -> Ints:
    """Return the positions of the non-dominated rows, with the first of each set of repeats."""
    distinct = np.flatnonzero(first_equals(f) == np.arange(len(f)))
    return distinct[is_nondominated(f[distinct])] if len(distinct) > 1 else distinct
