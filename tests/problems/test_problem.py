from types import SimpleNamespace

import numpy as np
import pytest

import kpi
from kpi.problems.problem import as_problem


class Schaffer:
    """Optimal for x from 0 to 2."""

    lower, upper = (-10,), (10,)

    def evaluate(self, x):
        return np.column_stack([x**2, (x - 2) ** 2])


def schaffer(**parts):
    problem = Schaffer()
    vars(problem).update(parts)
    return problem


def run(problem):
    return kpi.evolve(problem, survival="crowding", seed=0, generations=40, population=40)


@pytest.mark.parametrize(
    "problem", [Schaffer(), Schaffer, schaffer, "tests.problems.test_problem:Schaffer"]
)
def test_an_own_problem_is_solved_however_it_is_given(problem):
    x = run(problem).x
    assert (x.min(), x.max()) == pytest.approx((0, 2), abs=0.02)
    assert as_problem(problem).objectives == 2
    assert as_problem(problem).knees is None


@pytest.mark.parametrize(
    "constraints", [lambda x: 1.5 - x[:, 0], lambda x: (x - 9) * [0, 1] - x + 1.5]
)
def test_constraints_confine_the_front(constraints):
    final = run(schaffer(constraints=constraints))
    assert final.violation == 0
    assert 1.5 <= final.x.min() < 1.52


def test_without_a_feasible_row_the_least_infeasible_come_with_a_warning():
    with pytest.warns(RuntimeWarning, match="No feasible row"):
        final = run(schaffer(constraints=lambda x: 1 + abs(x - 7)))
    assert final.violation == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(final.x, 7, atol=0.01)


def test_a_problem_or_survival_that_overwrites_its_input_does_no_harm():
    def evaluate(x):
        f = Schaffer().evaluate(x)
        x[:] = 99
        return f

    def first_rows(front, count):
        front[:] = -1
        return range(count)

    final = kpi.evolve(schaffer(evaluate=evaluate), survival=first_rows, seed=0, generations=20)
    assert (Schaffer().evaluate(final.x) == final.f).all()


def test_a_single_true_knee_may_be_one_row():
    assert as_problem(schaffer(knees=[1, 1])).knees.tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("global-DEB2DK", "no instance"),
        (3, "has no `evaluate`"),
        (lambda x: x, "cannot be built without arguments"),
        (SimpleNamespace(evaluate=abs, lower=[0]), "has no `upper`"),
        (schaffer(lower=0, upper=1), "one number for each variable"),
        (schaffer(lower=[0, 0]), "one number for each variable"),
        (schaffer(lower=None), "gave None as its lower bounds"),
        (schaffer(lower=[11]), "runs from 11 to 10"),
        (schaffer(upper=[np.inf]), "finite bounds"),
        (schaffer(knees=[1, 2, 3]), "knees .* not finite rows of 2"),
        (schaffer(evaluate=lambda x: None), "gave None as its objectives"),
        (schaffer(evaluate=lambda x: x * [1j, 1]), "real numbers"),
        (schaffer(evaluate=lambda x: x), "has 1 objective"),
        (schaffer(evaluate=lambda x: x * np.ones(51)), "2 to 50"),
        (schaffer(evaluate=lambda x: [x[:, 0], -x[:, 0]]), r"shaped \(2, 1\)"),
        (schaffer(objectives=3), "2 objectives, not 3"),
        (schaffer(evaluate=lambda x: x * [1, np.nan]), "NaN or an infinite value at x"),
        (schaffer(evaluate=lambda x: np.full((len(x), 2), np.inf)), "infinite value"),
        (schaffer(constraints=lambda x: x * np.nan), "NaN or an infinite value"),
        (schaffer(constraints=lambda x: 0.0), "constraints shaped"),
        (schaffer(constraints=lambda x: None), "gave None as its constraints"),
        (schaffer(constraints=lambda x: x > 1), "True and False"),
        (schaffer(constraints=[abs]), "`constraints` .* not a function"),
    ],
)
def test_a_faulty_problem_gets_a_message_that_names_the_fault(problem, words):
    with pytest.raises(kpi.InputError, match=words):
        run(problem)
