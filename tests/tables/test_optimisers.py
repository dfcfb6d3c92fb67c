import json

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import TrialState, create_trial

from tests.tables.front import (
    POINTS,
    assert_is_the_front,
    assert_refused,
    lines,
    notes,
    points,
    read,
    rows,
    skipped,
)


def trials(names=None):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize", "minimize"])
    if names:
        study.set_metric_names(names)
    study.add_trial(create_trial(state=TrialState.FAIL))
    for values, violation in [*((v, -1e-5) for v in POINTS.tolist()), ([1.0, 1.0], 1e-5)]:
        study.add_trial(
            create_trial(
                values=values,
                params={"x": values[1] / 100},
                distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
                system_attrs={"constraints": (-3.0, violation)},
            )
        )
    study.add_trial(create_trial(state=TrialState.PRUNED, values=[0.0, 0.0]))
    study.ask()
    return study.trials_dataframe()


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("names", [None, ["cost", "mass"]])
@pytest.mark.parametrize("form", ["csv", "json", "parquet", "streamed"])
def test_only_complete_and_feasible_trials_count(tmp_path, names, form):
    frame, path = trials(names), tmp_path / "trials"
    if form == "csv":
        frame.to_csv(path)
    elif form == "json":
        frame.to_json(path, orient="records", date_format="iso")
    else:
        frame.to_parquet(path)
    table = read(path, stream=form == "streamed")
    assert table.objectives == tuple(f"values_{name}" for name in names or "01")
    np.testing.assert_array_equal(points(table), POINTS)
    assert rows(table) == list(range(1, 9))
    assert skipped(table) == {"failed": 1, "pruned": 1, "unfinished": 1, "infeasible": 1}
    assert "--maximize" in notes(table)
    assert table.labels(np.array([1]))["params_x"] == ["0.065"]


def test_named_constraints_and_the_commands_json_are_read(save):
    listed = [
        {"number": n, "values": v, "state": "COMPLETE", "system_attrs": {"constraints:gap": n - 5}}
        for n, v in enumerate(POINTS.tolist())
    ]
    table = read(save(json.dumps([*listed, {"number": 8, "values": None, "state": "FAIL"}])))
    assert table.objectives == ("values_0", "values_1")
    assert skipped(table) == {"failed": 1, "infeasible": 2}


def test_a_state_of_the_union_is_no_trials_state(tmp_path):
    frame = pd.DataFrame({"state": ["OH", "TX"] * 4, "value": POINTS[:, 0], "tax": POINTS[:, 1]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_front(read(tmp_path / "a.csv"), ("value", "tax"))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("# Problem = P\n# Variables = 2\n# Objectives = 2", "{i} 0110 {c} {m}"),
        ("# Variables = 2\n# Objectives = 2\n//NFE=100", "{c} {m}"),
        (
            "# Version=5\n# NumberOfVariables=1\n# NumberOfObjectives=2\n# NumberOfConstraints=1",
            "2,0,1 {c} {m} 0.0",
        ),
    ],
)
def test_moea_frameworks_header_places_the_objectives(save, header, form):
    assert_is_the_front(read(save(lines(form, header) + "#\n", "a.set")), ("f1", "f2"))


def test_moea_frameworks_names_and_directions_are_kept(save):
    header = (
        '# NumberOfVariables=0\n# NumberOfObjectives=2\n# Objective.1.Definition=Minimize("cost")\n'
        "# Objective.2.Definition=Maximize"
    )
    table = read(save(lines("{c} {m}", header), "a.set"))
    assert (table.objectives, table.maximized) == (("cost", "f2"), ("f2",))


def test_rows_that_contradict_moea_frameworks_header_are_refused(save):
    text = lines("{i} {c} {m}", "# Variables = 2\n# Objectives = 2")
    assert_refused(["2 variables", "3 cells"], save(text, "a.set"))
