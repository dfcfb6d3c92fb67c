import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.search import cleaning
from tests import brute_force
from tests.cuda.host_device import traffic

cupy = pytest.importorskip("cupy")
pytestmark = pytest.mark.cuda


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_an_array_on_the_device_gives_the_reference_answer(stand_in, keep_dominated):
    points = brute_force.rough_front(700, 3)
    twin = cupy.asarray(np.insert(points * [1, -1, 1], 0, 4.0, axis=1))
    found = find_knees(twin, method="kpitu", maximize=[2], keep_dominated=keep_dominated)
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated)


@pytest.mark.parametrize("method", ["kpitu", "prominent"])
@pytest.mark.parametrize("front", [brute_force.bowl, brute_force.rough_front])
def test_a_large_array_is_cleaned_on_the_device(stand_in, monkeypatch, method, front):
    points = front(4000, 2)
    expected = find_knees(points, method=method, device="cpu")
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 100)
    found = find_knees(cupy.asarray(points), method=method)
    np.testing.assert_array_equal(found.indices, expected.indices)


def test_stability_is_the_same_on_the_device(stand_in):
    points = brute_force.bowl(40, 2)
    options = {"method": "kpitu", "keep_dominated": True, "stability": True}
    found = find_knees(cupy.asarray(points), **options)
    np.testing.assert_array_equal(found.stability, find_knees(points, **options).stability)


def test_only_the_sparse_table_comes_back(stand_in):
    if not stand_in:
        pytest.skip("only the stand-in counts bytes")
    points = brute_force.bowl(100_000, 3)
    find_knees(cupy.asarray(points), method="kpitu", keep_dominated=True)
    # At most 231 subregions, each with a position, a key, a score and three values; and bounds.
    assert 0 < traffic["bytes to host"] <= 231 * 48 + 100


def test_a_bad_value_on_the_device_is_named(stand_in):
    points = brute_force.bowl(1000, 3)
    points[[611, 900], 2] = np.nan
    with pytest.raises(InputError, match='Row 611, objective "f3"'):
        find_knees(cupy.asarray(points))
