"""A benchmark problem with all its parameters set, and the surface on which its front lies."""

from typing import NamedTuple, TypeAlias

import numpy as np

from kpi.arrays import Floats
from kpi.problems.classic import radius
from kpi.problems.evaluate import evaluate_rows
from kpi.problems.pmop import OPTIMAL_Y, PMOP, Pmop, profile


class ClassicProblem(NamedTuple):
    code: int
    objectives: int
    variables: int
    s: float = 0
    frequency: float = 1
    optimal_y: float = 0
    largest_y: float = 1
    degenerate: bool = False
    bias: float = 1

    @property
    def parameters(self) -> Floats:
        return np.array([self.frequency, self.s], dtype=np.float64)

    def profile(self, x: float) -> float:
        return radius(self.code, self.parameters, x)


class PmopProblem(NamedTuple):
    pmop: Pmop
    objectives: int
    code: int = PMOP
    largest_y: float = 10

    @property
    def variables(self) -> int:
        return self.objectives + 9

    @property
    def optimal_y(self) -> float:
        return OPTIMAL_Y.get(self.pmop.g_odd, 0.0)

    @property
    def degenerate(self) -> bool:
        return self.pmop.free > 0

    @property
    def frequency(self) -> float:
        return self.pmop.frequency

    @property
    def bias(self) -> float:
        return self.pmop.bias

    @property
    def parameters(self) -> Floats:
        return np.array(self.pmop, dtype=np.float64)

    def profile(self, x: float) -> float:
        return profile(self.pmop, x)


Benchmark: TypeAlias = ClassicProblem | PmopProblem


def evaluate(problem: Benchmark, x: Floats) -> Floats:
    f = np.empty((len(x), problem.objectives))
    evaluate_rows(problem.code, problem.parameters, x, f)
    return f


def surface(problem: Benchmark, positions: Floats) -> Floats:
    """The objectives at these positions (rows, m - 1), with every distance variable optimal."""
    x = np.full((len(positions), problem.variables), problem.optimal_y, dtype=np.float64)
    x[:, : problem.objectives - 1] = positions
    return evaluate(problem, x)
