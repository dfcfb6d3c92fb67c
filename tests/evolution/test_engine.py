"""The engine, as the author of a new algorithm or of another evaluator uses it."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

import kpi
from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import ALGORITHMS
from kpi.evolution.engine import Evolutionary
from kpi.evolution.parameters import Parameter
from tests.evolution.algorithms.problems import ON_THE_ENGINE, prepared

NAME = "local-DEB3DK-m3"


@pytest.mark.parametrize("name", ON_THE_ENGINE)
def test_a_run_that_is_told_its_values_from_outside_equals_the_compiled_one(name):
    algorithm, problem, settings = prepared(name, NAME, Budget(20, 12))
    run, batches = algorithm.start(problem, settings, 5), 0
    while run.progress < 1:
        np.testing.assert_array_equal(run.ask(), run.ask())
        run.tell(kpi.get_instance(NAME).evaluate(run.ask()))
        batches += 1
    whole = kpi.evolve(NAME, algorithm=name, seed=5, generations=12, population=20)
    assert batches == 13
    np.testing.assert_array_equal(run.result().x, whole.x)


class Shrinking(NamedTuple):
    step: float
    seen: np.ndarray


def new_state(problem, size, step):
    return Shrinking(step, np.zeros((5, 2)))


def best_only(generation, state):
    return np.zeros(generation.size, np.int64)


def shrink(generation, state, parents):
    state.seen[generation.number, 0] = generation.number
    state.seen[generation.number, 1] = generation.progress
    for child in range(generation.size):
        for i in range(generation.x.shape[1]):
            generation.x[generation.size + child, i] = generation.x[parents[child], i] * state.step


def newest(generation, state):
    return np.arange(len(generation.x) - generation.size, len(generation.x))


@pytest.mark.parametrize("prepare", [lambda step: step, numba.njit], ids=["plain", "compiled"])
def test_a_new_algorithm_has_its_own_mating_variation_parameters_and_state(prepare, monkeypatch):
    states = []
    algorithm = Evolutionary(
        "scales the first design down",
        lambda *sizes, step: states.append(new_state(*sizes, step)) or states[-1],
        mate=prepare(best_only),
        vary=prepare(shrink),
        select=prepare(newest),
        parameters={"step": Parameter(0.25, 0, 1)},
    )
    monkeypatch.setitem(ALGORITHMS, "shrinking", algorithm)

    def last_design(generations):
        chosen = {"algorithm": "shrinking", "step": 0.5}
        return kpi.evolve(NAME, algorithm=chosen, seed=1, population=4, generations=generations).x

    np.testing.assert_array_equal(last_design(1) / 2**3, last_design(4))
    assert states[-1].seen[1:].tolist() == [[1, 0.25], [2, 0.5], [3, 0.75], [4, 1]]


def test_no_two_kinds_of_state_share_a_name():
    """numba tells cached code apart by the name of a NamedTuple."""
    states = {type(first_state(name)) for name in ON_THE_ENGINE}
    assert len({state.__name__ for state in states}) == len(states)


def first_state(name):
    algorithm, problem, _ = prepared(name, NAME)
    defaults = {name: parameter.default for name, parameter in algorithm.parameters.items()}
    return algorithm.new_state(problem, 20, **defaults)
