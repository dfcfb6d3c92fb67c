import subprocess
import sys

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import kpi
from kpi.analysis.indicators import igd
from kpi.pymoo import KpituSurvival, ProminentSurvival
from tests.evolution import reference
from tests.evolution.algorithms.problems import OWN


@pytest.mark.parametrize("name", ["zdt1", "dtlz2"])
def test_crowding_converges_like_pymoos_nsga2(name):
    problem = get_problem(name)
    front, ours, theirs = problem.pareto_front(), [], []
    for seed in range(3):
        final = kpi.evolve(problem, survival="crowding", seed=seed, generations=120, population=100)
        ours.append(igd(final.f, front))
        algorithm = NSGA2(pop_size=100, crossover=SBX(prob=1, eta=20))
        theirs.append(igd(minimize(problem, algorithm, ("n_gen", 121), seed=seed).F, front))
    assert np.median(ours) == pytest.approx(np.median(theirs), rel=0.25)


def test_a_pymoo_problems_inequalities_hold():
    final = kpi.evolve("pymoo.problems.multi.tnk:TNK", seed=0, generations=40)
    assert (get_problem("tnk").evaluate(final.x, return_values_of=["G"]) <= 0).all()


def test_a_pymoo_problems_equalities_hold():
    class OnALine(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["H"] = [x[0], x[1] - x[0]], [x[1] - 0.5]

    problem = OnALine(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=1)
    final = kpi.evolve(problem, seed=0, generations=60, population=30)
    np.testing.assert_allclose(final.x[:, 1], 0.5, atol=1e-4)


def test_a_users_own_algorithm_refuses_whole_numbers_with_a_remedy():
    with pytest.raises(kpi.InputError, match="built-in algorithm"):
        kpi.evolve(Problem(n_var=2, n_obj=2, xl=0, xu=9, vtype=int), algorithm=OWN, seed=0)


@pytest.mark.parametrize("count", [1, 25, 60, 80])
def test_the_survival_keeps_whole_fronts_then_kpitus_rows_with_their_ranks(count):
    f = np.random.default_rng(0).random((60, 4))
    survivors = KpituSurvival().do(Problem(n_obj=4), Population.new(F=f), n_survive=count)
    ranks = reference.ranks(f)
    last_rank = np.sort(ranks)[:count][-1]
    earlier, last = np.flatnonzero(ranks < last_rank), np.flatnonzero(ranks == last_rank)
    rows = [*earlier, *last[reference.kpitu_cut(f[last], count - len(earlier))]]
    found = zip(survivors.get("rank"), survivors.get("F").tolist(), strict=True)
    assert sorted(found) == sorted(zip(ranks[rows], f[rows].tolist(), strict=True))


@pytest.mark.parametrize("tournament", ["comp_by_dom_and_crowding", "comp_by_rank_and_crowding"])
def test_the_survival_leads_pymoos_nsga2_to_the_knee(tournament):
    instance = kpi.get_instance("global-DEB2DK-m2")

    class Deb2dk(Problem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = instance.evaluate(x), x[:, 1] - 0.5

    algorithm = NSGA2(pop_size=60, survival=KpituSurvival())
    algorithm.tournament_type = tournament
    problem = Deb2dk(n_var=7, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
    f = minimize(problem, algorithm, ("n_gen", 100), seed=1).F
    # The front is about 13 long: spread evenly, one row in sixty would be this near.
    assert np.mean(np.linalg.norm(f - instance.knees, axis=1) < 0.1) > 0.1


def test_the_prominent_survival_keeps_the_ends_and_gathers_at_the_knee():
    # The front of BNH runs from (0, 50) to (136, 4), and 8x²/136 + 2(x − 5)²/46 is lowest at 2.125.
    f = minimize(get_problem("bnh"), NSGA2(survival=ProminentSurvival()), ("n_gen", 100), seed=2).F
    np.testing.assert_allclose([f[:, 0].min(), f[:, 0].max()], [0, 136], atol=2)
    assert np.median(f[:, 0]) == pytest.approx(8 * 2.125**2, abs=5)


def test_evolve_does_not_import_pymoo():
    script = "import sys, kpi; kpi.evolve; sys.exit('pymoo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
