"""Every route through cleaning gives the answer of the rows that brute force leaves."""

import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.block import Block
from kpi.search import cleaning, knees, lowest_scores, minima_table
from kpi.search.request import make_request
from kpi.search.shards import LocalShards
from kpi.search.steps import search
from tests import brute_force


def search_in_shards(points, size, **options):
    blocks = [Block(points[start : start + size], start) for start in range(0, len(points), size)]
    names = [f"f{j}" for j in range(points.shape[1])]
    return search(LocalShards(blocks), make_request(names, **options))


def hiding_a_bound(rows, m):
    points = brute_force.bowl(rows, m)
    points[rows // 3] = points[0] + 5 * np.eye(m)[0]
    return points


def hiding_subregions(rows, m):
    points = brute_force.bowl(rows, m)
    points[-1] = points[np.abs(points[:, 0] - 0.15).argmin()] * 0.7
    return points


def constant_once_clean(rows, m):
    points = np.insert(brute_force.bowl(rows, m), 0, 1.0, axis=1)
    points[7] = points[8] + np.eye(m + 1)[0]
    return points


def flat_once_clean(rows, m):
    points = np.random.default_rng(0).dirichlet(np.ones(m), rows)
    points[rows // 2] = points[np.ptp(points, axis=1).argmin()] + 1e-3
    return points


FRONTS = {
    "all non-dominated": brute_force.bowl,
    "rough": brute_force.rough_front,
    "a cloud": lambda rows, m: np.random.default_rng(0).random((rows, m)),
    "few distinct rows": lambda rows, m: np.tile(brute_force.bowl(rows // 200, m), (200, 1)),
    "a dominated row stretches a bound": hiding_a_bound,
    "one row hides whole subregions": hiding_subregions,
    "constant once clean": constant_once_clean,
    "flat once clean": flat_once_clean,
}


@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize("front", FRONTS)
def test_large_inputs_get_the_answer_of_their_clean_rows(monkeypatch, front, m):
    points = FRONTS[front](2400, m)
    kept = np.flatnonzero(~brute_force.dominated(points, points) & ~brute_force.repeated(points))
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 150)
    for method in ("kpitu", "prominent", "mmd"):
        expected = find_knees(points[kept], method=method, keep_dominated=True)
        for size, sign in [(2400, 1), (700, -1), (300, 1)]:
            found = search_in_shards(sign * points, size, method=method, maximize=sign < 0)
            np.testing.assert_array_equal(found.rows, kept[expected.indices])
            np.testing.assert_array_equal(found.scores, expected.scores)


@pytest.mark.parametrize("keep_dominated", [False, True])
@pytest.mark.parametrize("count", [1, 9, 3000])
@pytest.mark.parametrize("front", ["rough", "few distinct rows", "one row hides whole subregions"])
def test_mmd_ranks_shards_without_gathering_them(monkeypatch, front, count, keep_dominated):
    points = FRONTS[front](2400, 3)
    dropped = brute_force.repeated(points)
    if not keep_dominated:
        dropped |= brute_force.dominated(points, points)
    kept = np.flatnonzero(~dropped)
    scores = ((points[kept] - points[kept].min(axis=0)) / np.ptp(points[kept], axis=0)).sum(axis=1)
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 150)
    monkeypatch.setattr(knees, "MOST_VALUES_GATHERED", 0)
    monkeypatch.setattr(lowest_scores, "_SPAN_VALUES", 1000)
    for size in (2400, 700):
        options = {"method": "mmd", "count": count, "keep_dominated": keep_dominated}
        found = search_in_shards(points, size, **options)
        np.testing.assert_array_equal(found.rows, kept[np.argsort(scores)[:count]])


def test_a_method_that_needs_all_rows_refuses_to_gather_too_many(monkeypatch):
    monkeypatch.setattr(knees, "MOST_VALUES_GATHERED", 299)
    with pytest.raises(InputError, match="needs all 100 rows in one place"):
        search_in_shards(brute_force.bowl(100, 3), 50, method="cd", keep_dominated=True)


def test_a_large_clean_front_is_proved_without_checking_every_row(monkeypatch):
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 150)
    monkeypatch.setattr(cleaning, "_clean_block", lambda *_: pytest.fail("every row was checked"))
    points = hiding_a_bound(2400, 3)
    assert search_in_shards(points, 600, method="kpitu").rows.tolist() == brute_force.kpitu(points)


@pytest.mark.parametrize("size", [1, 7, 500])
def test_removed_rows_are_counted_alike_for_any_shard_size(size):
    points = brute_force.rough_front(200, 3)
    dominated = brute_force.dominated(points, points)
    repeated = brute_force.repeated(points) & ~dominated
    found = search_in_shards(points, size, method="kpitu")
    assert found.rows_skipped == {"dominated": dominated.sum(), "repeated": repeated.sum()}
    assert found.rows_read == 200
    assert found.rows.tolist() == brute_force.kpitu(points)


def test_a_flat_shard_of_a_bent_front_still_gives_all_its_ties(monkeypatch):
    monkeypatch.setattr(minima_table, "_SMALL_LATTICE", 5)
    x = np.linspace(0.1, 0.3, 40)
    points = np.concatenate([np.column_stack([x, 0.4 - x]), [[0, 1], [1, 0]]])
    found = search_in_shards(points, 20, method="kpitu", keep_dominated=True)
    assert found.rows.tolist() == list(range(40))
