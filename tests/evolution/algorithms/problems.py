"""Small problems that count their rows, and a way to run an algorithm on one."""

from dataclasses import replace

import numpy as np

from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import ALGORITHMS, get_algorithm
from kpi.evolution.driver import run_seed
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.stream import seeded_stream
from kpi.evolution.variation import operators
from kpi.problems.problem import as_problem

OWN = "examples.own_parts.own_algorithm:search"
ON_THE_ENGINE = [name for name, one in ALGORITHMS.items() if isinstance(one, Evolutionary)]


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
    return run_seed(*prepared(name, problem, budget, **parameters), seed)


def selected(name, f, size, violation=0.0, progress=0.5):
    """The rows that a built-in algorithm selects from `f`, in its first generation of children."""
    algorithm, problem = ALGORITHMS[name], replace(as_problem(Bowl()), objectives=f.shape[1])
    defaults = {name: parameter.default for name, parameter in algorithm.parameters.items()}
    rows = np.zeros((len(f), 3)), f, np.zeros(len(f)) + violation
    bounds = problem.lower, problem.upper
    generation = Generation(1, progress, size, *rows, *bounds, operators(3, {}), seeded_stream(0))
    return algorithm.select(generation, algorithm.new_state(problem, size, **defaults))
