"""The instances of PMOP's authors, PMOP's parameters, and the knee regions."""

from math import pi

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from kpi import InputError, get_instance
from kpi.problems import instance_names

NAMES = instance_names("standard-*")
# The authors' other files were computed with other parameters, or lie off the surface.
FAULTY = ("PMOP1-", "PMOP3-", "PMOP5-", "PMOP10-", "13-m5", "13-m8", "14-m5", "14-m8")


def published(shared, kind, name):
    table = pq.read_table(shared / "problems" / "standard" / kind / f"{name}.parquet")
    return np.column_stack(table.columns)


def test_the_suite_is_the_authors_and_so_are_its_knees(shared):
    files = (shared / "problems" / "standard" / "knees").iterdir()
    assert sorted(NAMES) == sorted(path.stem for path in files)
    names = [name for name in NAMES if not any(part in name for part in FAULTY)]
    assert len(names) == 34
    for name in names:
        ours, theirs = get_instance(name).knees, published(shared, "knees", name)
        assert ours.shape == theirs.shape, name
        shares = cdist(ours, theirs) / np.linalg.norm(theirs, axis=1)
        # Their positions are nodes of a grid.
        assert max(shares.min(axis=0).max(), shares.min(axis=1).max()) < 0.02, name


def test_the_authors_knees_of_pmop1_are_those_of_another_depth(shared):
    ours = get_instance("standard-PMOP1-m3", s=-2).knees
    assert cdist(ours, published(shared, "knees", "standard-PMOP1-m3")).min(axis=1).max() < 0.02


def test_a_standard_instance_follows_its_formula_with_any_parameters():
    x = np.array([0.3, 0.8, *[0.1] * 10])
    for given in ({}, {"A": 7, "B": 2, "s": -0.5, "p": 3}):
        a, b, s, p = ({"A": 4, "B": 1, "s": 2, "p": 1} | given).values()
        k = 1 + np.exp(-np.sin(pi * a * x[:2] ** b)) / (a * 2**s)
        cos, sin = np.cos(pi / 2 * x[:2] ** p), np.sin(pi / 2 * x[:2] ** p)
        shape = np.array([cos[0] * cos[1], cos[0] * sin[1], sin[0]])
        f = get_instance("standard-PMOP2-m3", **given).evaluate([x])[0]
        assert f == pytest.approx(1.1 * np.sqrt(k.prod() / 2) * shape)


@pytest.mark.parametrize(
    ("name", "parameters", "positions"),
    [
        # k2 is least where A x^B is 1/2, 5/2, 9/2, ...
        ("standard-PMOP2-m2", {"A": 60}, (np.arange(30) * 2 + 0.5) / 60),
        ("standard-PMOP2-m2", {"B": 0.25}, [(1 / 8) ** 4, (5 / 8) ** 4]),
        ("global-PMOP2-m2", {"A": 6, "B": 2}, np.sqrt([1 / 12, 5 / 12, 9 / 12])),
        # k5 is least at 1/2 + 1/(2l) and 3/4.
        ("standard-PMOP10-m2", {}, [13 / 24, 3 / 4]),
        ("standard-PMOP10-m2", {"l": 5}, [0.6, 0.75]),
        # k6 has a shallow dip at 1/2, which this group leaves out as long as its A holds.
        ("local-PMOP9-m2", {"s": 3}, [0.25, 0.75]),
        ("standard-PMOP9-m2", {"A": 4}, [0.25, 0.5, 0.75]),
    ],
)
def test_the_knees_follow_the_parameters(name, parameters, positions):
    instance = get_instance(name, **parameters)
    expected = instance.evaluate([[x, *[0] * 10] for x in positions])
    np.testing.assert_allclose(instance.knees, expected, atol=1e-7)
    assert instance.knee_count == len(positions)
    assert parameters.items() <= instance.parameters.items()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("local-CKP-m2", {"A": 3}, "takes no parameters"),
        ("standard-PMOP2-m3", {"S": 1}, 'Did you mean "s"'),
        ("standard-PMOP2-m3", {"A": "4"}, "Give a number"),
        ("standard-PMOP2-m3", {"B": 0}, "from 0.1 to 10"),
        ("standard-PMOP3-m3", {"A": 1}, "has 0 knees"),
        ("standard-PMOP3-m10", {"A": 20}, "has 1,000,000,000 knees"),
        ("standard-PMOP5-m3", {"s": -2}, "negative or infinite"),
        ("standard-PMOP1-m2", {"s": -4.4}, "negative or infinite"),
    ],
)
def test_parameters_that_make_no_benchmark_are_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        get_instance(name, **parameters)


def test_a_region_is_the_front_within_a_ninth_of_its_diagonal_from_a_knee():
    instance = get_instance("local-DEB2DK-m2")
    front, regions = instance.front(3000), instance.regions
    radius = np.linalg.norm(np.ptp(front, axis=0)) / 9
    assert cdist(regions, instance.knees).min(axis=1).max() == pytest.approx(radius, rel=0.01)
    inside = front[cdist(front, instance.knees).min(axis=1) < radius]
    assert KDTree(regions).query([*inside, *instance.knees])[0].max() < 0.01 * radius
    assert KDTree(front).query(regions)[0].max() < 0.02 * radius


def test_the_regions_of_lines_of_knees_are_those_lines():
    instance = get_instance("degenerate2-PMOP14-m5")
    assert instance.regions.shape == (202, 5)
    assert KDTree(instance.regions).query(instance.knees)[0].max() < 1e-12
