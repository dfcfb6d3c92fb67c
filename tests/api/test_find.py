import doctest
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import kpi
from kpi import InputError, find_knees
from kpi.api import elbow, find
from kpi.api import knees as result
from kpi.decisions import decision
from tests import brute_force

COST = [0, 1, 2, 6, 10]
MASS = [100, 70, 10, 5, 0]
ROWS = np.column_stack([COST, MASS])


def frames(**more):
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    columns = {"cost": COST, "mass": MASS, **more}
    yield pd.DataFrame(columns, index=list("abcde"))
    yield pd.DataFrame(columns).convert_dtypes()
    yield pl.DataFrame(columns)
    yield pa.table(columns)
    yield np.rec.fromarrays(list(columns.values()), names=list(columns))
    yield columns


def test_data_frames_keep_their_column_names():
    for frame in frames():
        knees = find_knees(frame, count=1)
        assert knees.objectives == ("cost", "mass")
        assert knees.to_table().select(["rank", "row", "cost", "mass"]).to_pylist() == [
            {"rank": 1, "row": 2, "cost": 2, "mass": 10}
        ]


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "points",
    [
        ROWS.tolist(),
        ROWS.astype(np.uint8),
        ROWS.astype(">f4"),
        np.asfortranarray(ROWS, float),
        np.repeat(ROWS, 2, axis=1).astype(float)[:, ::2],
        read_only(ROWS.astype(float)),
    ],
)
def test_any_layout_of_numbers_is_taken(points):
    assert find_knees(points).indices[0] == 2


@pytest.mark.parametrize(
    "maximize",
    [
        "mass",
        "MASS",
        ["mass"],
        1,
        [-1],
        [False, True],
        np.array([1]),
        {"mass": True, "cost": False},
        pd.Series({"mass": True, "cost": False}),
    ],
)
def test_maximised_objectives_are_named_or_numbered(maximize):
    knees = find_knees({"cost": COST, "mass": -np.array(MASS)}, maximize=maximize)
    assert knees.points[0].tolist() == [2, -10]


