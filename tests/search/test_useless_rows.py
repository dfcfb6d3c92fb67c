"""With a few useless rows added, a front must give the answer that it gives without them."""

from unittest.mock import Mock

import dask.array as da
import numpy as np
import pandas as pd
import pytest

from kpi import find_knees
from kpi.block import Block
from kpi.options import Options
from kpi.search import off_scale
from kpi.search.front import Front
from kpi.search.shards import LocalShards
from kpi.search.tails import TAIL_ROWS, tails_of
from tests.brute_force import bowl
from tests.cli.running import answer, find
from tests.decisions.test_pick import in_shards
from tests.search.small_limits import SMALL_LIMITS

SIX = np.array([[0.5, 100], [10, 60], [20, 15], [60, 5], [100, 1], [100_000, 0.99]])


def line(rows, noise=0.0):
    x = np.linspace(0, 1, rows)
    return np.column_stack([x, 1 - x]) + np.random.default_rng(rows).normal(0, noise, (rows, 2))


def with_useless(points, *stretches):
    """For each (objective, factor), a row beyond the objective's worst that gains 0.1% on it."""
    low, span, rows = points.min(axis=0), np.ptp(points, axis=0), []
    for count, (j, factor) in enumerate(stretches, 1):
        rows.append(points[points[:, j].argmax()] - 0.001 * count * span)
        rows[-1][j] = low[j] + factor * span[j]
    return np.vstack([points, rows])


def left_out(knees):
    return knees._decision.off_scale_rows.tolist()


@pytest.mark.parametrize("objectives", [2, 3, 5, 10])
@pytest.mark.parametrize("rows", [30, 400])
@pytest.mark.parametrize(
    "stretches",
    [[(0, 1000)], [(1, 2.5)], [(0, 1.6), (0, 2.2), (0, 3)], [(0, 9), (0, 1e6), (1, 40)]],
    ids=["far", "near", "no gap doubles", "at two ends"],
)
def test_useless_rows_change_neither_knees_nor_pick(objectives, rows, stretches):
    points = bowl(rows, objectives)
    expected, found = find_knees(points), find_knees(with_useless(points, *stretches))
    assert left_out(found) == list(range(rows, rows + len(stretches)))
    assert found.pick.index == expected.pick.index
    assert found.indices.tolist() == expected.indices.tolist()
    assert found.scores == pytest.approx(expected.scores)


@pytest.mark.parametrize(("rows", "noise"), [(12, 0), (40, 0.005), (400, 0.002)])
@pytest.mark.parametrize("stretches", [[(1, 1.3)], [(0, 50)], [(0, 1.5), (1, 1.4)]])
def test_an_unconverged_row_makes_no_knee_on_a_straight_front(rows, noise, stretches):
    found = find_knees(with_useless(line(rows, noise), *stretches))
    assert (len(found), found.pick.kind) == (0, "compromise")
    assert found.pick.point == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize("rows", [12, 25])
@pytest.mark.parametrize(
    "factors", [(2.5, 3, 3.2, 4), (5, 9, 11, 20, 22, 30), (500, 510, 520, 530)]
)
def test_several_useless_rows_do_not_decide_a_small_front(rows, factors):
    angles = np.linspace(0, np.pi / 2, rows + 1)
    points = 1 - np.column_stack([np.cos(angles), np.sin(angles)]) ** 2**0.5
    found = find_knees(with_useless(points, *((0, factor) for factor in factors)))
    assert found.pick.index == points.sum(axis=1).argmin()


@pytest.mark.parametrize("factors", [(3,), (3, 4), (1.9, 3.5), (1.5, 2.5)])
def test_the_steep_end_of_a_small_front_does_not_shield_useless_rows(factors):
    # The scaled sums of these rows are 1, 0.53, 0.2, 0.27, 0.44 and 1.
    points = [[10, 90], [11, 50], [13, 20], [20, 15], [30, 12], [60, 9]]
    useless = [[10 + 50 * factor, 9 - 0.3 * count] for count, factor in enumerate(factors, 1)]
    found = find_knees(points + useless)
    assert (found.pick.index, len(left_out(found))) == (2, len(factors))


