import numpy as np
import pytest

from kpi.kernels import cpu, neighbours
from kpi.kernels.device import to_host
from kpi.problems import gpu_sample
from kpi.problems.catalogue import get_instance, instance_names
from kpi.problems.definition import PmopProblem
from kpi.problems.sample import sample
from tests import brute_force
from tests.cuda.host_device import traffic

cupy = pytest.importorskip("cupy")
cuda = pytest.importorskip("kpi.kernels.cuda.search")
agreement = pytest.importorskip("kpi.kernels.cuda.agreement")
dominance = pytest.importorskip("kpi.kernels.cuda.dominance")
launch = pytest.importorskip("kpi.kernels.cuda.launch")
pytestmark = pytest.mark.cuda

LATTICES = [(2, 20), (3, 20), (3, 300), (5, 7), (10, 20), (50, 20)]


def tied_rows(m):
    random = np.random.default_rng(0)
    points = np.concatenate([random.integers(0, 5, (3000, m)) / 4, random.random((12_000, m)) ** 3])
    points[0] = 0
    return points


def two_quantities(rows, m=10):
    random = np.random.default_rng(0)
    x = random.random((rows, 1))
    return np.hstack([x, (1 - x) ** 2] * (m // 2)) + 1e-3 * random.random((rows, m))


@pytest.mark.parametrize("m", [2, 3, 5, 10, 50])
def test_every_kernel_meets_its_definition(stand_in, m):
    assert list(agreement.disagreements(m, 2500)) == []


@pytest.mark.parametrize(("m", "divisions"), LATTICES)
def test_equal_angles_and_large_lattices_go_as_on_the_cpu(stand_in, m, divisions):
    points, lattice = tied_rows(m), (np.zeros(m), np.ones(m), divisions)
    table = cpu.minima(points, *lattice)
    found = {name: to_host(value) for name, value in vars(cuda.minima(points, *lattice)).items()}
    np.testing.assert_equal(found, vars(table))
    entries = table.keys, table.scores, m, divisions
    np.testing.assert_equal(cuda.knee_positions(*entries), neighbours.knee_positions(*entries))


def test_a_row_undercuts_a_subregion_that_has_no_minimum_or_a_higher_one(stand_in):
    # With H = 2 the keys are 0, 1 and 2 for the weights (2, 0), (1, 1) and (0, 2).
    points = np.array([[0.9, 0], [0.5, 0], [0.7, 0], [0.4, 0.4], [0, 0.6]])
    known = np.array([0, 0, 2]), np.array([0.8, 0.7, 0.5])
    marks = cuda.undercutting(points, np.zeros(2), np.ones(2), 2, *known)
    assert marks.get().tolist() == [False, True, True, True, False]


def problems_with(m):
    names = [*instance_names(), *instance_names("standard")]
    found = [get_instance(name)._problem for name in names if name.endswith(f"-m{m}")]
    pmop = get_instance("local-PMOP5-m3")._problem.pmop._replace(bias=1.5, shape_bias=2)
    return [*found, PmopProblem(pmop, m)]


@pytest.mark.parametrize("m", [2, 3, 5, 8, 10, 20])
def test_generated_rows_are_the_cpus_to_the_bit(stand_in, m):
    for problem in problems_with(m):
        for start in (0, 10**11 - 300):
            rows = problem, start, start + 300
            np.testing.assert_array_equal(gpu_sample.sample(*rows).get(), sample(*rows), problem)


def test_logarithms_are_the_cpus_to_the_bit(stand_in):
    values = np.concatenate([np.geomspace(5e-324, 1e308, 2000), np.linspace(0.5, 2, 2000)])
    np.testing.assert_array_equal(cuda.logarithms(values).get(), cpu.logarithms(values))


@pytest.mark.parametrize(
    "points",
    [
        brute_force.rough_front(2000, 3),
        tied_rows(5)[1:3000],
        two_quantities(1500),
        np.ones((900, 3)),
        np.ones((1, 3)),
    ],
    ids=["rough", "tied", "two quantities", "all equal", "one row"],
)
def test_dominance_is_that_of_all_pairs(stand_in, points):
    nowhere_worse = (points[None] <= points[:, None]).all(axis=2)
    equal = nowhere_worse & nowhere_worse.T
    dominated = (nowhere_worse & ~equal).any(axis=1)
    repeated = np.tril(equal, -1).any(axis=1) & ~dominated
    np.testing.assert_equal(cuda.dominated_and_repeated(points), (dominated, repeated))

    half = len(points) // 2
    for or_equal, beats in ((False, nowhere_worse & ~equal), (True, nowhere_worse)):
        found = cuda.dominators(points, cuda.indexed(points[half:]), or_equal)
        np.testing.assert_equal(found >= 0, beats[:, half:].any(axis=1))
        assert beats[found >= 0, half + found[found >= 0]].all()
    np.testing.assert_equal(cuda.undominated(points, points).get(), ~dominated)


@pytest.mark.parametrize("points", [two_quantities(20_000), np.ones((20_000, 10))])
def test_a_noisy_or_repeated_front_is_not_compared_pair_by_pair(stand_in, monkeypatch, points):
    if not stand_in:
        pytest.skip("only the stand-in counts launches")
    monkeypatch.setattr(dominance, "TREE_VALUES", 10**6)
    monkeypatch.setattr(dominance, "WALKERS", 10**6)
    # A node counts as 8 operations for each value.
    monkeypatch.setattr(launch, "LAUNCH_WORK", 100 * 8 * points.size)
    cuda.dominated_and_repeated(points)
    # A launch visits a hundred nodes for each row, so all of them make under a tenth of the pairs.
    assert traffic["walk"] < 20


def test_short_launches_do_not_make_the_host_wait(stand_in, monkeypatch):
    if not stand_in:
        pytest.skip("only the stand-in counts waits")
    monkeypatch.setattr(launch, "LAUNCH_WORK", 100_000)
    cuda.minima(cupy.asarray(brute_force.bowl(7000, 3)), np.zeros(3), np.ones(3), 20)
    assert traffic["associate"] > 50
    assert traffic["waits"] == 2


def test_a_fine_lattice_shortens_the_knee_tests_launches(stand_in):
    if not stand_in:
        pytest.skip("only the stand-in counts launches")
    rows, divisions = 400, 10_000
    knees = cuda.knee_positions(2 * np.arange(rows), np.ones(rows), 2, divisions)
    assert knees.tolist() == list(range(rows))
    # Each row counts down through nearly all divisions.
    assert traffic["knee_test"] >= rows * divisions / launch.LAUNCH_WORK
