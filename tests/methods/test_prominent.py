from functools import partial
from itertools import permutations

import dask.array as da
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from benchmarks.known_knees import (
    WITH_KNEES,
    WITHOUT_KNEES,
    bowl,
    deb2dk,
    decaying,
    elbow,
    sphere,
    with_noise,
)
from benchmarks.steadiness import steadiness
from kpi import find_knees, get_instance
from kpi.analysis.indicators import f1
from kpi.kernels.bulge import bulge, bulge_and_weights
from kpi.methods.prominent import divisions, thresholds
from kpi.methods.prominent.bulges import Bulges
from kpi.methods.prominent.surface import Surface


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


def test_a_hole_between_two_corners_is_a_ridge():
    # No row lies between the corners, but either gives up 0.3 for the other.
    arm = np.linspace([0, 1], [0.1, 0.4], 60)
    found = find_knees(np.vstack([arm, arm[:, ::-1]]))
    assert sorted(found.indices) == [59, 119]
    assert 0 < found.prominence[1] <= 0.3


@pytest.mark.parametrize("curve", [elbow, decaying, lambda x: 1 - np.sqrt(x * (2 - x))])
@pytest.mark.parametrize("gap", [(0.05, 0.2), (0.4, 0.55), (0.45, 0.7), (0.6, 0.9)])
def test_a_gap_in_an_arm_makes_no_knee(curve, gap):
    x = np.linspace(0, 1, 201)
    x = x[(x < gap[0]) | (x > gap[1])]
    assert len(find_knees(np.column_stack([x, curve(x)]))) == 1


def test_a_valley_that_falls_to_the_rim_ends_in_no_knee():
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 1500)
    centres = np.array([[0.6, 0.2, 0.2], [0, 0.5, 0.5]])
    depths = np.exp(-cdist(shares, centres, "sqeuclidean") / 0.05) @ [0.4, 0.2]
    found = find_knees(shares * (1 - depths[:, None]))
    np.testing.assert_allclose(found.points, 0.6 * centres[:1], atol=0.03)


@pytest.mark.parametrize(
    ("name", "rows"), [("RE37", 100), ("RE61", 200), ("RE91", 100), ("RE91", 300)]
)
def test_most_of_a_real_front_has_the_first_knee_of_all_of_it(shared, name, rows):
    front = np.random.default_rng(0).permutation(np.loadtxt(shared / f"real-fronts/{name}.pf"))
    assert steadiness(front[:rows], "prominent", range(20)) >= 0.75


@pytest.mark.parametrize(("lag", "knees"), [(0.05, 0), (0.3, 1)])
def test_an_end_that_lags_behind_a_straight_front_must_lag_far_to_make_a_knee(lag, knees):
    x = np.linspace(0, 1, 50)
    assert len(find_knees(np.column_stack([x, 1 - x + lag * (x == 0)]))) == knees


def test_a_curve_in_three_objectives_keeps_its_knees():
    points, knees = deb2dk(2, np.random.default_rng(0), 500)
    found = find_knees(points[:, [0, 0, 1]])
    assert f1(found.points[:, 1:], knees, np.ptp(points, axis=0)) == 1


def test_a_row_that_is_best_in_all_objectives_but_one_is_no_knee():
    points, _ = drawn(WITH_KNEES["bowl-m3"], 500)
    found = find_knees(np.vstack([points, [0, 0, 0.9]]), keep_dominated=True)
    assert len(found)
    assert len(points) not in found.indices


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
    # The scores are 0.7 and 0.8, with 1 between them and at the ends.
    assert found.prominence == pytest.approx([0.3, 0.2])


def test_the_first_knee_of_a_long_tailed_front_is_the_most_prominent(shared):
    points = np.loadtxt(shared / "reported/long-tails.csv", delimiter=",", skiprows=1)
    found = find_knees(points, sensitivity=3, ranges={1: (3, points.max())})
    assert found.prominence[0] == pytest.approx(1 - found.scores[0]) == found.prominence.max()


@pytest.mark.parametrize("rows", [8, 16, 100])
@pytest.mark.parametrize(("curve", "knees"), [(np.negative, 0), (lambda x: np.exp(-4 * x), 1)])
def test_noise_of_two_percent_seldom_changes_the_count(rows, curve, knees):
    x = np.linspace(0, 1, rows)
    errors = np.random.default_rng(rows).normal(0, 0.02, (60, rows, 2))
    counts = [len(find_knees(np.column_stack([x, curve(x)]) + error)) for error in errors]
    assert counts.count(knees) >= 57


@pytest.mark.parametrize(("sensitivity", "knees"), [(0.09, 0), (0.2, 1), (1, 2), (4, 3)])
def test_sensitivity_divides_the_depth_that_a_knee_needs(sensitivity, knees):
    # Without noise a first knee needs a depth of 0.03, and the others a rise of at least 0.015.
    # These dips have a depth of 0.3, and rises of 0.06 and 0.012.
    across = np.linspace(-1, 1, 161)
    corners = {-1: 1, -0.5: 0.72, -0.25: 0.78, 0: 0.7, 0.25: 0.732, 0.5: 0.72, 1: 1}
    scores = np.interp(across, list(corners), list(corners.values()))
    points = np.column_stack([scores + across, scores - across]) / 2
    assert len(find_knees(points, sensitivity=sensitivity)) == knees


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_nearly_equal_columns_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    x = rng.random(rng.integers(6, 30))
    points = np.column_stack([x, (1 - x) ** 3, x]) + rng.normal(0, 0.002, (len(x), 3))
    found = [find_knees(points[:, order]) for order in permutations(range(3))]
    assert len({(*knees.indices, *knees.prominence) for knees in found}) == 1