@pytest.mark.parametrize("depth", [0, 0.15], ids=["flat", "with a knee of its own"])
def test_a_large_front_is_searched_again_only_if_its_knee_may_depend_on_a_stray(depth, monkeypatch):
    shares = np.vstack([np.random.default_rng(0).dirichlet(np.ones(3), 20_000), np.eye(3)])
    dent = depth * np.exp(-((shares - [0.84, 0.08, 0.08]) ** 2).sum(1, keepdims=True) / 0.005)
    spies = {name: Mock(wraps=getattr(off_scale, name)) for name in ("_without", "_search_without")}
    for name, spy in spies.items():
        monkeypatch.setattr(off_scale, name, spy)
    knees = find_knees(np.vstack([shares * (1 - dent), [1.15, -1e-4, 0]]))
    assert spies["_without"].called
    found = len(knees), left_out(knees), spies["_search_without"].called
    assert found == ((1, [], False) if depth else (0, [len(shares)], True))


def test_the_rows_are_named_and_counted(tmp_path):
    frame = pd.DataFrame(SIX, columns=["cost", "mass"]).assign(design=list("ABCDEF"))
    frame.to_csv(tmp_path / "d.csv", index=False)
    run = find(tmp_path / "d.csv")
    assert 'row 5, which would move the worst "cost" from 100 to 100000' in run.err
    for words in ("Pick: row 2 (C)", "(off the scale: 1)", "Left out of the scale: row 5 (F)."):
        assert words in run.out


def test_a_row_that_is_further_out_may_gain_more():
    # It gains 3.5 of the others' 99.
    found = find_knees(np.vstack([SIX[:5], [3000, -2.5]]))
    assert found.pick.index == 2
    assert "gains at most 4%" in found.warnings[0]


def arms(rows, gain):
    along = np.linspace(0, 1, rows + 1)[1:]
    arm = np.column_stack([gain + along, gain * (1 - along)])
    return np.vstack([[gain, gain], arm, arm[:, ::-1]])


@pytest.mark.parametrize("rows", [1, 2, 3, 5, 8, 30, 300])
@pytest.mark.parametrize("gain", [0.0001, 0.005, 0.05])
def test_the_corner_of_an_l_stays_its_knee(rows, gain):
    found = find_knees(arms(rows, gain))
    assert (found.pick.index, found.pick.kind) == (0, "knee")
    assert left_out(found) == []


@pytest.mark.parametrize(("steep", "gain"), [(2, 0.02), (5, 0.002), (15, 0.005)])
def test_a_sparse_arm_of_a_sharp_knee_stays(steep, gain):
    x = np.append(np.linspace(0, gain, steep + 1), np.linspace(gain, 1, 300)[1:])
    points = np.column_stack([x, np.interp(x, [0, gain, 1], [1, 0.01, 0])])
    found = find_knees(points)
    assert (found.pick.index, left_out(found)) == (steep, [])
    found = find_knees(with_useless(points, (1, 1000)))
    assert (found.pick.index, left_out(found)) == (steep, [len(points)])


@pytest.mark.parametrize(
    ("rows", "arm", "gain"),
    [(6, [0.07, 0.53, 0.56, 0.71, 1], 0.001), (40, [0.06, 0.17, 0.48, 1], 0.014)],
    ids=["nearly half of the front", "over 1% in all"],
)
def test_an_uneven_arm_does_not_go_a_few_rows_at_a_time(rows, arm, gain):
    level, steep = np.linspace(0, 1, rows), np.array(arm)
    points = np.r_[np.c_[gain + level, gain * (1 - level)], np.c_[gain * (1 - steep), gain + steep]]
    assert find_knees(points).pick.index == 0


def test_rows_a_thousand_times_as_far_are_no_arm_of_a_small_front():
    assert find_knees(with_useless(line(5), (0, 1000), (0, 2000))).pick.index == 2


def test_a_short_level_arm_of_a_small_front_is_its_shape():
    found = find_knees([[1, 100], [2, 75], [3, 50], [4, 25], [5, 1], [50, 0.9], [200, 0.8]])
    assert (found.pick.index, left_out(found)) == (4, [])


