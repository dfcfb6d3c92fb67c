from math import pi

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial import KDTree

from kpi.problems import get_instance, instance_names
from kpi.problems.true_knees import knee_positions, knees_at


def positions(text):
    return [float(word) for word in text.split(";")]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("global-DEB2DK-m2", [0.5]),
        ("local-PMOP4-m2", [3 * pi / 40, 11 * pi / 40]),
        ("local-PMOP5-m3", [13 / 24, 3 / 4]),
        ("local-PMOP6-m5", [1 / 3, 2 / 3]),
        ("local-PMOP11-m2", [3 / 8, 7 / 8]),
    ],
)
def test_knee_positions_equal_their_closed_forms(name, expected):
    found = knee_positions(get_instance(name)._problem, len(expected))
    assert found == pytest.approx(expected, abs=1e-9)


def test_every_instance_has_its_number_of_distinct_knees():
    for name in instance_names():
        instance = get_instance(name)
        assert np.unique(instance.knees, axis=0).shape == (instance.knee_count, instance.objectives)


def test_knees_sit_at_the_recorded_positions(published):
    for name, record in published.items():
        instance = get_instance(name)
        exact = knees_at(instance._problem, positions(record["knee_x_exact"]))
        np.testing.assert_allclose(instance.knees, exact, rtol=1e-4, err_msg=name)
        on_grid = knees_at(instance._problem, positions(record["knee_x"]))
        np.testing.assert_array_equal(instance.grid_knees, on_grid, err_msg=name)


def test_grid_knees_are_the_published_ones_unless_those_are_faulty(shared, published):
    names = [name for name, record in published.items() if record["knees_match"] == "yes"]
    assert len(names) == 109
    for name in names:
        theirs = pq.read_table(shared / "paper" / "knees" / f"{name}.parquet").to_pandas().values
        ours = get_instance(name).grid_knees
        assert theirs.shape == ours.shape, name
        assert KDTree(theirs).query(ours)[0].max() <= 1e-4 * max(1, ours.max()), name


def test_grid_knees_are_rows_of_the_grid_front():
    for instance in map(get_instance, instance_names()):
        if instance.objectives <= 3:
            assert KDTree(instance.front()).query(instance.grid_knees)[0].max() == 0, instance.name
