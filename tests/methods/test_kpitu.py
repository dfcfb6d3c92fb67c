import numpy as np
import pytest

from kpi import find_knees
from tests import brute_force


@pytest.mark.parametrize("keep_dominated", [False, True])
@pytest.mark.parametrize("m", [*range(2, 11), 25, 50])
def test_knees_equal_the_brute_force_reference(m, keep_dominated):
    for seed, rows in enumerate([4, 9, 40, 250, 900]):
        points = brute_force.rough_front(rows, m, seed)
        found = find_knees(points, method="kpitu", keep_dominated=keep_dominated)
        assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated)


@pytest.mark.parametrize(("m", "divisions"), [(2, 1), (2, 300), (3, 120), (6, 22)])
def test_chosen_divisions_equal_the_reference_too(m, divisions):
    points = brute_force.rough_front(200, m)
    found = find_knees(points, method="kpitu", divisions=divisions)
    assert found.indices.tolist() == brute_force.kpitu(points, divisions=divisions)


def test_rows_that_tie_are_all_knees_in_row_order():
    angles = np.linspace(0, np.pi / 2, 200)
    points = 1 - np.column_stack([np.cos(angles), np.sin(angles)])
    for unit in (1, 0.7, 3e5):
        assert find_knees(points * [1, unit], method="kpitu").indices.tolist() == [99, 100]


def test_scores_utility_and_edges_follow_their_definitions():
    points = brute_force.bowl(300, 4)
    knees = find_knees(points, method="kpitu")
    z = ((points - points.min(axis=0)) / np.ptp(points, axis=0))[knees.indices]
    scores = z.sum(axis=1)
    weights = brute_force.lattice(4, 10)
    np.testing.assert_allclose(knees.scores, scores)
    np.testing.assert_allclose(knees.utility, (scores[:, None] - scores).sum(axis=1), atol=1e-12)
    own = weights[brute_force.cosines(z, weights).argmax(axis=1)]
    np.testing.assert_array_equal(knees.on_edge, ~own.all(axis=1))
    np.testing.assert_array_equal(knees.points, points[knees.indices])


def test_count_keeps_the_best_and_never_fills_up():
    points = brute_force.bowl(30, 2)
    expected = brute_force.kpitu(points)
    assert len(expected) > 2
    assert find_knees(points, method="kpitu", count=2).indices.tolist() == expected[:2]
    assert find_knees(points, method="kpitu", count=99).indices.tolist() == expected


def test_knees_are_the_same_when_the_table_carries_no_values():
    # It carries none above 65,536 subregions, and here there are 80,730.
    points = np.tile(brute_force.rough_front(100, 6), (2, 1))
    found = find_knees(points, method="kpitu", keep_dominated=True, divisions=22)
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated=True, divisions=22)


@pytest.mark.parametrize("m", [3, 7])
def test_a_knee_is_found_among_rows_that_span_several_threads(m):
    points = brute_force.bowl(300_000, m)
    points[290_000] = 0.99 * (1 - m**-0.5)
    assert find_knees(points, method="kpitu", keep_dominated=True).indices[0] == 290_000
