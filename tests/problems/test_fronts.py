import pickle
from fractions import Fraction

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial import KDTree
from scipy.stats import qmc

from kpi import InputError, get_instance
from kpi.problems import fronts, instance_names, pool, shards
from kpi.problems.definition import surface
from kpi.problems.halton import LAST_NUMBER, halton_run


def reference_front(instance, points):
    pool = points
    while True:
        positions = qmc.Halton(instance.objectives - 1, scramble=False).random(pool + 1)[1:]
        rows = surface(instance._problem, positions)
        kept = [row for row in rows if (rows <= row).all(axis=1).sum() == 1]
        if len(kept) >= points:
            return np.array(kept[:points])
        pool *= 2


def radical_inverse(number, base):
    return (number % base + radical_inverse(number // base, base)) / base if number else Fraction()


def test_halton_points_are_exact_up_to_the_last_number():
    numbers = [1, 2, 4913, 32768, 123_456_789, LAST_NUMBER]
    primes = [n for n in range(2, 68) if all(n % k for k in range(2, n))]
    expected = [[float(radical_inverse(number, base)) for base in primes] for number in numbers]
    assert [halton_run(n, n + 1, 19)[:, 0].tolist() for n in numbers] == expected
    run = qmc.Halton(19, scramble=False).random(70_000)[1000:]
    np.testing.assert_allclose(halton_run(1000, 70_000, 19).T, run, rtol=1e-14)


@pytest.mark.parametrize("start", [0, LAST_NUMBER - 600])
def test_a_large_front_holds_the_problems_own_values(start):
    names = [*instance_names("standard"), *instance_names()]
    problems = [get_instance(name)._problem for name in names]
    biased = problems[-1].pmop._replace(bias=1.5, shape_bias=2)
    for problem in [*problems, problems[-1]._replace(pmop=biased, objectives=20)]:
        expected = surface(problem, halton_run(start + 1, start + 601, problem.objectives - 1).T)
        error = np.abs(fronts.sample(problem, start, start + 600) - expected)
        assert (error <= 1e-13 * np.abs(expected).max(axis=1, keepdims=True)).all(), problem


def test_the_published_grid_fronts_are_regenerated(shared, published):
    exact = [
        n for n, r in published.items() if (r["front_kind"], r["front_fits"]) == ("grid", "exact")
    ]
    assert len(exact) == 55
    for name in exact:
        theirs = pq.read_table(shared / "paper" / "fronts" / f"{name}.parquet").to_pandas().values
        ours = get_instance(name).front()
        assert len(ours) == int(published[name]["front_size"])
        for a, b in [(ours, theirs), (theirs, ours)]:
            assert KDTree(a).query(b)[0].max() <= 1e-4 * max(1, ours.max()), name


@pytest.mark.parametrize(
    "name", ["local-CKP-m2", "local-DEB3DK-m3", "local-PMOP8-m5", "global-PMOP4-m10"]
)
@pytest.mark.parametrize("points", [1, 70])
def test_a_front_is_the_first_survivors_of_the_least_pool(name, points):
    instance = get_instance(name)
    np.testing.assert_allclose(instance.front(points), reference_front(instance, points), rtol=1e-9)


@pytest.mark.parametrize(("m", "rows"), [(2, 201), (3, 676), (5, 5000), (8, 8000), (10, 10000)])
def test_the_default_front_has_the_papers_size(m, rows):
    assert fronts.size(m, None) == rows
    # Larger fronts are made in the same way, and take seconds to filter.
    if m <= 5:
        assert get_instance(f"global-PMOP1-m{m}").front().shape == (rows, m)


@pytest.mark.parametrize("points", [0, -3, 2.5, "9", True, LAST_NUMBER + 1])
def test_an_impossible_size_is_refused(points):
    with pytest.raises(InputError, match="whole number from 1"):
        get_instance("global-CKP-m2").front(points)


def test_a_size_beyond_the_largest_pool_is_refused():
    with pytest.raises(InputError, match="Ask for at most 10,000 points"):
        get_instance("global-PMOP8-m10").front(1_000_000)


def test_a_small_front_beyond_the_largest_pool_is_filled_from_round_its_survivors(monkeypatch):
    monkeypatch.setattr(pool, "LARGEST_POOL", 1000)
    rows = get_instance("global-PMOP8-m8").front(600)
    assert rows.shape == (600, 8)
    assert (rows[:, None] <= rows).all(axis=2).sum() == 600


def test_changing_a_front_does_not_change_the_next():
    instance = get_instance("global-CKP-m2")
    instance.front(10)[:] = -1
    assert instance.front(10).min() > 0


def test_a_very_large_front_is_an_unfiltered_sample_and_says_so(monkeypatch):
    monkeypatch.setattr(fronts, "MOST_FILTERED_POINTS", 100)
    instance = get_instance("local-PMOP8-m3")
    with pytest.warns(UserWarning, match="may be dominated"):
        rows = instance.front(101)
    positions = qmc.Halton(2, scramble=False).random(102)[1:]
    np.testing.assert_allclose(rows, surface(instance._problem, positions), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Above")
@pytest.mark.parametrize(("points", "count"), [(None, 1), (100, 1), (250, 7)])
def test_the_shards_together_are_the_front(monkeypatch, points, count):
    monkeypatch.setattr(fronts, "MOST_FILTERED_POINTS", 100)
    monkeypatch.setattr(shards, "SHARD_VALUES", 120)
    instance = get_instance("local-PMOP8-m3")
    blocks = [pickle.loads(pickle.dumps(s)).load() for s in shards.front_shards(instance, points)]
    assert [block.rows for block in blocks] == list(range(0, 40 * count, 40))
    assert np.array_equal(np.concatenate([b.points for b in blocks]), instance.front(points))


@pytest.mark.parametrize("name", ["local-DEB3DK-m3", "local-PMOP2-m10"])
@pytest.mark.parametrize("start", [0, 2**15 - 50, 10**11 - 100])
def test_rows_by_index_equal_those_of_their_shard(name, start):
    instance, wanted = get_instance(name), np.array([99, 0, 49, 50, 49])
    shard = fronts.sample(instance._problem, start, start + 100)
    assert np.array_equal(shards.unfiltered_rows(instance, start + wanted), shard[wanted])
