"""Small problems that count their rows, and a way to run an algorithm on one."""

import numpy as np

from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import get_algorithm
from kpi.problems.problem import as_problem

OWN = "examples.own_parts.own_algorithm:search"


class Bowl:
    lower, upper, objectives = (0, 0, 0), (1, 1, 1), 2

    def __init__(self):
        self.rows = 0

    def evaluate(self, x):
        self.rows += len(x)
        return np.column_stack([x[:, 0], 1 - np.sqrt(x[:, 0])]) + x[:, 1:] ** 2


class Fenced(Bowl):
    def constraints(self, x):
        return 0.4 - x[:, 0]


class Fragile(Bowl):
    """It fails where the first variable is below 0.3, by an error or by NaN."""

    def __init__(self, raises, below=0.3):
        super().__init__()
        self.raises, self.below, self.failed = raises, below, 0

    def evaluate(self, x):
        broken = x[:, 0] < self.below
        if self.raises and broken.any():
            self.failed += len(x) == 1
            raise ZeroDivisionError("the mesh is degenerate")
        self.failed += broken.sum()
        return np.where(broken[:, None], np.nan, super().evaluate(x))


def prepared(name, problem, budget=None, history=None, **parameters):
    algorithm, problem = get_algorithm(name, parameters), as_problem(problem)
    settings = dict(algorithm.settings(problem, budget or Budget(20, None, 410), parameters))
    return algorithm, problem, settings | ({"history": history} if history else {})


def run(name, problem, budget=None, seed=1, **parameters):
    algorithm, problem, settings = prepared(name, problem, budget, **parameters)
    [(outcome, _)] = algorithm.run_seeds(problem, settings, [seed])
    return outcome
