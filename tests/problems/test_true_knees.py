from itertools import product
from math import pi

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial import KDTree

from kpi.problems import get_instance, instance_names
from kpi.problems.true_knees import knee_positions


def optimal_rows(instance, recorded):
    """The objectives at each combination of the recorded positions, by Yu, Jin and Olhofer."""
    positions, m = [float(word) for word in recorded.split(";")], instance.objectives
    problem = instance.name.split("-")[1]
    if problem in ("PMOP13", "PMOP14"):
        rows = [[position] * (m - 2) + [step / 25] for position in positions for step in range(26)]
    else:
        rows = product(positions, repeat=m - 1)
    distances = [{"PMOP4": 0.5, "PMOP5": 1.0}.get(problem, 0.0)] * (instance.variables - m + 1)
    return instance.evaluate([[*row, *distances] for row in rows])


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
        exact = optimal_rows(instance, record["knee_x_exact"])
        np.testing.assert_allclose(instance.knees, exact, rtol=1e-4, err_msg=name)
        on_grid = optimal_rows(instance, record["knee_x"])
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
