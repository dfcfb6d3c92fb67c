"""Every route through cleaning gives the answer of the rows that brute force leaves."""

from dataclasses import dataclass, replace

import moocore
import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.block import Block
from kpi.options import Options, SizeLimits
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.shards import LocalShards
from kpi.search.steps import search
from tests import brute_force
from tests.search.small_limits import SMALL_LIMITS, find_as_if_large


def search_in_shards(points, size, **options):
    blocks = [Block(points[start : start + size], start) for start in range(0, len(points), size)]
    names = [f"f{j}" for j in range(points.shape[1])]
    return search(LocalShards(blocks), Options(**options).resolve(names))


@dataclass
class Recipe:
    block: Block
    loads: int = 0

    def load(self):
        self.loads += 1
        return Block(self.block.points, self.block.rows)


def recipes(points, size):
    return [Recipe(Block(points[n : n + size], n)) for n in range(0, len(points), size)]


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


def flat_but_for_one(rows, m):
    points = flat_once_clean(rows, m)
    points[np.ptp(points, axis=1).argsort()[9]] += 1e-7
    return points


def hollows(rows, m):
    points = 1 - brute_force.bowl(rows, m)
    return points * (1 + 0.3 * np.sin(14 * points[:, :1]))


def shadowed(rows, m):
    points = brute_force.bowl(rows // 2, m)
    return np.concatenate([points + 1e-13, points])


FRONTS = {
    "all non-dominated": brute_force.bowl,
    "rough": brute_force.rough_front,
    "a cloud": lambda rows, m: np.random.default_rng(0).random((rows, m)),
    "few distinct rows": lambda rows, m: np.tile(brute_force.bowl(rows // 200, m), (200, 1)),
    "a dominated row stretches a bound": hiding_a_bound,
    "one row hides whole subregions": hiding_subregions,
    "constant once clean": constant_once_clean,
    "flat once clean": flat_once_clean,
    "flat but for one clean row": flat_but_for_one,
    "concave, with deep hollows": hollows,
    "whole numbers": lambda rows, m: np.rint(12 * brute_force.bowl(rows, m)),
    "each row has its own dominator": shadowed,
    "one row many times": lambda rows, m: np.ones((rows, m)),
}


@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize("front", FRONTS)
def test_large_inputs_get_the_answer_of_their_clean_rows(front, m):
    points = FRONTS[front](2400, m)
    kept = np.flatnonzero(moocore.is_nondominated(points))
    for options in (
        {"method": "kpitu"},
        {"method": "kpitu", "divisions": 6},
        {"method": "prominent"},
        {"method": "mmd", "count": 40},
    ):
        expected = find_knees(points[kept], keep_dominated=True, **options)
        for size, sign in [(2400, 1), (700, -1), (130, 1)]:
            found = search_in_shards(
                sign * points, size, maximize=sign < 0, size_limits=SMALL_LIMITS, **options
            )
            np.testing.assert_array_equal(found.rows, kept[expected.indices])
            np.testing.assert_array_equal(found.scores, expected.scores)


@pytest.mark.parametrize(
    ("method", "m", "divisions"),
    [
        *[("kpitu", *lattice) for lattice in [(2, 150), (3, 25), (4, 5), (8, 4)]],
        *[("prominent", *lattice) for lattice in [(3, 48), (3, 900), (5, 32)]],
    ],
)
@pytest.mark.parametrize("front", ["rough", "concave, with deep hollows", "whole numbers"])
def test_what_a_method_sees_is_that_of_the_clean_rows(front, method, m, divisions):
    points = FRONTS[front](6000, m)
    kept = np.flatnonzero(moocore.is_nondominated(points))
    options = Options(method=method, divisions=divisions, count=5, size_limits=SMALL_LIMITS)
    options = options.resolve("x" * m)
    expected = Front(LocalShards([Block(points[kept], kept)]), options)
    found = clean(Front(LocalShards(recipes(points, 500)), options))[0]
    np.testing.assert_array_equal(found.scale.worst, points[kept].max(axis=0))
    np.testing.assert_array_equal(found.table.rows, expected.table.rows)
    np.testing.assert_array_equal(found.worst_rows.rows, expected.worst_rows.rows)
    assert set(expected.lowest_rows.rows) <= set(found.lowest_rows.rows) <= set(kept)


def test_the_sample_is_sought_further_where_most_of_its_rows_are_dominated():
    clean_rows = brute_force.bowl(2500, 5)
    shadows = np.repeat(clean_rows, 9, axis=0) + 1e-6 * np.random.default_rng(0).random((22500, 5))
    options = Options(divisions=999, size_limits=SMALL_LIMITS).resolve("vwxyz")
    found = clean(Front(LocalShards(recipes(np.vstack([clean_rows, shadows]), 9000)), options))[0]
    expected = Front(LocalShards([Block(clean_rows)]), options)
    np.testing.assert_array_equal(found.table.rows, expected.table.rows)


@pytest.mark.parametrize(("room", "most_loads"), [(10**9, 3), (0, 150)])
def test_a_shard_is_loaded_no_more_often_for_there_being_many(room, most_loads):
    points = hollows(20_000, 3)
    parts, rounds = recipes(points, 100), []
    options = Options(method="kpitu", size_limits=SMALL_LIMITS).resolve("xyz")
    found = search(LocalShards(parts, lambda *state: rounds.append(state), room), options)
    assert max(part.loads for part in parts) <= most_loads
    assert rounds[:2] == [(1, 0, 200), (1, 1, 200)]
    assert [state[0] for state in rounds] == sorted(state[0] for state in rounds)
    kept = np.flatnonzero(moocore.is_nondominated(points))
    expected = find_knees(points[kept], method="kpitu", keep_dominated=True)
    np.testing.assert_array_equal(found.rows, kept[expected.indices])


def test_too_many_clean_rows_for_one_place_are_refused():
    limits = replace(SMALL_LIMITS, gathered_values=3000)
    with pytest.raises(InputError, match="limit of 3,000 values"):
        search_in_shards(brute_force.bowl(2400, 3), 300, method="cd", size_limits=limits)


@pytest.mark.parametrize("keep_dominated", [False, True])
@pytest.mark.parametrize("count", [1, 9, 3000])
@pytest.mark.parametrize("front", ["rough", "few distinct rows", "one row hides whole subregions"])
def test_mmd_ranks_shards_without_gathering_them(front, count, keep_dominated):
    points = FRONTS[front](2400, 3)
    dropped = brute_force.repeated(points)
    if not keep_dominated:
        dropped |= brute_force.dominated(points, points)
    kept = np.flatnonzero(~dropped)
    scores = ((points[kept] - points[kept].min(axis=0)) / np.ptp(points[kept], axis=0)).sum(axis=1)
    # Cleaning gathers the 231 rows that fix H, but there is no room for the whole front.
    limits = replace(SMALL_LIMITS, gathered_values=0 if keep_dominated else 1500)
    for size in (2400, 700):
        options = {"method": "mmd", "count": count, "keep_dominated": keep_dominated}
        found = search_in_shards(points, size, size_limits=limits, **options)
        np.testing.assert_array_equal(found.rows, kept[np.argsort(scores)[:count]])


def test_mmd_ranks_a_shard_that_is_too_large_to_score_at_once():
    distinct = brute_force.bowl(60_000, 3)
    scores = ((distinct - distinct.min(axis=0)) / np.ptp(distinct, axis=0)).sum(axis=1)
    found = find_knees(np.tile(distinct, (2, 1)), method="mmd", count=30, keep_dominated=True)
    np.testing.assert_array_equal(found.indices, np.argsort(scores)[:30])


def test_a_method_that_needs_all_rows_refuses_to_gather_too_many():
    options = {"keep_dominated": True, "size_limits": SizeLimits(gathered_values=299)}
    with pytest.raises(InputError, match="needs all 100 rows in one place"):
        search_in_shards(brute_force.bowl(100, 3), 50, method="cd", **options)


def test_a_large_clean_front_is_proved_without_checking_every_row():
    points = hiding_a_bound(2400, 3)
    found = search_in_shards(points, 600, method="kpitu", size_limits=SMALL_LIMITS)
    assert found.rows.tolist() == brute_force.kpitu(points)
    # Checking every row would have counted the dominated one.
    assert (found.rows_skipped, found.skipped_are_counted) == ({}, False)


@pytest.mark.parametrize("size", [1, 7, 500])
def test_removed_rows_are_counted_alike_for_any_shard_size(size):
    points = brute_force.rough_front(200, 3)
    dominated = brute_force.dominated(points, points)
    repeated = brute_force.repeated(points) & ~dominated
    found = search_in_shards(points, size, method="kpitu")
    assert found.rows_skipped == {"dominated": dominated.sum(), "repeated": repeated.sum()}
    assert found.rows_read == 200
    assert found.rows.tolist() == brute_force.kpitu(points)


def test_a_flat_shard_of_a_bent_front_still_gives_all_its_ties():
    # A flat shard of more than 65,536 rows first sends only one of them.
    x = np.linspace(0.1, 0.3, 140_000)
    points = np.concatenate([np.column_stack([x, 0.4 - x]), [[0, 1], [1, 0]]])
    found = search_in_shards(points, 70_000, method="kpitu", keep_dominated=True)
    assert found.rows.tolist() == list(range(140_000))


@pytest.mark.parametrize("front", FRONTS)
def test_the_skipped_rows_are_all_counted_or_said_not_to_be(front):
    points = FRONTS[front](2400, 3)
    knees = find_as_if_large(points)
    removed = len(points) - moocore.is_nondominated(points).sum()
    assert "not counted" in str(knees) or sum(knees._decision.rows_skipped.values()) == removed
    assert "not counted" not in str(find_as_if_large(points[:50]))
