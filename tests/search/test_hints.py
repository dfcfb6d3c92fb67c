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


def test_objectives_given_as_rows_are_pointed_out():
    assert "transpose" in find_knees(THREADS.T).warnings[-1]
