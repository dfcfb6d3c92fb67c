import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.block import Block
from kpi.decisions.recommend import Source, recommend
from kpi.methods.catalogue import METHODS
from kpi.options import Options, SizeLimits
from kpi.search.shards import LocalShards
from tests.decisions import reference
from tests.decisions.reference import results

FRONTS = [
    (rows, m, seed) for rows, m in [(12, 2), (300, 2), (300, 3), (200, 6)] for seed in range(3)
]
PREFERENCES = [
    {},
    {"log": ["a"]},
    {"weights": {"a": 3, "b": 0.5}},
    {"worth": {"a": (2, "b")}},
    {"target": {"a": 0.2}},
    {"ranges": {"b": (0.05, 0.6)}},
    {"limits": {"a": 0.15}},
]


def named(points):
    return dict(zip("abcdefghij", points.T, strict=False))


def in_shards(points, size, **options):
    blocks = [Block(points[at : at + size], at) for at in range(0, len(points), size)]
    return recommend(Source(LocalShards(blocks), Options(**options).resolve(list(named(points)))))


@pytest.mark.parametrize("method", ["prominent", "kpitu", "cd"])
def test_the_pick_equals_brute_force(method):
    kinds = set()
    for front in FRONTS:
        points = results(*front)
        knees = find_knees(points, method=method)
        expected = reference.pick(reference.normalised(points), knees.indices)
        assert (knees.pick.index, knees.pick.kind) == expected
        assert knees.pick.point.tolist() == points[expected[0]].tolist()
        kinds.add(knees.pick.kind)
    assert "knee" in kinds


def test_a_knee_gives_way_only_to_a_row_that_is_clearly_better():
    def pick(rival, last=(0.9, 0.05)):
        points = [[0, 1], [1, 0], [0.3, 0.6], last, rival]
        return find_knees(points, method=lambda z, count: [2, 3]).pick

    assert (pick([0.305, 0.595]).index, pick([0.31, 0.58]).index) == (2, 2)
    assert (pick([0.31, 0.56]).index, pick([0.31, 0.56]).kind) == (4, "compromise")
    assert pick([0.31, 0.56], last=[0.8, 0.05]).index == 3


@pytest.mark.parametrize("front", FRONTS)
def test_preferences_equal_brute_force_and_leave_the_knees(front):
    points = results(*front)
    z, m = reference.normalised(points), points.shape[1]
    plain = find_knees(named(points), objectives="all", method="kpitu")

    def pick(**preference):
        knees = find_knees(named(points), objectives="all", method="kpitu", **preference)
        assert (knees.indices.tolist(), knees.pick.kind) == (plain.indices.tolist(), "preference")
        return knees.pick.index

    assert pick(weights={"a": 3}) == reference.loss(z, [3] + [1] * (m - 1)).argmin()
    aim = z[reference.compromise(z)].copy()
    aim[0] = z[5, 0]
    assert pick(target={"a": points[5, 0]}) == np.lexsort([z.mean(1), (z - aim).max(1).round(9)])[0]
    merged = np.column_stack([points[:, 1] + 2 * points[:, 0], points[:, 2:]])
    best = merged.argmin() if m == 2 else reference.compromise(reference.normalised(merged))
    assert pick(worth={"a": (2, "b")}) == best


def test_a_target_far_out_of_reach_gives_the_row_that_is_best_in_that_objective():
    assert find_knees([[0, 9], [1e-9, 1], [9e-9, 0]], target={0: -1e300}).pick.index == 0


def test_a_trade_is_signed_by_the_directions_and_may_be_chained():
    cars = {"cost": [1000, 1500, 2000, 4000], "range": [100, 300, 420, 460], "mass": [9, 8, 7, 1]}
    options = {"objectives": ["cost", "range"], "maximize": "range"}
    picks = [find_knees(cars, **options, worth={"range": (c, "cost")}).pick for c in (1, 3, 5, 60)]
    assert [pick.index for pick in picks] == [0, 1, 2, 3]
    assert find_knees(cars, **options, worth={"cost": (1 / 3, "range")}).pick.index == 1
    # cost − 1 × (range − 500 × mass) is 5400, 5200, 5080 and 4040.
    chain = {"mass": (500, "range"), "range": (1, "cost")}
    assert find_knees(cars, objectives="all", maximize="range", worth=chain).pick.index == 3


@pytest.mark.parametrize("seed", range(6))
def test_favouring_an_objective_never_worsens_the_pick_in_it(seed):
    points = named(results(60, 2, seed).round(2))
    for preference in (lambda x: {"weights": {"a": x}}, lambda x: {"worth": {"a": (x, "b")}}):
        values = [
            find_knees(points, **preference(x)).pick.point[0] for x in 1.5 ** np.arange(-9, 9)
        ]
        assert values == sorted(values, reverse=True)
        assert values[0] > values[-1]


@pytest.mark.parametrize("options", PREFERENCES)
@pytest.mark.parametrize("decimals", [1, 12])
def test_order_repeats_and_shards_change_neither_pick_nor_shortlist(options, decimals):
    points = results(150, 3, 1).round(decimals) + 0.01
    options = {"method": "mmd", "shortlist": 4, **options}
    expected = find_knees(named(points), objectives="all", **options).shortlist
    for size in (7, 100):
        assert in_shards(points, size, **options).shortlist.rows.tolist() == expected.tolist()
    mixed = points[np.random.default_rng(0).permutation(np.tile(np.arange(150), 2))]
    columns = {name: named(mixed)[name] for name in "cab"}
    assert (
        mixed[find_knees(columns, objectives="all", **options).shortlist].tolist()
        == points[expected].tolist()
    )


