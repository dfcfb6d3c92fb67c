import dask.array as da
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.known_knees import WITH_KNEES, WITHOUT_KNEES, deb2dk, with_noise
from kpi import find_knees, get_instance
from kpi.kernels.bulge import bulge
from kpi.methods.prominent import divisions
from kpi.methods.prominent.surface import surface_of
from kpi.stats.indicators import f1


def drawn(generate, rows, noise=0.0):
    rng = np.random.default_rng(rows)
    points, knees = generate(rng, rows)
    return with_noise(rng, points, noise), knees


@pytest.mark.parametrize("kind", WITH_KNEES)
@pytest.mark.parametrize("rows", [300, 2000])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_it_counts_the_knees_unaided(kind, rows, noise):
    points, knees = drawn(WITH_KNEES[kind], rows, noise)
    found = find_knees(points)
    assert found.method == "prominent"
    assert len(found) == len(found.prominence) == len(knees)
    assert (found.prominence > 0).all()


@pytest.mark.parametrize("kind", WITHOUT_KNEES)
@pytest.mark.parametrize("rows", [30, 300, 20_000])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_flat_or_concave_front_has_no_knee_and_says_so(kind, rows, noise):
    found = find_knees(drawn(WITHOUT_KNEES[kind], rows, noise)[0])
    assert len(found) == 0
    assert "no knee" in found.warnings[0]


@pytest.mark.parametrize("name", ["local-DEB2DK-m2", "local-DEB3DK-m3", "global-PMOP1-m5"])
def test_it_finds_the_true_knees(name):
    instance = get_instance(name)
    front = instance.front()
    assert f1(find_knees(front).points, instance.knees, np.ptp(front, axis=0)) == 1


def test_each_piece_of_a_disconnected_front_has_its_knee_but_for_the_end():
    # ZDT3 has five pieces, and the last one's lowest score is at the end of the front.
    x = np.linspace(0, 1, 3001)
    found = find_knees(np.column_stack([x, 1 - np.sqrt(x) - x * np.sin(10 * np.pi * x)]))
    assert np.digitize(np.sort(found.points[:, 0]), [0.1, 0.3, 0.5, 0.7]).tolist() == [0, 1, 2, 3]


def test_a_curve_in_three_objectives_keeps_its_knees():
    points, knees = deb2dk(2, np.random.default_rng(0), 500)
    found = find_knees(points[:, [0, 0, 1]])
    assert f1(found.points[:, 1:], knees, np.ptp(points, axis=0)) == 1


def test_a_row_that_is_best_in_all_objectives_but_one_is_no_knee():
    bowl, _ = drawn(WITH_KNEES["bowl-m3"], 500)
    found = find_knees(np.vstack([bowl, [0, 0, 0.9]]), keep_dominated=True)
    assert len(found)
    assert len(bowl) not in found.indices


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize(("rows", "corner"), [(8, 2), (50, 35), (1000, 300)])
@pytest.mark.parametrize("tail", [1e-5, 1e-2])
def test_the_corner_before_a_nearly_level_tail_is_the_knee(m, rows, corner, tail):
    x = np.arange(rows)
    loss = np.interp(x, [0, corner, rows - 1], [1, tail, 0])
    points = np.column_stack([*[x] * (m - 1), loss])
    # A knee is its subregion's lowest row, so it may lie a subregion's width from the corner.
    width = rows / divisions(rows, m)
    assert find_knees(points).indices.tolist() == [pytest.approx(corner, abs=width)]
    sharded = find_knees(da.from_array(points[::-1], chunks=(rows // 3, m)))
    np.testing.assert_array_equal(sharded.points, find_knees(points).points)


def test_a_row_that_another_dominates_is_no_knee():
    threads = [[1, 100], [2, 198], [4, 390], [8, 760], [16, 755], [32, 750], [64, 730]]
    assert set(find_knees(threads, maximize=1, keep_dominated=True).indices) <= {0, 1, 2, 3}


def test_the_prominence_of_a_dip_is_the_rise_to_its_pass():
    corners = np.array([[0, 1], [0.1, 0.6], [0.5, 0.5], [0.6, 0.2], [1, 0]])
    places = np.linspace(0, 4, 41)
    found = find_knees(np.column_stack([np.interp(places, range(5), c) for c in corners.T]))
    assert found.indices.tolist() == [10, 30]
    # The scores are 0.7 and 0.8, with 1 between them. Taking out the trend changes that a little.
    assert found.prominence == pytest.approx([0.3, 0.2], abs=0.05)


def test_shards_give_the_same_knees():
    points, _ = drawn(WITH_KNEES["pits"], 20_000, 0.01)
    whole, sharded = find_knees(points), find_knees(da.from_array(points, chunks=(3001, 3)))
    np.testing.assert_array_equal(sharded.indices, whole.indices)
    np.testing.assert_array_equal(sharded.prominence, whole.prominence)


@pytest.mark.parametrize("m", [2, 3, 8])
def test_the_bulge_solves_its_linear_programme(m):
    z = np.random.default_rng(m).random((40, m))
    for point in z[:10]:
        # Maximise δ over mixtures x with zᵀx ≥ point + δ.
        best = linprog(
            [0] * 40 + [-1],
            np.column_stack([-z.T, np.ones(m)]),
            -point,
            [[1] * 40 + [0]],
            [1],
            [(0, None)] * 40 + [(None, None)],
        )
        assert bulge(z, point) == pytest.approx(-m * best.fun, abs=1e-9)


@pytest.mark.parametrize("m", [2, 3, 6])
def test_prominence_equals_flooding_the_surface(m):
    rng = np.random.default_rng(m)
    surface, heights = surface_of(rng.dirichlet(np.ones(m), 80)), rng.random(80)
    expected = np.full(80, np.ptp(heights))
    for level in np.sort(heights)[::-1]:
        pairs = surface.pairs[heights[surface.pairs].max(axis=1) <= level]
        _, lakes = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (80, 80)), False)
        drains = np.array([heights[lakes == lake].min() for lake in lakes]) < heights
        expected[drains] = level - heights[drains]
    np.testing.assert_allclose(surface.prominences(heights), expected)
