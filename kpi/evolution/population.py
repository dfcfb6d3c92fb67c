"""What a run returns."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats
from kpi.evolution.rows import first_equals
from kpi.evolution.sorting import constrained_ranks, pareto_ranks


@dataclass(frozen=True, eq=False)
class Population:
    """The final non-dominated rows of a run, without repeats.

    Attributes:
        x: Their variables, shaped (rows, variables).
        f: Their objectives, shaped (rows, objectives).
        generations: How many generations of children were bred.
        violation: 0 if the rows are feasible. If the run found no feasible row, they are the least
            infeasible, and this is their sum of constraint values above 0.
    """

    x: Floats
    f: Floats
    generations: int
    violation: float = 0.0

    def __len__(self) -> int:
        return len(self.f)


def best_rows(x: Floats, f: Floats, violation: Floats, generations: int) -> Population:
    rows = np.flatnonzero(constrained_ranks(pareto_ranks, f, violation, 1) == 0)
    rows = rows[first_equals(f[rows]) == np.arange(len(rows))]
    return Population(x[rows], f[rows], generations, float(violation[rows[0]]))