@pytest.mark.parametrize("seed", range(3))
def test_units_directions_and_unnamed_columns_change_neither_pick_nor_shortlist(seed):
    points = results(200, 4, seed)
    # Zeros in the pick leave the objectives' order to the rest of the front.
    points[:, 2:] = np.maximum(points[:, 2:], 0.6)
    expected = find_knees(points, method="mmd", shortlist=5).shortlist
    other = (points * [1e6, -3e-4, 7, 1] + [5, 0, -100, 0])[:, ::-1]
    found = find_knees(other, method="mmd", maximize=[2], shortlist=5).shortlist
    assert found.tolist() == expected.tolist()


def test_of_two_equal_knees_the_pick_does_not_follow_the_row_order():
    points = np.array([[0, 1], [0.1, 0.5], [0.45, 0.45], [0.5, 0.1], [1, 0]])
    for rows in (points, points[::-1]):
        assert find_knees(rows, method="mmd").pick.point.tolist() == [0.1, 0.5]


def test_dominated_rows_that_cleaning_left_in_do_not_change_the_answer():
    points = results(6000, 3, 2)
    options = {"method": "kpitu", "divisions": 3, "shortlist": 5, "weights": {"a": 2}}
    expected = find_knees(named(points), objectives="all", **options)
    limits = SizeLimits(cleaned_rows=100, sieved_rows=100)
    found = in_shards(points, 1000, size_limits=limits, **options)
    assert "dominated" not in found.rows_skipped
    assert found.shortlist.rows.tolist() == expected.shortlist.tolist()


@pytest.mark.parametrize(
    "points", [[[1, 2]], [[1, 2], [3, 4]], [[1, 2], [2, 1]], [[1, 5, 2], [2, 5, 1]]]
)
@pytest.mark.parametrize("options", [*PREFERENCES[:5], {"weights": {"a": 0}}, {"stability": True}])
def test_there_is_a_pick_on_the_smallest_fronts(points, options):
    knees = find_knees(named(np.array(points)), objectives="all", shortlist=3, **options)
    assert knees.pick.index == knees.shortlist[0] in reference.front_of(np.array(points))
    assert str(knees).startswith(f"Pick: row {knees.pick.index}")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": {"speed": 2}}, 'no column "speed"'),
        ({"weights": {"a": -1}}, "negative"),
        ({"weights": {"a": 0, "b": 0}}, "Every weight is 0"),
        ({"weights": {"a": "2"}}, "finite number"),
        ({"weights": {"a": 1, 0: 2}}, "twice"),
        ({"weights": [1, 2, 3]}, "each of the 2"),
        ({"weights": {"a": 2}, "target": {"b": 1}}, "weights and target"),
        ({"worth": {"a": 5}}, "pair"),
        ({"worth": {"a": (0, "b")}}, "positive"),
        ({"worth": {"a": (1, "a")}}, "itself"),
        ({"worth": {"a": (1, "b"), "b": (1, "a")}}, "itself"),
        ({"worth": {"a": (1e308, "b")}}, "too large"),
        ({"target": {"a": float("nan")}}, "finite"),
        ({"target": {"b": 0}, "log": "b"}, "no logarithm"),
        ({"ranges": {"a": (5, 1)}}, "reversed"),
        ({"ranges": {"b": (0, 9)}, "log": "b"}, "no logarithm"),
        ({"ranges": {"b": (-2, -1)}}, "out of range: 3"),
        ({"log": True}, 'Row 0, objective "a": 0 has no logarithm'),
        ({"shortlist": 0}, "shortlist is 0"),
        ({"sensitivity": 2, "method": "kpitu"}, "no sensitivity"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        find_knees({"a": [0, 2, 9], "b": [9, 2, 1]}, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_of_mirror_images_the_pick_is_the_better_in_the_first_name(method, seed):
    random = np.random.default_rng(seed)
    x = np.append(0, np.sort(random.uniform(0, 0.2, [2, 5, 40, 400][seed % 4])))
    half = np.column_stack([x, (1 - x**0.5) ** 2])
    points = random.permutation(np.vstack([half, half[:, ::-1]]))
    for order in (["cost", "mass"], ["mass", "cost"]):
        columns = {"cost": points[:, 0], "mass": points[:, 1]}
        row = find_knees(columns, objectives=order, method=method).pick.index
        assert points[row, 0] < points[row, 1]


@pytest.mark.parametrize("options", [{}, {"maximize": [1]}, {"log": [0, 2], "maximize": [2]}])
def test_the_compromise_of_a_large_front_has_the_least_loss_of_all_rows(options):
    points = np.abs(np.random.default_rng(0).standard_normal((40_000, 3)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    z = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    points[:, options.get("maximize", [])] *= -1
    points[:, options.get("log", [])] = np.exp(5 * points[:, options.get("log", [])])
    pick = find_knees(points, keep_dominated=True, **options).pick
    assert (pick.kind, pick.index) == ("compromise", (z.max(axis=1) + z.mean(axis=1)).argmin())
