"""The sample of cells, against its definition row by row."""

import math

import numpy as np
import pytest

from kpi.kernels import cpu
from kpi.kernels.cells import DRAWN_CELLS, LOWEST_CELLS, Cells, ranked, sample_of
from tests import brute_force


def cells_of(points, divisions=24):
    m = points.shape[1]
    return Cells(points.min(axis=0), 1 / np.ptp(points, axis=0), divisions, m, np.arange(m))


def lowest_of_each_cell(points, cells):
    z, lowest = (points - cells.origin) * cells.factor, {}
    for row in np.argsort(z.sum(axis=1)):
        lowest.setdefault(
            tuple(math.floor(x) for x in cells.divisions * z[row] / z[row].sum()), row
        )
    return list(lowest.values())


def test_of_few_cells_each_gives_its_lowest_row():
    points = brute_force.bowl(5000, 3) + 0.02 * np.random.default_rng(0).random((5000, 3))
    cells = cells_of(points, 48)
    assert sample_of(points, cells).positions.tolist() == sorted(lowest_of_each_cell(points, cells))


def test_of_many_cells_the_lowest_give_their_lowest_rows_and_others_are_drawn_evenly():
    points = 1 - brute_force.bowl(8000, 5)
    lowest = lowest_of_each_cell(points, cells := cells_of(points, 32))
    chosen = sample_of(points, cells).positions
    assert set(lowest[:LOWEST_CELLS]) <= set(chosen)
    assert DRAWN_CELLS < len(chosen) <= LOWEST_CELLS + DRAWN_CELLS
    upper_half = points[chosen].sum(axis=1) > np.median(points.sum(axis=1))
    assert 0.4 < upper_half.sum() / DRAWN_CELLS < 0.6


def in_order_of_score(points):
    return points[np.argsort(-points.sum(axis=1))]


FRONTS = {
    "a bowl": lambda m: brute_force.bowl(40_000, m),
    "in order of score": lambda m: in_order_of_score(brute_force.bowl(40_000, m)),
    "flat": lambda m: np.vstack([np.eye(m), np.random.default_rng(0).dirichlet([1] * m, 40_000)]),
    "mirror images and copies": lambda m: np.rint(9 * brute_force.bowl(40_000, m)),
}


@pytest.mark.parametrize("m", [3, 5])
@pytest.mark.parametrize("front", FRONTS)
def test_the_filter_and_shards_leave_the_sample_as_it_is(front, m):
    points = FRONTS[front](m)
    cells = cells_of(points, 40)
    expected = sample_of(points, cells).positions
    left, highest = cpu.sample_contenders(points, cells)
    assert len(left) < len(points) / 4
    assert highest == ranked(points, cells)[1].max()
    np.testing.assert_array_equal(left[sample_of(points[left], cells).positions], expected)

    shards = np.array_split(np.arange(len(points)), 7)
    left = np.concatenate([rows[sample_of(points[rows], cells).positions] for rows in shards])
    np.testing.assert_array_equal(left[sample_of(points[left], cells).positions], expected)

    marks = cpu.may_join_sample(points, cells, points[::3].copy(), cells.open_limits)
    assert marks[expected].all()
    assert len(np.unique(points[marks], axis=0)) < len(points) / 4


@pytest.mark.parametrize("m", [3, 5, 10])
def test_the_order_of_rows_and_columns_and_their_units_leave_the_sample_as_it_is(m):
    random = np.random.default_rng(1)
    points = brute_force.bowl(6000, m) ** np.linspace(1, 2, m)
    rows, columns = random.permutation(len(points)), random.permutation(m)
    other = points[rows][:, columns] * random.uniform(0.1, 99, m) + 3
    found = rows[sample_of(other, cells_of(other)).positions]
    assert sorted(found) == sample_of(points, cells_of(points)).positions.tolist()
