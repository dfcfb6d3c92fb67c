import numpy as np
import pytest

from kpi import find_elbow, find_knees
from tests.cuda import host_device
from tests.decisions.reference import results

pytestmark = pytest.mark.cuda


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "kpitu", "log": [0], "ranges": {1: (0.3, 0.9)}},
        {"weights": {0: 3}, "limits": {1: 0.3}},
        {"worth": {0: (2, 1)}},
        {"target": {0: 0.3}},
    ],
)
def test_rows_on_a_gpu_give_the_pick_shortlist_and_warnings_of_the_cpu(stand_in, options):
    import cupy

    points = np.concatenate([results(400, 3, 2), [[40, 0.001, 0.001]]])
    expected = find_knees(points, shortlist=4, **options)
    found = find_knees(cupy.asarray(points), shortlist=4, **options)
    assert found.shortlist.tolist() == expected.shortlist.tolist()
    assert (found.pick.kind, found.warnings) == (expected.pick.kind, expected.warnings)


@pytest.mark.parametrize("stretch", [1.4, 1000])
def test_rows_on_a_gpu_lose_their_useless_ones_too(stand_in, stretch):
    import cupy

    x = np.linspace(0, 1, 301)
    points = np.vstack([np.column_stack([x, 1 - x]), [stretch, -0.001]])
    found = find_knees(cupy.asarray(points))
    assert (found.pick.index, len(found)) == (150, 0)
    assert "Left out of the scale: row 301," in found.warnings[-1]


def test_the_rows_stay_on_the_gpu(stand_in):
    import cupy

    points = results(60_000, 2, 2)
    options = {"keep_dominated": True, "method": "kpitu", "divisions": 4, "weights": [2, 1]}
    expected = find_knees(points, **options).pick.index
    assert find_knees(cupy.asarray(points), **options).pick.index == expected
    assert host_device.traffic["bytes to host"] < points.nbytes / 10


def test_a_curve_or_named_columns_may_lie_on_a_gpu(stand_in):
    import cupy

    x, y = cupy.arange(5) * 10, cupy.asarray([100, 55, 10, 5, 0])
    assert find_elbow(y, x).pick.index == 2
    assert find_knees({"x": x, "y": y}).pick.index == 2