@pytest.mark.parametrize(
    "points",
    [
        np.vstack([SIX[:5], [400, -1]]),
        np.vstack([SIX[:5], [100_000, -7]]),
        np.array([[0, 1e5], [0.2, 1], [0.5, 0.5], [1, 0.25], [1e5, 0]]),
        np.column_stack([np.arange(100), np.exp(-np.arange(100) / 8)]),
    ],
    ids=[
        "2% for four times the cost",
        "8% at any cost",
        "each far row gains 20% on the rest",
        "a smooth tail",
    ],
)
def test_other_rows_stay_on_the_scale(points):
    assert left_out(find_knees(points)) == []


@pytest.mark.parametrize("options", [{"method": "kpitu"}, {"ranges": {0: (0, 1e5)}}])
def test_the_papers_method_and_a_given_range_keep_the_scale(options):
    # On the scale of all six rows, the lowest sum is that of row 4.
    assert find_knees(SIX, **options).indices[0] == 4


def test_the_rule_follows_a_log_scale():
    points = with_useless(bowl(50, 2), (0, 5))
    points[:, 0] = np.exp(points[:, 0])
    assert left_out(find_knees(points, log=[0])) == [50]
    assert left_out(find_knees(np.vstack([SIX[:5], [400, 0.99]]), log=[0])) == []


@pytest.mark.parametrize("preference", [{"weights": [0, 1]}, {"worth": {1: (1e8, 0)}}])
def test_a_preference_may_still_choose_a_useless_row(preference, tmp_path):
    found = find_knees(SIX, **preference)
    assert found.pick.index == 5
    assert "f2 is 0.99, the best on the front" in str(found)
    assert "Lowering it by 99900" in str(found)
    found.plot(tmp_path / "page.html")


@pytest.mark.parametrize("objectives", [2, 4])
@pytest.mark.parametrize("keep_dominated", [False, True])
def test_order_units_directions_and_repeats_leave_out_the_same_rows(objectives, keep_dominated):
    points = with_useless(bowl(60, objectives), (0, 4), (0, 30), (1, 7))
    order = np.random.default_rng(0).permutation(np.tile(np.arange(63), 2))
    other = (points * [-1e6, 3e-4, 7, 1][:objectives] + 5)[order, ::-1]
    found = find_knees(other, maximize=[-1], keep_dominated=keep_dominated)
    assert sorted(order[left_out(found)]) == [60, 61, 62]
    assert order[found.pick.index] == find_knees(points[:60]).pick.index


@pytest.mark.parametrize("front", [bowl(3000, 3), line(3000)], ids=["bowl", "line"])
def test_shards_with_unchecked_dominated_rows_leave_out_the_same_rows(front):
    stretch = 1000 if front.shape[1] == 3 else 1.4
    points = with_useless(front, (0, stretch))
    # Rows behind the useless one would fill the gap, if they counted.
    behind = points[-1] + np.random.default_rng(0).random((40, front.shape[1]))
    points, expected = np.vstack([points, behind, front[::9] + 0.01]), find_knees(front).pick.index
    for size in (500, 5000):
        found = in_shards(points, size, size_limits=SMALL_LIMITS)
        assert (found.off_scale_rows.tolist(), found.pick.index) == ([3000], expected)


def test_a_dask_array_and_a_parquet_file_leave_out_the_same_rows(tmp_path):
    points = with_useless(bowl(900, 3), (2, 100))
    expected = find_knees(points[:900]).pick.index
    assert find_knees(da.from_array(points, chunks=(200, 3))).pick.index == expected
    frame = pd.DataFrame(points, columns=["f1", "f2", "f3"])
    frame.to_parquet(tmp_path / "f.parquet", row_group_size=200)
    assert answer(tmp_path / "f.parquet")["pick"]["row"] == expected


def test_resamples_leave_the_rows_out_too():
    points = bowl(300, 2)
    found = find_knees(with_useless(points, (0, 1000)), stability=True)
    assert found.stability.tolist() == find_knees(points, stability=True).stability.tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tails_of_a_large_shard_are_its_worst_distinct_rows(sign):
    distinct = np.random.default_rng(0).random((50_000, 3))
    options = Options(maximize=sign < 0, keep_dominated=True).resolve("xyz")
    front = Front(LocalShards([Block(sign * np.tile(distinct, (2, 1)))]), options)
    for j, tail in zip([2, 0], tails_of(front, [2, 0]), strict=True):
        np.testing.assert_array_equal(tail.all_rows(), np.argsort(-distinct[:, j])[:TAIL_ROWS])
