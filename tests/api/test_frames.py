"""Python has the command's safeguards."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from kpi import InputError, Population, find_knees

# The scaled sums are 1, 0.7, 0.35, 0.65 and 1, so row 2 is the knee. The extra row beats it.
COST, MASS = [0, 10, 20, 60, 100], [100, 60, 15, 5, 0]
GAIN = [100 - mass for mass in MASS]
EXTRA = {"cost": [*COST, 12], "mass": [*MASS, 3]}


def with_categories(columns):
    frame = pd.DataFrame(columns).convert_dtypes()
    return frame.astype(dict.fromkeys(frame.select_dtypes("string"), "category"))


@pytest.fixture(params=[dict, pd.DataFrame, with_categories, pl.DataFrame, pa.table])
def holder(request):
    return request.param


def offered(frame, **options):
    """The results of the keyword arguments that a question prints."""
    with pytest.raises(InputError) as caught:
        find_knees(frame, **options)
    message = str(pickle.loads(pickle.dumps(caught.value)))
    assert "--" not in message
    answers = [eval(f"dict({line})") for line in message.splitlines() if line.startswith("  ")]
    return [find_knees(frame, **options | answer) for answer in answers]


def test_a_gain_without_a_direction_is_asked_about(holder):
    results = offered(holder({"cost": COST, "Throughput": GAIN}))
    assert [knees.pick.index for knees in results] == [2, 0]


@pytest.mark.parametrize(
    ("options", "pick"),
    [
        ({"maximize": False}, 0),
        ({"minimize": True}, 0),
        ({"minimize": "all"}, 0),
        ({"minimize": 1}, 0),
        ({"maximize": [False, False]}, 0),
        ({"maximize": {"yield": False}}, 0),
        ({"maximize": True, "minimize": "cost"}, 2),
        ({"minimize": [True, False]}, 2),
        ({"maximize": iter(["yield"])}, 2),
    ],
)
def test_a_direction_is_given_in_many_ways(options, pick):
    assert find_knees({"cost": COST, "yield": GAIN}, **options).pick.index == pick


@pytest.mark.parametrize("both", [True, "cost", 0])
def test_directions_that_disagree_are_refused(both):
    with pytest.raises(InputError, match=r"maximize=? and minimize"):
        find_knees({"cost": COST, "mass": MASS}, maximize=both, minimize=both)


def test_a_third_column_is_asked_about_unless_the_columns_have_no_names(holder):
    columns = {"width": [3, 1, 4, 1, 5], "cost": COST, "yield": GAIN}
    assert [knees.objectives for knees in offered(holder(columns))] == [tuple(columns)] * 2
    assert len(find_knees(pd.DataFrame(np.transpose([*columns.values()]))).objectives) == 3


def test_text_and_identifiers_are_labels(holder):
    knees = find_knees(holder({"id": range(5), "name": list("abcde"), "cost": COST, "mass": MASS}))
    assert knees.pick.labels.items() >= {"id": 2, "name": "c"}.items()
    assert knees.warnings == (
        'Left out "id": it looks like an identifier. objectives= overrides this.',
    )


@pytest.mark.parametrize(
    "mark", [{"feasible": [True] * 4 + [None, False]}, {"status": ["ok"] * 5 + ["crashed"]}]
)
def test_marked_rows_are_skipped(holder, mark):
    assert find_knees(holder(EXTRA | mark)).pick.index == 2
    assert find_knees(holder(EXTRA | mark), keep_infeasible=True).pick.index == 5


def test_only_a_row_that_is_searched_must_be_finite():
    frame = {"cost": [*COST, np.nan], "mass": [*MASS, 3], "ok": [True] * 5 + [False]}
    assert find_knees(frame).pick.index == 2
    with pytest.raises(InputError, match="Row 5"):
        find_knees(frame, keep_infeasible=True)


def test_a_pick_that_may_break_a_constraint_is_asked_about(holder):
    columns = {"cost": [*COST, 12, 1], "mass": [*MASS, 3, 1], "g1": [0] * 5 + [1, 0]}
    results = offered(holder(columns | {"kind": list("aaaaaab")}), where="kind=a")
    assert [knees.pick.index for knees in results] == [2, 5]


@pytest.mark.parametrize("array", [np.array, lambda rows: dask.array.from_array(rows, chunks=2)])
def test_conditions_hold_on_an_arrays_columns(array):
    rows = array(np.column_stack([[7] * 5 + [9], *EXTRA.values()]))
    knees = find_knees(rows, objectives=[1, 2], where=["f1<8", "f2>=0"])
    assert (knees.pick.index, knees._decision.rows_skipped) == (2, {"filtered": 1})


def test_labels_may_be_of_any_type():
    labels = {
        "bin": pd.cut(COST, 2),
        "status": pd.period_range("2020", periods=5),
        "state": [{"a": 1}] * 5,
        "result": [b"\xff"] * 5,
        "valid": [None] * 5,
        "model": [object()] * 5,
    }
    index = pd.array(["a", None, "c", "d", "e"])
    pick = find_knees(pd.DataFrame({"cost": COST, "mass": MASS, **labels}, index)).pick
    assert (pick.labels["index"], pick.labels["status"].day) == ("c", 3)


def test_durations_are_objectives():
    frame = pd.DataFrame({"duration": pd.to_timedelta(COST, "min"), "mass": MASS})
    assert find_knees(frame).pick.point.tolist() == [1200, 15]


def test_the_picks_labels_find_its_row_after_a_filter():
    frame = pd.DataFrame({"cost": [5, *COST], "mass": [1, *MASS], "kind": list("baaaaa")})
    assert find_knees(frame, where="kind=a").pick.labels == {"index": 3, "kind": "a"}
    knees = find_knees(frame[frame.kind == "a"], by="kind")
    assert (knees.pick.index, knees.pick.labels["index"]) == (2, 3)
    assert knees.groups["a"].pick.labels["index"] == knees.to_table()["index"][0].as_py() == 3
    named = frame.assign(run=range(10, 16)).set_index(["kind", "run"])
    assert find_knees(named, where="kind=a").pick.labels == {"kind": "a", "run": 13}
    assert find_knees(frame[1:].reset_index()).pick.labels == {
        "index_index": 2,
        "index": 3,
        "kind": "a",
    }


def test_a_design_keeps_the_index_of_its_first_run():
    frame = pd.DataFrame({"name": list("abcde"), "cost": COST, "mass": MASS})
    runs = pd.concat([frame, frame]).set_axis(range(50, 60))
    assert find_knees(runs, average="name").pick.labels == {"index": 52, "name": "c"}


def test_a_populations_variables_are_labels_and_an_infeasible_one_has_no_pick():
    x, f = np.arange(10.0).reshape(5, 2), np.column_stack([COST, MASS]).astype(float)
    assert find_knees(Population(x, f, 1)).pick.labels == {"x1": 4, "x2": 5}
    (kept,) = offered(Population(x, f, 1, violation=0.5))
    assert kept.pick.labels["violation"] == 0.5
    assert "No row is feasible" in kept.warnings[0]


@pytest.mark.parametrize(
    ("x", "labels"),
    [
        (np.arange(5)[:, None], {"x1": 2}),
        (np.array([{"alloy": name} for name in "abcde"]), {"alloy": "c"}),
    ],
)
def test_a_pymoo_results_variables_are_labels(x, labels):
    result = pytest.importorskip("pymoo.core.result").Result()
    result.X, result.F, result.CV = x, np.column_stack([COST, MASS]), np.zeros((5, 1))
    assert find_knees(result).pick.labels == labels


def test_the_table_holds_the_pick_then_the_shortlist_then_the_other_knees():
    frame = {"cost": COST, "mass": MASS}
    table = find_knees(frame, weights={"cost": 0}).to_table().to_pydict()
    assert (table["row"], table["rank"], table["is_pick"]) == ([4, 2], [None, 1], [True, False])
    assert (table["mass"], table["score"]) == ([0, 15], [None, pytest.approx(0.35)])
    knees = find_knees(frame, weights={"cost": 0}, shortlist=3)
    table = knees.to_table().to_pydict()
    assert (table["row"][:3], table["choice"][:3]) == (knees.shortlist.tolist(), [1, 2, 3])
    assert table["row"].count(2) == 1
