import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.crossover.sbx import SBX
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import kpi
from kpi.evolution.algorithm import Budget
from kpi.evolution.algorithms.catalogue import PYMOO_ALGORITHMS
from kpi.problems.problem import as_problem
from kpi.problems.pymoo_problems import reference_directions
from kpi.pymoo import as_problem as as_pymoo_problem
from tests.evolution import reference
from tests.evolution.algorithms.problems import prepared, run

DIRECTIONS = get_reference_directions("das-dennis", 3, n_partitions=5)
READY_MADE = NSGA2(pop_size=30, crossover=SBX(eta=3))


def assert_same_front(outcome, result):
    expected = np.unique(result.F[reference.ranks(result.F) == 0], axis=0)
    np.testing.assert_array_equal(np.unique(outcome.f, axis=0), expected)
    assert outcome.evaluations == result.algorithm.evaluator.n_eval


@pytest.mark.parametrize(
    ("name", "parameters", "algorithm"),
    [
        ("pymoo:nsga2", {}, NSGA2(21)),
        ("pymoo:nsga2", {"crossover_eta": 3}, NSGA2(21, crossover=SBX(eta=3, prob=0.9))),
        ("pymoo:nsga3", {}, NSGA3(DIRECTIONS)),
        ("pymoo:moead", {"n_neighbors": 5}, MOEAD(DIRECTIONS, n_neighbors=5)),
        ("pymoo:rvea", {}, RVEA(DIRECTIONS)),
        ("pymoo:smsemoa", {}, SMSEMOA(21)),
        ("pymoo.algorithms.moo.nsga3:NSGA3", {}, NSGA3(DIRECTIONS)),
        (f"{__name__}:READY_MADE", {}, READY_MADE),
    ],
)
def test_a_run_equals_minimize(name, parameters, algorithm):
    outcome = run(name, "pymoo:dtlz2", Budget(21, None, 210), seed=4, **parameters)
    assert_same_front(outcome, minimize(get_problem("dtlz2"), algorithm, ("n_eval", 210), seed=4))


@pytest.mark.parametrize(
    ("name", "problem"),
    [("pymoo:osy", get_problem("osy")), ("local-CKP-m2", as_pymoo_problem("local-CKP-m2"))],
)
def test_generations_follow_the_first_population(name, problem):
    result = minimize(problem, NSGA2(30), ("n_gen", 9), seed=1)
    assert_same_front(run("pymoo:nsga2", name, Budget(30, 8)), result)


def test_a_row_that_meets_itself_in_a_tournament_leaves_the_run_as_pymoos():
    algorithm = NSGA3(get_reference_directions("das-dennis", 2, n_partitions=20), pop_size=21)
    for seed in (1, 2):
        result = minimize(get_problem("welded_beam"), algorithm, ("n_gen", 14), seed=seed)
        assert_same_front(run("pymoo:nsga3", "pymoo:welded_beam", Budget(21, 13), seed), result)


def test_an_instance_is_the_same_problem_in_pymoo():
    instance = kpi.get_instance("local-PMOP3-m4")
    problem = as_pymoo_problem(instance)
    x = np.random.default_rng(0).uniform(problem.xl, problem.xu, (5, problem.n_var))
    np.testing.assert_array_equal(problem.evaluate(x), instance.evaluate(x))
    np.testing.assert_array_equal(problem.pareto_front(n_points=50), instance.front(50))


@pytest.mark.parametrize(
    ("m", "most", "layers"), [(2, 100, [99]), (3, 100, [12]), (8, 200, [3, 2]), (10, 275, [3, 2])]
)
def test_reference_directions_are_those_of_deb_and_jain(m, most, layers):
    expected = [
        get_reference_directions("das-dennis", m, n_partitions=divisions, scaling=scaling)
        for divisions, scaling in zip(layers, [None, 0.5], strict=False)
    ]
    np.testing.assert_allclose(reference_directions(m, most), np.vstack(expected), atol=1e-15)


class Whole(Problem):
    def __init__(self, vtype):
        super().__init__(n_var=8, n_obj=2, xl=0, xu=1 if vtype is bool else 9, vtype=vtype)

    def _evaluate(self, x, out):
        out["F"] = np.column_stack([x @ np.arange(8.0), (9.0 - x) @ np.arange(8.0)[::-1] ** 2])


