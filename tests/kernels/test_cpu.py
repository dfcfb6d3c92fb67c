import moocore
import numpy as np
import pytest

from kpi.kernels import contenders, cpu
from kpi.kernels.association import associate
from kpi.kernels.dominance import pivots_of
from kpi.kernels.lattice import key_steps, subregion_count
from kpi.kernels.minima import TIE
from kpi.kernels.rival_tree import RivalTree
from tests import brute_force


@pytest.mark.parametrize(("rows", "m"), [(1, 2), (65, 3), (1000, 50), (1_100_000, 2)])
def test_bounds_are_the_lowest_and_highest_values(rows, m):
    points = np.random.default_rng(0).normal(size=(rows, m))
    np.testing.assert_array_equal(cpu.bounds(points), (points.min(axis=0), points.max(axis=0)))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("row", [0, 100, 999])
def test_a_value_that_is_not_finite_shows_in_the_bounds(value, row):
    points = np.ones((1000, 3))
    points[row, 1] = value
    assert np.isfinite(cpu.bounds(points)).all(axis=0).tolist() == [True, False, True]


@pytest.mark.parametrize("m", [2, 3, 5, 16, 17, 50])
@pytest.mark.parametrize("rivals", [1, 65, 513, 16_500])
def test_a_dominator_is_found_wherever_there_is_one(m, rivals):
    random = np.random.default_rng(m)
    against = random.integers(0, 12, (rivals, m)) ** 5.0
    against[:, -1] = -against[:, :-1].sum(axis=1)
    queries = against[random.integers(rivals, size=100)]
    queries += random.choice([0, 1, -1], queries.shape, p=[1 - 1.5 / m, 1 / m, 0.5 / m])
    for or_equal in (False, True):
        expected = brute_force.dominated(queries, against)
        if or_equal:
            expected |= (queries[:, None] == against).all(axis=2).any(axis=1)
        for rivals in (cpu.indexed(against), RivalTree(against, 2)):
            found = rivals.dominators(queries, or_equal)
            np.testing.assert_array_equal(found >= 0, expected)
            assert (against[found[expected]] <= queries[expected]).all()


@pytest.mark.parametrize("m", [3, 5])
@pytest.mark.parametrize("worse", [0.0, 0.03, 2.0], ids=["few", "some", "all at once"])
def test_several_groups_of_queries_meet_all_their_dominators(m, worse):
    random = np.random.default_rng(m)
    against, queries = (random.dirichlet(np.ones(m), rows) for rows in (17_000, 1700))
    queries += worse * random.random(queries.shape)
    queries[::50] = against[-34:] + (1e-12 + worse)
    expected = np.array([(against <= query).all(axis=1).any() for query in queries])
    found = cpu.dominators(queries, against)
    np.testing.assert_array_equal(found >= 0, expected)
    assert (against[found[expected]] <= queries[expected]).all()


def test_pivots_dominate_the_share_of_their_sample_that_they_claim():
    random = np.random.default_rng(0)
    sample = random.dirichlet(np.ones(5), 3000) + 0.4 * random.random((3000, 1)) ** 4
    pivots, share = pivots_of(sample)
    assert share == brute_force.dominated(sample, pivots).mean()
    assert 512 <= len(pivots) < (~brute_force.dominated(sample, sample)).sum()


def test_rivals_that_share_their_codes_are_still_told_apart():
    x = 0.5 + 1e-9 * np.linspace(0, 1, 60_000)
    against = np.vstack([np.column_stack([x, 1 - x]), np.eye(2).repeat(300, axis=0)])
    queries = against[:60_000:20] + [[0, 1e-12], [0, 0]] * 1500
    assert (cpu.dominators(queries, against) >= 0).tolist() == [True, False] * 1500


@pytest.mark.parametrize("rows", [1, 64, 1000])
def test_rows_outside_the_limits_are_marked(rows):
    points = np.random.default_rng(0).integers(0, 40, (rows, 3)).astype(float)
    low, high = np.array([1, -np.inf, 0]), np.array([38, 37, np.inf])
    expected = ((points < low) | (points > high)).any(axis=1)
    np.testing.assert_array_equal(cpu.outside(points, low, high), expected)


KINDS = {
    "rough": lambda points: points,
    "tied": lambda points: np.rint(30 * (points - points.min(axis=0)) / np.ptp(points, axis=0)),
    "a cloud": lambda points: np.random.default_rng(0).lognormal(0, 5, points.shape),
    "as wide as floats go": lambda points: (
        (points - points.mean(axis=0)) / np.ptp(points, axis=0) * 1.7e308
    ),
    "subnormal": lambda points: points / np.ptp(points, axis=0) * 1e-320,
    "sorted": lambda points: points[points[:, 0].argsort()],
    "a constant": lambda points: points * (np.arange(points.shape[1]) > 0),
}


# A tree takes over above 5,000 distinct rows, branches at 32,768, and gets a sieve at 50,000.
@pytest.mark.parametrize(("rows", "m"), [(50_000, 2), (50_000, 3), (6000, 4), (6000, 10)])
@pytest.mark.parametrize("kind", KINDS)
def test_cleaning_agrees_with_moocore(kind, rows, m):
    points = KINDS[kind](brute_force.rough_front(rows, m))
    dominated, repeated = cpu.dominated_and_repeated(points)
    np.testing.assert_array_equal(~dominated, moocore.is_nondominated(points, keep_weakly=True))
    first = np.unique(points, axis=0, return_index=True)[1]
    np.testing.assert_array_equal(repeated, ~dominated & ~np.isin(np.arange(len(points)), first))


def test_negative_zero_repeats_zero():
    points = np.array([[0.0, 1.0], [-0.0, 1.0], [1.0, 0.0]])
    assert cpu.dominated_and_repeated(points)[1].tolist() == [False, True, False]


def minima_of_all_rows(points, divisions):
    m = points.shape[1]
    keys, scores = associate(points, np.zeros(m), np.ones(m), divisions, key_steps(m, divisions))
    lowest = np.full(subregion_count(m, divisions), np.inf)
    np.minimum.at(lowest, keys, scores)
    return np.flatnonzero(scores <= lowest[keys] + TIE), scores.max()


@pytest.mark.parametrize(("m", "divisions"), [(2, 1), (2, 20), (2, 199), (3, 2), (3, 20), (3, 47)])
def test_the_filter_keeps_every_minimum(m, divisions):
    on_borders = np.random.default_rng(0).integers(0, 41, (140_000, m)) / 40
    scale, owners = (np.zeros(m), np.ones(m)), contenders.cell_owners(m, divisions)
    for points in (brute_force.bowl(140_000, m), on_borders):
        limits = contenders.score_limits(
            points, divisions, lambda rows: cpu.minima(rows, *scale, divisions)
        )
        kept, highest = contenders.contenders(points, *scale, owners, limits)
        minima, highest_of_all = minima_of_all_rows(points, divisions)
        assert np.isin(minima, kept).all()
        assert highest == highest_of_all


@pytest.mark.parametrize("m", [2, 3])
def test_millions_of_rows_give_the_minima_of_all_rows(m):
    bowl = brute_force.bowl(1_000_000, m)
    # The filter keeps none of the second half.
    points = np.concatenate([bowl, bowl + 1])
    found = cpu.minima(points, np.zeros(m), np.ones(m), 20)
    np.testing.assert_equal((found.positions, found.highest_score), minima_of_all_rows(points, 20))
