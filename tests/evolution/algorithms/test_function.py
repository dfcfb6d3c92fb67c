import numpy as np
import pytest

from kpi.errors import InputError
from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import get_algorithm
from tests.evolution.algorithms.problems import Bowl, Fenced, run


def greedy(problem, *, seed, evaluations):
    while True:
        problem.evaluate(np.zeros((100, 3)))


def blind(problem, *, seed, evaluations, answer=None):
    x = np.array([[0.1, 0, 0], [0.5, 0, 0], [0.5, 0.2, 0.2]])
    return answer or (x, problem.evaluate(x))


def test_no_row_is_evaluated_beyond_the_budget():
    problem = Bowl()
    with pytest.raises(InputError, match="100 more evaluations after 200, and its budget is 250"):
        run(f"{__name__}:greedy", problem, Budget(evaluations=250))
    assert problem.rows == 200


def test_only_the_feasible_non_dominated_rows_of_its_answer_count():
    outcome = run(f"{__name__}:blind", Fenced())
    assert (outcome.x.tolist(), outcome.evaluations) == ([[0.5, 0, 0]], 3)


@pytest.mark.parametrize(
    "answer", [7, "xf", [[[0, 0, 0]], [[1, 2, 3]]], [[[0, 0, 0]], [[1, None]]]]
)
def test_a_misshapen_answer_is_named(answer):
    with pytest.raises(InputError, match=r"Return x, f: finite arrays shaped \(rows, 3\)"):
        run(f"{__name__}:blind", Bowl(), answer=answer)


def test_swapped_arrays_are_told_by_their_shapes():
    with pytest.raises(InputError, match=r"shaped \(4, 2\) and an array shaped \(4, 3\)"):
        run(f"{__name__}:blind", Bowl(), answer=(np.zeros((4, 2)), np.zeros((4, 3))))


def altering(problem, *, seed, evaluations, returned=np.array, recorded=np.array, shift=0):
    x = np.random.default_rng(seed).random((evaluations, 3))
    x[0] = 0, 1 + shift, 0
    f = problem.evaluate(x[:1])
    problem.record(f)
    f = np.vstack([f, problem.evaluate(x[1:])])
    problem.record(recorded(f))
    return x, returned(f)


@pytest.mark.parametrize("where", ["returned", "recorded"])
def test_objectives_that_were_never_evaluated_are_refused(where):
    with pytest.raises(InputError, match="which `evaluate` never gave"):
        run(f"{__name__}:altering", Bowl(), history=2, **{where: lambda f: f - f.min(axis=0)})


def test_a_row_out_of_bounds_is_refused_before_it_is_evaluated():
    problem = Bowl()
    with pytest.raises(InputError, match=r"x\[0, 1\] is 1.01, which is out of bounds"):
        run(f"{__name__}:altering", problem, shift=0.01)
    assert problem.rows == 0


def test_rounding_is_no_fault():
    outcome = run(f"{__name__}:altering", Bowl(), returned=np.float32, shift=1e-7)
    np.testing.assert_allclose(outcome.f, Bowl().evaluate(outcome.x), rtol=1e-6)


def misnamed(problem, seed, budget): ...
def unlimited(problem, seed): ...
def unseeded(problem, evaluations): ...
def short(p): ...


@pytest.mark.parametrize("name", ["misnamed", "unlimited", "unseeded", "short"])
def test_a_function_with_other_arguments_is_shown_those_of_an_algorithm(name):
    with pytest.raises(InputError, match=r"a function \(problem, \*, seed, evaluations\)"):
        get_algorithm(f"{__name__}:{name}")


def forgetful(problem, *, seed, evaluations, records):
    for x in ([[0.5, 0, 0]], [[0.6, 0.9, 0.9], [0.1, 0, 0]], [[0.7, 0, 0]]):
        f = problem.evaluate(x)
        if records:
            problem.record(f)
    return x, f


@pytest.mark.parametrize(("records", "kept"), [(True, [0.6, 0.9, 0.9]), (False, [0.5, 0, 0])])
def test_a_snapshot_is_the_recorded_population_or_else_the_best_so_far(records, kept):
    name, budget = f"{__name__}:forgetful", Budget(evaluations=4)
    snapshots = run(name, Fenced(), budget, history=4, records=records).snapshots
    np.testing.assert_array_equal(snapshots[3], Bowl().evaluate(np.array([kept])))


def late(problem, *, seed, evaluations):
    problem.evaluate([[0.5, 0, 0]])
    f = problem.evaluate([[0.6, 0.9, 0.9]])
    problem.record(f)
    x = [[0.7, 0, 0]]
    return x, problem.evaluate(x)


def test_a_history_holds_only_populations_once_one_is_recorded():
    snapshots = run(f"{__name__}:late", Bowl(), Budget(evaluations=3), history=3).snapshots
    assert list(snapshots) == [2, 3]
    np.testing.assert_array_equal(snapshots[2], Bowl().evaluate(np.array([[0.6, 0.9, 0.9]])))


def unclipped(problem, *, seed, evaluations):
    x = np.array([[-1, 0, 0], [0.5, 0, 0]])
    return x, problem.evaluate(x.clip(problem.lower, problem.upper))


def test_an_infeasible_row_does_not_pass_under_other_variables():
    with pytest.raises(InputError, match=r"variables \[-1.0, 0.0, 0.0\], which it never evaluated"):
        run(f"{__name__}:unclipped", Fenced())
