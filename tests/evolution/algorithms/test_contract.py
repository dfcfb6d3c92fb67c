"""What every algorithm owes a study."""

import numpy as np
import pytest

from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import ALGORITHMS, PYMOO_ALGORITHMS
from kpi.evolution.driver import Checkpoint, run_in_turns
from tests.evolution import reference
from tests.evolution.algorithms.problems import OWN, Bowl, Fenced, Fragile, prepared, run

SURVIVAL = "examples.own_parts.own_survival:balanced"
PAUSING = [SURVIVAL, *ALGORITHMS, *PYMOO_ALGORITHMS]
EVERY = [*PAUSING, OWN]
INSTANCE = "local-DEB3DK-m3"


def numbers(outcome):
    snapshots = {spent: f.tolist() for spent, f in outcome.snapshots.items()}
    return {
        **vars(outcome),
        "x": outcome.x.tolist(),
        "f": outcome.f.tolist(),
        "snapshots": snapshots,
    }


@pytest.mark.parametrize("name", EVERY)
def test_a_run_counts_its_evaluations_and_stays_within_its_budget(name):
    problem = Bowl()
    outcome = run(name, problem, history=4)
    assert 380 <= outcome.evaluations == problem.rows <= 410
    np.testing.assert_array_equal(outcome.f, problem.evaluate(outcome.x))
    assert len(outcome.snapshots) == 4
    assert list(outcome.snapshots) == sorted(outcome.snapshots)
    np.testing.assert_array_equal(outcome.snapshots[outcome.evaluations], outcome.f)
    for f in outcome.snapshots.values():
        assert not reference.ranks(f).any()
        assert len(np.unique(f, axis=0)) == len(f) > 0


@pytest.mark.parametrize("name", PAUSING)
@pytest.mark.parametrize("make", [lambda: INSTANCE, lambda: Fragile(raises=True)], ids=["", "own"])
def test_a_run_paused_after_every_generation_equals_the_undisturbed_one(name, make):
    budget, state, shares = Budget(20, 6), None, []
    while True:
        arguments = prepared(name, make(), budget, history=3)
        [result] = run_in_turns(*arguments, [7, 8], resume=state, seconds=0)
        if not isinstance(result, Checkpoint):
            break
        state = result.state
        shares.append(result.share)
    # The surrogate's first batch is twice as large.
    assert shares == pytest.approx(np.arange(1 + (name == "surrogate"), 7) / 7)
    assert numbers(result[0]) == numbers(run(name, make(), budget, seed=7, history=3))


def test_a_damaged_checkpoint_starts_its_run_again():
    [(outcome, _)] = run_in_turns(*prepared("knea", Bowl()), [1], resume=b"\x80\x05 cut short")
    assert numbers(outcome) == numbers(run("knea", Bowl()))


@pytest.mark.parametrize("name", ["cd", "knea", "pymoo:nsga2"])
@pytest.mark.parametrize("problem", [INSTANCE, Fenced()], ids=["compiled", "own"])
def test_a_snapshot_is_what_a_shorter_run_ends_with(name, problem):
    snapshots = run(name, problem, Budget(20, None, 200), history=10).snapshots
    assert list(snapshots) == list(range(20, 201, 20))
    for spent in (20, 120):
        shorter = run(name, problem, Budget(20, None, spent))
        np.testing.assert_array_equal(snapshots[spent], shorter.f)


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("raises", [True, False])
def test_a_failed_evaluation_is_counted_and_the_run_goes_on(name, raises):
    problem = Fragile(raises)
    outcome = run(name, problem)
    assert outcome.failed_evaluations == problem.failed > 0
    assert outcome.violation == 0
    assert (outcome.x[:, 0] >= 0.3).all()
    np.testing.assert_array_equal(outcome.f, Bowl().evaluate(outcome.x))


@pytest.mark.parametrize("name", ["crowding", "pymoo:nsga3", OWN])
@pytest.mark.parametrize(
    ("raises", "error", "words"), [(True, ZeroDivisionError, "mesh"), (False, ValueError, "NaN")]
)
def test_a_whole_first_population_that_fails_gives_the_first_error(name, raises, error, words):
    with pytest.raises(error, match=words):
        run(name, Fragile(raises, below=2))


@pytest.mark.parametrize("name", [*ALGORITHMS, "pymoo:nsga2", OWN])
def test_constraints_are_respected(name):
    outcome = run(name, Fenced())
    assert outcome.violation == 0
    assert outcome.x[:, 0].min() >= 0.4


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("crowding", "crossover_probability", 0.5),
        ("crowding", "crossover_eta", 5),
        ("crowding", "mutation_probability", 0.5),
        ("crowding", "mutation_eta", 5),
        ("kpitu", "divisions", 2),
        ("cd", "angle", 160),
        ("knea", "rate", 0.1),
        ("la-moea", "alpha", 0.1),
        ("lbd-moea", "alpha", 0.1),
        ("nsga3", "crossover_eta", 20),
        ("rvea", "alpha", 0.5),
        ("rvea", "adaptations", 0),
        ("moead", "neighbours", 4),
        ("moead", "theta", 1),
        ("moead", "crossover_eta", 5),
        ("pymoo:moead", "n_neighbors", 4),
        (OWN, "rate", 0.1),
    ],
)
def test_a_parameter_changes_the_run(name, parameter, value):
    assert numbers(run(name, INSTANCE, **{parameter: value})) != numbers(run(name, INSTANCE))


def test_without_variation_no_new_row_appears():
    first = run("crowding", INSTANCE, Budget(20, None, 20))
    still = run("crowding", INSTANCE, crossover_probability=0, mutation_probability=0)
    assert {*map(tuple, still.x)} <= {*map(tuple, first.x)}


class Walled(Bowl):
    def constraints(self, x):
        return np.where(x[:, 1] > 0.05, np.inf, 0)


@pytest.mark.parametrize("name", ["kpitu", "pymoo:nsga2"])
def test_an_infinite_constraint_is_no_failure_even_in_a_whole_first_population(name):
    assert run(name, Walled(), Budget(4, None, 4)).violation == np.inf
    assert run(name, Walled(), Budget(4, 30)).failed_evaluations == 0
