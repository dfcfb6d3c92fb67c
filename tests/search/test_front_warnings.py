import numpy as np
import pytest

from kpi import find_knees

THREADS = np.array([[1, 100], [2, 198], [4, 390], [8, 760], [16, 755], [32, 750], [64, 730]])


@pytest.mark.parametrize(("order", "corner"), [(1, 3), (-1, 2)])
def test_the_corner_of_a_plateau_is_named(order, corner):
    threads, rate = THREADS[:6][::order].T
    warnings = find_knees({"rate": rate, "threads": threads}, maximize="rate").warnings
    assert f'row {corner}: giving up more in "threads" gains nothing in "rate"' in warnings[-1]


def test_a_cloud_of_dominated_rows_is_no_plateau():
    cloud = np.random.default_rng(0).random((500, 2))
    assert not any("front ends" in warning for warning in find_knees(cloud).warnings)


@pytest.mark.parametrize(
    "rows",
    [
        [[0.2, 20], [0.6, 55], [1.5, 76], [12, 82], [30, 85], [140, 60]],
        [[1, 10], [2, 60], [4, 94], [32, 98], [64, 100], [128, 100]],
    ],
    ids=["the dearest row is poor", "a knee comes long before the tail"],
)
def test_an_end_that_is_no_good_pick_is_not_suggested(rows):
    assert not any("front ends" in warning for warning in find_knees(rows, maximize=1).warnings)


def test_objectives_given_as_rows_are_pointed_out():
    assert "--transpose" in find_knees(THREADS.T).warnings[-1]
    assert "--transpose" in find_knees(np.random.default_rng(0).random((5, 9))).warnings[-1]