@pytest.mark.parametrize(("m", "rows"), [(4, 50), (10, 40), (10, 3000), (10, 300_000), (15, 3000)])
def test_a_smooth_bowl_has_one_knee(m, rows):
    points, _ = bowl(m, np.random.default_rng(rows), rows)
    assert len(find_knees(points, keep_dominated=True)) == 1


@pytest.mark.parametrize("m", [3, 5, 8])
def test_rows_that_stray_far_above_a_sphere_make_no_knee(m):
    points, _ = drawn(partial(sphere, m), 600)
    lag = np.random.default_rng(m).exponential(0.02 * m, (600, 1))
    assert len(find_knees(points * (1 + lag))) == 0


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
        _, weights = bulge_and_weights(z, point)
        assert (z @ weights).max() - point @ weights == pytest.approx(-m * best.fun, abs=1e-9)


def test_no_row_of_a_sphere_bulges_though_the_simplex_method_stalls_there():
    z, _ = drawn(partial(sphere, 8), 300)
    z = z[np.argsort(z.sum(axis=1))]
    assert max(Bulges(z).of(row) for row in range(300)) < 1e-9


@pytest.mark.parametrize("m", [2, 3, 8])
def test_the_search_by_bounds_equals_trying_every_row(m):
    z, _ = drawn(partial(bowl, m), 200)
    z = z[np.argsort(z.sum(axis=1))]
    bulges = np.array([bulge(z, row) for row in z])
    assert Bulges(z).deepest() == bulges.argmax()
    assert Bulges(z).any_exceeds(bulges.max() - 1e-6)
    assert not Bulges(z).any_exceeds(bulges.max() + 1e-6)


@pytest.mark.parametrize("m", [2, 3, 6])
def test_prominence_equals_flooding_the_surface(m):
    rng = np.random.default_rng(m)
    # Rows that crowd round a few directions leave holes.
    z = rng.dirichlet(np.ones(m), 16).repeat(5, axis=0) + 0.01 * rng.random((80, m))
    z[:40] = z[:5].repeat(8, axis=0) + 0.01 * rng.random((40, m))
    surface, heights = Surface(z), z.sum(axis=1) + 0.1 * rng.random(80)
    squares = cdist(surface.places.T, surface.places.T, "sqeuclidean")
    nearest = np.argsort(squares - np.eye(80), axis=1, kind="stable")[:, 1:]
    np.testing.assert_array_equal(surface.links, nearest[:, : surface.links.shape[1]])

    # 1.5 ln 80 rows, rounded up, measure a row's reach.
    around = np.take_along_axis(cdist(z, z, "cityblock"), nearest[:, :7], axis=1)
    reaches, lifts = thresholds.REACH * np.median(around, axis=1), heights - z.sum(axis=1)
    corners = np.maximum(z[:, None], z).sum(axis=2) + np.add.outer(lifts, lifts) / 2
    drops = thresholds.DROP_SHARE * np.abs(np.subtract.outer(heights, heights))
    holes = corners - np.maximum.outer(reaches, reaches) / 2 - drops
    passes = np.maximum(np.maximum.outer(heights, heights), holes)
    links = np.column_stack([np.arange(80).repeat(surface.links.shape[1]), surface.links.ravel()])
    levels, expected = passes[*links.T], np.full(80, np.inf)
    for level in np.unique(levels)[::-1]:
        pairs = links[levels <= level]
        _, lakes = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (80, 80)), False)
        drains = ((lakes[:, None] == lakes) & (heights[:, None] > heights)).any(axis=1)
        expected[drains] = level - heights[drains]

    for row, others in enumerate(nearest):
        for lower in others[heights[others] < heights[row]][:2]:
            between = squares[row] + squares[lower] < thresholds.BETWEEN * squares[row, lower]
            rise = heights[between].max(initial=passes[row, lower]) - heights[row]
            expected[row] = min(expected[row], rise)
    np.testing.assert_allclose(surface.prominences(heights, holes=True), expected)


@pytest.mark.filterwarnings("error")
def test_rows_that_hardly_fix_a_trend_overflow_nothing():
    rows = [[10, 0.25, 0.062], [24, 6.2, 12], [0.0012, 0.00013, 18], [0.012, 0.17, 15]]
    knees = find_knees([*rows, [0.57, 56, 0.00017]], maximize=[1], log=[0, 2])
    # The last row is best in two objectives, and the two that it does not dominate are ends.
    assert knees.pick.index == 4


def test_a_balanced_knee_leads_a_lopsided_one_of_nearly_the_same_score():
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 1500)
    centres = np.array([[0.36, 0.34, 0.3], [0.72, 0.14, 0.14]])
    depths = np.exp(-cdist(shares, centres, "sqeuclidean") / 0.02) @ [0.2, 0.22]
    found = find_knees(shares * (1 - depths[:, None]))
    assert cdist(found.points / found.points.sum(axis=1)[:, None], centres).argmin(1).tolist() == [
        0,
        1,
    ]
    assert found.scores[0] > found.scores[1]
