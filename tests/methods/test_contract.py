"""What every method must do."""

import numpy as np
import pytest

from kpi import find_knees
from kpi.methods.catalogue import METHODS, applies
from tests import brute_force

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(
    params=[(name, m) for name in METHODS for m in (2, 3, 6) if applies(name, m)], ids=str
)
def case(request):
    method, m = request.param
    points = brute_force.rough_front(400, m, seed=m)
    knees = find_knees(points, method=method)
    assert len(knees)
    return method, points, knees


def test_row_order_does_not_change_the_knees(case):
    method, points, knees = case
    shuffled = np.random.default_rng(0).permutation(points)
    np.testing.assert_array_equal(find_knees(shuffled, method=method).points, knees.points)


def test_repeated_rows_do_not_change_the_knees(case):
    method, points, knees = case
    repeated = np.concatenate([points, points[::2], points])
    np.testing.assert_array_equal(find_knees(repeated, method=method).indices, knees.indices)


def test_scaling_an_objective_keeps_the_knees(case):
    method, points, knees = case
    scaled = points.copy()
    scaled[:, 0] = 1e6 / 7 * scaled[:, 0] + 273.15
    np.testing.assert_array_equal(find_knees(scaled, method=method).indices, knees.indices)


@pytest.mark.parametrize("maximize", [True, [1]])
def test_maximised_objectives_give_the_knees_of_their_negated_twins(case, maximize):
    method, points, knees = case
    twin = points.copy()
    twin[:, slice(None) if maximize is True else maximize] *= -1
    found = find_knees(twin, method=method, maximize=maximize)
    np.testing.assert_array_equal(found.indices, knees.indices)
    np.testing.assert_array_equal(found.scores, knees.scores)
    np.testing.assert_array_equal(found.points, twin[knees.indices])


def test_the_input_is_not_modified(case):
    method, points, _ = case
    before = points.copy()
    find_knees(points, method=method, maximize=[0], keep_dominated=True)
    np.testing.assert_array_equal(points, before)


@pytest.mark.parametrize("method", [name for name in METHODS if applies(name, 3)])
def test_a_constant_objective_is_set_aside_with_a_warning(method):
    points = brute_force.bowl(100, 2)
    found = find_knees(np.insert(points, 1, 1.5, axis=1), method=method)
    np.testing.assert_array_equal(found.indices, find_knees(points, method=method).indices)
    assert '"f2" is constant' in found.warnings[0]


@every_method
@pytest.mark.parametrize("rows", [2, 3, 50, 100_000])
def test_a_straight_front_has_no_knee(method, rows):
    x = np.linspace(0.1, 7.3, rows)
    found = find_knees(np.column_stack([x, 40 - 3 * x]), method=method)
    assert len(found) == 0
    assert found.points.shape == (0, 2)
    assert "flat" in found.warnings[0]


@every_method
@pytest.mark.parametrize("keep_dominated", [False, True])
@pytest.mark.parametrize(
    ("points", "row"), [([[3, 4]], 0), ([[3, 4], [3, 4]], 0), ([[3, 4], [1, 2], [1, 2], [5, 2]], 1)]
)
def test_a_row_that_dominates_all_others_is_returned(method, keep_dominated, points, row):
    found = find_knees(points, method=method, keep_dominated=keep_dominated)
    assert found.indices.tolist() == [row]
    assert any("do not conflict" in warning for warning in found.warnings)


def test_two_rows_have_no_knee_in_any_number_of_objectives():
    assert len(find_knees([[0, 1, 1], [1, 0, 0]])) == 0


@every_method
def test_the_corner_of_an_l_is_the_best_knee(method):
    arm = np.linspace(0.1, 1, 30)
    right = np.column_stack([arm, (1 - arm) / 9])
    assert find_knees(np.concatenate([right, right[1:, ::-1]]), method=method).indices[0] == 0
