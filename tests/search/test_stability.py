import numpy as np
import pytest

from kpi import find_knees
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