class Mixed(ElementwiseProblem):
    def __init__(self):
        metal = Choice(options=["steel", "tin", "gold"])
        kinds = {"n": Integer(bounds=(1, 9)), "metal": metal, "hollow": Binary()}
        super().__init__(vars={**kinds, "r": Real(bounds=(1, 2))}, n_obj=2)

    def _evaluate(self, x, out):
        out["F"] = [x["n"] * x["r"] + len(x["metal"]), 1 / x["n"] + x["hollow"] - len(x["metal"])]


@pytest.mark.parametrize("name", ["pymoo:nsga2", "pymoo:moead", "knea", "surrogate"])
@pytest.mark.parametrize("vtype", [int, bool])
def test_whole_variables_stay_whole(name, vtype):
    outcome = run(name, Whole(vtype), Budget(20, 4))
    assert (outcome.x % 1 == 0).all()
    np.testing.assert_array_equal(outcome.f, Whole(vtype).evaluate(outcome.x))


@pytest.mark.parametrize("name", ["pymoo:nsga2", "prominent", "surrogate"])
def test_a_choice_is_stored_as_its_position(name):
    outcome = run(name, Mixed(), Budget(20, 4))
    n, metal, hollow, r = outcome.x.T
    letters = np.array([5, 3, 4])[metal.astype(int)]
    np.testing.assert_allclose(outcome.f.T, [n * r + letters, 1 / n + hollow - letters])


def test_a_known_front_is_pymoos_and_the_same_on_every_call():
    np.testing.assert_array_equal(
        as_problem("pymoo:zdt3").front(), get_problem("zdt3").pareto_front()
    )
    sphere = as_problem("pymoo:dtlz2", {"n_obj": 5}).front()
    np.testing.assert_allclose(np.linalg.norm(sphere, axis=1), np.ones(495))
    one, other = (as_problem("pymoo:wfg4", {"n_var": 6, "n_obj": 2}).front() for _ in range(2))
    np.testing.assert_array_equal(one, other)
    np.testing.assert_allclose(np.linalg.norm(one / [2, 4], axis=1), np.ones(100))


def test_a_front_is_never_downloaded(monkeypatch, tmp_path):
    from pymoo.util.remote import Remote

    monkeypatch.setattr(Remote.get_instance(), "folder", str(tmp_path))
    monkeypatch.setattr("urllib.request.urlretrieve", lambda *_: pytest.fail("it downloads"))
    assert as_problem("pymoo:kursawe").front().shape == (0, 2)
    (tmp_path / "pymoo/pf").mkdir(parents=True)
    (tmp_path / "pymoo/pf/kursawe.pf").write_text("1 2\n2 1\n")
    assert as_problem("pymoo:kursawe").front().tolist() == [[1, 2], [2, 1]]


class Stepped(Problem):
    """Most rows break its constraint by the same amount."""

    def __init__(self):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out):
        out["F"], out["G"] = x[:, :2] * [1, -1] + x[:, 2:], np.ceil(x[:, 2] - 0.05)


@pytest.mark.parametrize("name", [name for name in PYMOO_ALGORITHMS if name != "pymoo:moead"])
def test_a_seed_repeats_its_run_where_violations_tie(name):
    first, again, other = (run(name, Stepped(), Budget(20, 6), seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.x, again.x)
    assert not np.array_equal(first.x, other.x)


@pytest.mark.parametrize("name", PYMOO_ALGORITHMS)
@pytest.mark.parametrize(
    "problem", [Whole(bool), Whole(int), Mixed()], ids=["bool", "int", "mixed"]
)
def test_on_other_variables_an_algorithm_is_refused_at_once_or_repeats_its_run(name, problem):
    try:
        prepared(name, problem, Budget(12, 3))
    except kpi.InputError:
        assert name != "pymoo:nsga2"
    else:
        np.testing.assert_array_equal(*(run(name, problem, Budget(12, 3)).f for _ in range(2)))


def test_gde3_is_refused_on_binary_variables():
    with pytest.raises(kpi.InputError, match=r"cannot vary binary variables.*pymoo:nsga2"):
        prepared("pymoo:gde3", Whole(bool))