def test_an_objective_named_like_a_measure_keeps_its_name():
    row = (
        find_knees({"score": COST, "rank": MASS}, minimize=["score", "rank"])
        .to_table()
        .to_pylist()[0]
    )
    assert (row["score"], row["rank"], row["knee_rank"]) == (2, 10, 1)
    assert row["knee_score"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        ([], {}, "no rows"),
        (np.empty((0, 3)), {}, "no rows"),
        ([[1], [2]], {}, "two or more objectives"),
        ([1, 2, 3], {}, "two or more objectives"),
        (np.ones((3, 51)), {}, "limit is 50"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([[1, 2], [3, np.nan], [np.inf, 0]], {}, 'Row 1, objective "f2": nan'),
        ([[1, 2], [3, 1], [-np.inf, 0]], {"keep_dominated": True}, "Row 2"),
        ([[1, 2], [None, 1]], {}, "Row 1"),
        (np.ma.masked_equal(ROWS, 6), {}, "Row 3"),
        ({"cost": COST, "name": list("abcde")}, {}, 'only "cost" can be one'),
        (
            {"a": COST, "b": list("vwxyz")},
            {"objectives": [0, 1]},
            '"v" is not a number.*objectives=',
        ),
        ({"a": COST, "b": MASS[1:]}, {}, "differ in length"),
        ({"a": COST, "b": ROWS}, {}, '"b" is no list of cells'),
        ({"a": [], "b": []}, {}, "no rows"),
        ({"a": ["900", "1.500"], "b": [2, 1]}, {}, "Convert the column"),
        (ROWS, {"where": [True]}, "conditions as text"),
        (ROWS, {"where": "cost<5"}, 'no column "cost"'),
        (ROWS * 1j, {}, "complex"),
        ("results.csv", {}, "not a file"),
        (None, {}, "NoneType"),
        ([[-1e308, 1], [1e308, 0], [0, 0.2]], {}, "another unit"),
        (ROWS, {"method": "kpitoo"}, 'Did you mean "kpitu"'),
        (np.eye(3), {"method": "ra"}, "2 objectives only"),
        (ROWS, {"method": lambda z, count: [9]}, "positions from 0 to 4"),
        (ROWS, {"maximize": ["speed"]}, 'no column "speed"'),
        (ROWS, {"maximize": [2]}, "from 0 to 1"),
        (ROWS, {"maximize": [1, -1]}, "position twice"),
        (ROWS, {"maximize": {"f1": "min", "f2": "max"}}, "True and False"),
        ([{"cost": 1, "mass": 2}] * 3, {}, "list of dict objects"),
        (ROWS, {"maximize": [True]}, "1 flags for 2"),
        (ROWS, {"count": 0}, "count is 0"),
        (ROWS, {"divisions": 2.5}, "divisions is 2.5"),
        (brute_force.bowl(9, 50), {"divisions": 100}, "fewer divisions"),
        (ROWS, {"device": "tpu"}, 'no device "tpu"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(points, options, words):
    with pytest.raises(InputError, match=words):
        find_knees(points, **options)


def test_an_own_method_gets_the_normalised_rows():
    def most_balanced(z, count):
        return np.argsort(z.max(axis=1))[:2]

    knees = find_knees(np.concatenate([[[11, 101]], ROWS]), method=most_balanced)
    assert (knees.method, knees.indices.tolist()) == ("most_balanced", [3, 4])


def test_an_optuna_study_gives_its_directions_feasibility_and_trial_numbers():
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["minimize", "maximize"])

    def add(values, violation=0.0, state="COMPLETE"):
        study.add_trial(
            optuna.trial.create_trial(
                values=values,
                state=optuna.trial.TrialState[state],
                system_attrs={"constraints": [violation]},
            )
        )

    add(None, state="FAIL")
    add([0, 0], violation=1.0)
    add([float("inf"), 5])
    for cost, mass in ROWS:
        add([float(cost), -float(mass)])
    knees = find_knees(study, count=1)
    assert (knees.indices.tolist(), knees.points.tolist()) == ([5], [[2, -10]])
    assert knees._decision.rows_skipped == {"failed": 1, "infeasible": 1, "not finite": 1}
    with pytest.raises(InputError, match="own directions"):
        find_knees(study, maximize=True)


def test_a_pymoo_result_gives_its_feasible_rows():
    result = pytest.importorskip("pymoo.core.result").Result()
    with pytest.raises(InputError, match="no feasible"):
        find_knees(result)
    result.F, result.CV = np.concatenate([[[0, 0]], ROWS]), np.eye(6)[:, :1]
    assert find_knees(result).indices[0] == 3


def test_a_small_search_imports_no_heavy_package():
    script = "import sys, kpi; kpi.find_knees([[0, 9], [1, 1], [9, 0]]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    heavy = {"dask", "prefect", "pandas", "matplotlib", "cupy", "optuna", "pymoo"}
    assert not heavy & set(loaded.stdout.decode().split())


def test_every_public_name_resolves_and_the_example_runs():
    assert [getattr(kpi, name).__name__ for name in kpi.__all__] == kpi.__all__
    for module in (find, elbow, result, decision):
        failed, attempted = doctest.testmod(module)
        assert attempted > failed == 0


@pytest.mark.parametrize("function", [find_knees, kpi.find_elbow, kpi.Knees.plot])
def test_the_help_gives_each_parameters_type_and_default(function):
    lines = re.findall(r"^(\w[\w, ]*) : (.+)$", inspect.getdoc(function), re.MULTILINE)
    described = {name: kind for names, kind in lines for name in names.split(", ")}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty:
            assert described[name].endswith(f", default {parameter.default!r}".replace("'", '"'))
        else:
            assert name == "self" or described[name]


def test_with_objectives_a_frames_other_columns_become_labels():
    for frame in frames(design=list("ABCDE")):
        knees = find_knees(frame, objectives=["mass", "COST"])
        assert knees.objectives == ("mass", "cost")
        assert knees.to_table()["design"].to_pylist() == ["C"]
        assert str(pickle.loads(pickle.dumps(knees))).startswith("Pick: row 2 (C), a knee")
    assert find_knees(np.column_stack([ROWS, COST]), objectives=[1, 0]).pick.index == 2


def test_an_optuna_study_shows_its_parameters():
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["minimize", "minimize"])
    for depth in range(5):
        study.enqueue_trial({"depth": 10 + depth, "rate": 0.5})
    study.optimize(
        lambda t: [*ROWS[t.suggest_int("depth", 10, 14) - 10] * 2 * t.suggest_float("rate", 0, 1)],
        5,
    )
    knees = find_knees(study)
    assert knees.to_table().select(["depth", "rate"]).to_pylist() == [{"depth": 12, "rate": 0.5}]
    assert "rate=0.5" in str(knees)


def test_a_parameter_does_not_take_the_name_of_a_column_of_the_table():
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["minimize", "minimize"])
    for rank in range(10, 15):
        study.enqueue_trial({"rank": rank})
    study.optimize(lambda trial: [*ROWS[trial.suggest_int("rank", 10, 14) - 10] * 1.0], 5)
    row = find_knees(study).to_table().to_pylist()[0]
    assert (row["rank"], row["label_rank"]) == (1, 12)


@pytest.mark.parametrize("objectives", [None, [0, 1]])
@pytest.mark.parametrize("holder", [np.array, pd.DataFrame])
def test_by_and_average_count_positions_among_all_columns(holder, objectives):
    rows = holder(np.column_stack([ROWS, [7, 7, 8, 8, 8], [1, 2, 3, 4, 4]]))
    groups = find_knees(rows, objectives=objectives, by=2, average=3, weights=[0, 1]).groups
    # The lightest design of group 8 is the mean of its last two rows.
    assert {name: group.pick.point.tolist() for name, group in groups.items()} == {
        7: [1, 70],
        8: [8, 2.5],
    }


def test_grouping_by_an_objectives_position_is_refused():
    with pytest.raises(InputError, match='by names the objective "f1"'):
        find_knees(np.column_stack([ROWS, COST]), objectives=[0, 1], by=0)
