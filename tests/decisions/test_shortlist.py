import numpy as np
import pytest

from kpi import find_knees
from tests.decisions import reference
from tests.decisions.reference import results


def expected_shortlist(z, pick, size):
    # The objectives take the weights in the order of the pick's z.
    weights = reference.roberts_weightings(z.shape[1])[:, np.argsort(np.argsort(z[pick]))]
    return reference.shortlist(z, pick, size, weights), weights


@pytest.mark.parametrize("objectives", [2, 3, 7])
@pytest.mark.parametrize("seed", range(3))
def test_the_shortlist_and_its_guarantee_equal_brute_force(objectives, seed):
    points = results(250, objectives, seed)
    knees, z = find_knees(points, method="mmd", shortlist=5), reference.normalised(points)
    rows, weights = expected_shortlist(z, knees.pick.index, 5)
    assert knees.shortlist.tolist() == rows
    regrets, listed = reference.regrets(z, weights)[:, rows], knees._decision.shortlist
    assert listed.mean_regret == pytest.approx(regrets.min(axis=1).mean())
    assert 0.95 <= np.mean(regrets.min(axis=1) <= listed.regret_bound + 1e-12) < 0.96
    assert listed.shares == pytest.approx(np.bincount(regrets.argmin(axis=1)) / len(weights))


def test_the_kernel_that_thins_a_large_sorted_front_loses_no_winner():
    points = results(12_000, 3, 0)
    points = points[np.argsort(points[:, 0])]
    knees = find_knees(points, shortlist=5, keep_dominated=True, ranges={0: (0.1, 2)})
    low, high = [0.1, *points.min(axis=0)[1:]], np.array([2, *points.max(axis=0)[1:]])
    z = (points - low) / (high - low)
    assert knees.shortlist.tolist() == expected_shortlist(z, knees.pick.index, 5)[0]


def test_each_row_is_said_to_be_best_for_the_objective_in_which_it_excels():
    knees = find_knees([[0, 1], [0.02, 0.6], [0.3, 0.3], [0.6, 0.02], [1, 0]], shortlist=3)
    uses = dict(zip(knees.shortlist.tolist(), knees._decision.shortlist.favoured, strict=True))
    assert uses == {1: (0,), 2: (), 3: (1,)}


def test_a_shortlist_is_not_filled_up_with_rows_that_suit_nobody():
    knees = find_knees([[0, 1], [0, 1], [1, 0], [2, 2]], shortlist=9)
    assert sorted(knees.shortlist) == [0, 2]
    assert "every weighting" in str(knees)


def test_on_real_fronts_five_rows_halve_the_regret_of_the_five_lowest_scores(shared):
    fronts = [np.loadtxt(path) for path in sorted((shared / "real-fronts").glob("*.pf"))]
    for points in (front for front in fronts if front.shape[1] >= 3):
        knees = find_knees(points, shortlist=5)
        z = knees._decision.scale.shortfalls(points)
        unseen = np.random.default_rng(7).dirichlet(np.ones(z.shape[1]), 300)
        regrets = reference.regrets(z, unseen)
        lowest = regrets[:, np.argsort(z.sum(axis=1))[:5]].min(axis=1).mean()
        assert regrets[:, knees.shortlist].min(axis=1).mean() <= lowest / 2
