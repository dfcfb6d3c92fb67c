import gc

import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.block import Block
from kpi.kernels.cells import DRAWN_CELLS, LOWEST_CELLS
from kpi.search import shards
from kpi.search.steps import search_points
from tests import brute_force
from tests.cuda import host_device
from tests.cuda.host_device import traffic
from tests.search.small_limits import SMALL_LIMITS, find_as_if_large

cupy = pytest.importorskip("cupy")
pytestmark = pytest.mark.cuda


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_an_array_on_the_device_gives_the_reference_answer(stand_in, keep_dominated):
    points = brute_force.rough_front(700, 3)
    twin = cupy.asarray(np.insert(points * [1, -1, 1], 0, 4.0, axis=1))
    found = find_knees(twin, method="kpitu", maximize=[2], keep_dominated=keep_dominated)
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated)


@pytest.mark.parametrize("method", ["kpitu", "prominent", "mmd"])
@pytest.mark.parametrize("front", [brute_force.bowl, brute_force.rough_front])
def test_a_large_array_is_cleaned_on_the_device(stand_in, method, front):
    points = front(4000, 3)
    expected = find_knees(points, method=method, device="cpu")
    found = find_as_if_large(cupy.asarray(points), method=method)
    np.testing.assert_array_equal(found.indices, expected.indices)
    assert found.pick.index == expected.pick.index


@pytest.mark.parametrize(
    "options",
    [
        {"log": [0], "maximize": [2]},
        {"ranges": {0: (1, 1.8)}},
        {"weights": {0: 3}, "shortlist": 3},
        {"target": {0: 1.2, 1: 1.5}},
        {"objectives": [2, 0]},
        {"method": "mmd", "count": 5, "keep_dominated": True},
        {"method": "emu"},
    ],
    ids=str,
)
def test_options_give_the_same_answer_on_the_device(stand_in, options):
    points = np.tile(1 + brute_force.rough_front(300, 3), (2, 1))
    expected = find_knees(points, **options)
    for found in (
        find_knees(points, device="cuda", **options),
        find_knees(cupy.asarray(points), **options),
    ):
        np.testing.assert_array_equal(found.indices, expected.indices)
        assert found.pick.index == expected.pick.index


def test_stability_is_the_same_on_the_device(stand_in):
    points = brute_force.bowl(40, 2)
    options = {"method": "kpitu", "keep_dominated": True, "stability": True}
    found = find_knees(cupy.asarray(points), **options)
    np.testing.assert_array_equal(found.stability, find_knees(points, **options).stability)


@pytest.fixture
def counted(stand_in):
    if not stand_in:
        pytest.skip("only the stand-in counts bytes and launches")


@pytest.mark.parametrize("method", ["kpitu", "mmd"])
def test_only_the_sparse_table_comes_back(counted, method):
    points = brute_force.bowl(100_000, 3)
    find_knees(cupy.asarray(points), method=method, keep_dominated=True)
    # At most 231 subregions, each with a position, a key, a score and three values. Then bounds,
    # and the few lowest rows.
    assert 0 < traffic["bytes to host"] <= 231 * 48 + 1000
    assert traffic["knee_test"] == (method == "kpitu")


def test_the_default_method_brings_back_only_its_sample_of_any_number_of_rows(counted):
    points = brute_force.bowl(60_000, 10)
    found = find_knees(cupy.asarray(points), keep_dominated=True)
    assert found.indices.tolist() == find_knees(points, keep_dominated=True).indices.tolist()
    # Each sampled row has a position and ten values.
    assert 0 < traffic["bytes to host"] <= (LOWEST_CELLS + DRAWN_CELLS) * 88 + 2000
    assert not traffic["associate"]


def test_dominated_rows_leave_the_sample_on_the_device_too(stand_in):
    points = brute_force.rough_front(9000, 5)
    found, expected = find_as_if_large(cupy.asarray(points)), find_knees(points)
    assert found.indices.tolist() == expected.indices.tolist()
    assert found.prominence.tolist() == expected.prominence.tolist()


def test_host_rows_go_to_the_device_once_and_are_cleaned_there(counted):
    points = brute_force.rough_front(5000, 3)
    find_knees(points, method="kpitu")
    assert not traffic
    find_knees(points, method="kpitu", device="cuda")
    assert points.nbytes <= traffic["bytes to device"] < 1.3 * points.nbytes
    assert traffic["walk"]


def test_rows_for_which_the_device_has_no_room_take_turns(stand_in, monkeypatch):
    monkeypatch.setattr(shards, "GPU_SHARD_VALUES", 1500)
    monkeypatch.setattr("kpi.search.lazy_shards.gpu_has_room", lambda: False)
    points = brute_force.rough_front(1500, 3)
    found = find_as_if_large(points, method="kpitu", device="cuda")
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated=False)


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize(
    ("front", "m", "shards_of_memory", "share", "on_device"),
    [(brute_force.bowl, 2, 8, 0.25, False), (brute_force.rough_front, 3, 16, 0.4, True)],
)
def test_cleaning_fits_in_a_small_or_crowded_gpu(
    monkeypatch, front, m, shards_of_memory, share, on_device
):
    """Cards of 4 and 8 GB, to scale."""
    values = 1024
    gc.collect()
    monkeypatch.setattr(host_device, "MEMORY", shards_of_memory * 8 * values)
    monkeypatch.setattr(shards, "GPU_SHARD_VALUES", values)
    monkeypatch.setattr("kpi.kernels.cuda.dominance.TREE_VALUES", values)
    monkeypatch.setattr("kpi.kernels.cuda.subregions.BATCH_ROWS", values // 4)
    points = front(int(share * shards_of_memory * values / m), m)
    options = {"method": "kpitu", "divisions": 3, "size_limits": SMALL_LIMITS}
    found = search_points(cupy.asarray(points) if on_device else points, device="cuda", **options)
    assert found.rows.tolist() == search_points(points, **options).rows.tolist()


def test_the_parts_of_a_subset_on_the_device_keep_their_rows(stand_in):
    subset = Block(cupy.zeros((6, 2)), 10).where(cupy.arange(6) > 2)
    assert [part.all_rows().tolist() for part in shards.split(subset, 4)] == [[13, 14], [15]]


def test_an_array_on_the_second_gpu_is_searched_there(counted):
    points = brute_force.rough_front(700, 3)
    with cupy.cuda.Device(1):
        twin = cupy.asarray(points)
    found = find_knees(twin, method="kpitu")
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated=False)
    assert traffic["bytes between devices"] == 0


def test_a_bad_value_on_the_device_is_named(stand_in):
    points = brute_force.bowl(1000, 3)
    points[[611, 900], 2] = np.nan
    with pytest.raises(InputError, match='Row 611, objective "f3"'):
        find_knees(cupy.asarray(points))
