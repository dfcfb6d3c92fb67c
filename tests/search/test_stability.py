import numpy as np
import pytest

from kpi import find_knees
from kpi.block import Block
from kpi.options import Options
from kpi.search.front import Front
from kpi.search.shards import LocalShards
from kpi.search.stability import matched, stability
from tests import brute_force
from tests.search.test_cleaning import search_in_shards


def test_a_knee_that_many_rows_support_is_always_found_again():
    knees = find_knees(brute_force.bowl(500, 2), method="kpitu", stability=True)
    assert knees.stability[0] == 1


def test_a_knee_of_one_lucky_row_lasts_as_often_as_that_row_is_drawn():
    x = np.linspace(0, 1, 201)
    points = np.column_stack([x, 1 - x])
    points[100] -= 0.002
    knees = find_knees(points, method="kpitu", count=1, stability=True)
    assert knees.indices.tolist() == [100]
    # Three standard errors of 100 draws.
    assert knees.stability[0] == pytest.approx(1 - 1 / np.e, abs=0.145)


def test_stability_does_not_depend_on_order_units_directions_or_shards():
    points = brute_force.rough_front(60, 2)
    expected = find_knees(points, method="kpitu", stability=True).stability
    assert len(set(expected)) > 1
    changed = np.random.default_rng(0).permutation(points) * [7.3, -1]
    found = search_in_shards(changed, 25, method="kpitu", maximize=[1], stability=True)
    np.testing.assert_array_equal(found.stability, expected)


def test_stability_is_measured_only_on_request():
    assert find_knees(brute_force.bowl(20, 2)).stability is None


def test_two_close_knees_do_not_count_each_others_counterpart():
    x = np.linspace(0, 1, 201)
    points = np.column_stack([x, 1 - x])
    points[[95, 105]] -= 0.002
    knees = find_knees(points, method="mmd", stability=True)
    assert knees.indices.tolist() == [95, 105]
    # One of the two is drawn in 86% of the resamples, and each of them in 63%.
    assert knees.stability == pytest.approx([1 - 1 / np.e] * 2, abs=0.145)


def test_each_knee_takes_the_nearest_of_its_counterparts():
    ours, theirs = matched(np.array([[0.0], [1], [2]]), np.array([[2.3], [0.2], [1.9], [-0.1]]))
    assert (ours.tolist(), theirs.tolist()) == ([0, 2], [3, 2])


def test_a_knee_and_the_pick_wander_to_the_rows_that_stand_in_for_them():
    x = np.linspace(0, 1, 41)
    points = np.column_stack([x**2, 100 * (1 - x) ** 2])
    options = Options(method="mmd").resolve(["a", "b"])
    shards = LocalShards([Block(points, 0)])
    scale = Front(shards, options).scale
    found = stability(shards, options, scale, points[[20]], points[20], lambda _, k: k.values[0])
    # Row 20 is left out of 37% of the resamples, and all of rows 17 to 23 out of 0.1%.
    for low, high in (found.low[0], found.high[0]), (found.pick_low, found.pick_high):
        assert points[16, 0] <= low[0] < points[20, 0] < high[0] <= points[24, 0]
        assert points[24, 1] <= low[1] < points[20, 1] < high[1] <= points[16, 1]
