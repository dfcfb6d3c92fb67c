import gzip
import json
import sys

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import TrialState, create_trial

from kpi import find_knees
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


# The values are -1, -1e-11, 0, 1e-11, 1, 2, 3 and NaN. The rows that stay follow the classes of
# org.moeaframework.core.constraint in version 5, whose default tolerance is 1e-10.
@pytest.mark.parametrize(
    ("definition", "feasible"),
    [
        ("LessThanOrEqual(0.0)", [0, 1, 2, 3, 7]),
        ("LessThanOrEqual(0.0,0.0)", [0, 1, 2, 7]),
        ('LessThan("gap (a,b)",0.0,1.0E-10)', [0, 7]),
        ("GreaterThanOrEqual(2.0,1.0E-10)", [5, 6, 7]),
        ("org.moeaframework.core.constraint.GreaterThan(0.0)", [4, 5, 6, 7]),
        ("Equal(2.5,0.5)", [5, 6, 7]),
        ("NotEqual(0.0)", [0, 4, 5, 6, 7]),
        ("Between(0.0,2.0)", [1, 2, 3, 4, 5, 7]),
        ("Outside(0.0,2.0,1.0E-10)", [0, 6, 7]),
        ("com.example.Own(1.0)", list(range(8))),
    ],
)
def test_moea_frameworks_constraints_hold_as_declared(save, definition, feasible):
    values = ["-1.0", "-1.0E-11", "0.0", "1.0E-11", "1.0", "2.0", "3.0", "NaN"]
    header = "# NumberOfVariables=0\n# NumberOfObjectives=2\n# NumberOfConstraints=1\n"
    body = "".join(f"{c} {m} {value}\n" for (c, m), value in zip(POINTS, values, strict=True))
    table = read(save(f"{header}# Constraint.1.Definition={definition}\n{body}#\n", "a.set"))
    assert rows(table) == feasible
    assert table.columns == ("f1", "f2", "c1")
    assert skipped(table).get("infeasible", 0) == 8 - len(feasible)
    assert ("not applied" in notes(table)) == ("Own" in definition)


def add_study(storage=None, name="models", directions=("maximize", "minimize")):
    """Trial 0 failed, 9 to 11 are infeasible, 12 is running, and most have no constraints."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage=storage, study_name=name, directions=directions)
    study.add_trial(create_trial(state=TrialState.FAIL))
    for number, (cost, mass) in enumerate(POINTS.tolist()):
        attributes = {"constraints": [0.0, -1.0]} if number == 2 else {}
        study.add_trial(
            create_trial(
                values=[-cost, mass],
                params={"depth": number},
                distributions={"depth": optuna.distributions.IntDistribution(0, 9)},
                system_attrs=attributes,
            )
        )
    for constraints in ([-1.0, np.nan], [np.nan, -1.0], [1e-9, -1.0]):
        study.add_trial(create_trial(values=[0, 0], system_attrs={"constraints": constraints}))
    study.ask()
    return study


def journal(path):
    return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(path)))


@pytest.mark.parametrize("form", ["csv", "json", "parquet", "journal", "study"])
def test_every_form_of_a_study_has_optunas_own_feasible_trials(tmp_path, form):
    study = add_study(journal(tmp_path / "journal"))
    assert [trial.number for trial in study.best_trials] == list(range(1, 9))
    left_out = {"failed": 1, "unfinished": 1, "infeasible": 3}
    if form == "study":
        knees = find_knees(study, method="kpitu")
        assert knees._decision.rows_skipped == left_out
        return
    if form != "journal":
        options = {"orient": "records", "date_format": "iso"} if form == "json" else {}
        getattr(study.trials_dataframe(), f"to_{form}")(tmp_path / form, **options)
    table = read(tmp_path / form)
    assert (rows(table), skipped(table)) == (list(range(1, 9)), left_out)


def test_a_journal_gives_its_directions_and_parameters_even_while_it_is_written(tmp_path, save):
    add_study(journal(tmp_path / "a.log"))
    table = read(save(gzip.compress((tmp_path / "a.log").read_bytes() + b'{"op_co'), "b.gz"))
    assert (table.objectives, table.maximized) == (("values_0", "values_1"), ("values_0",))
    np.testing.assert_array_equal(points(table), POINTS * [-1, 1])
    assert table.labels(np.array([3])) == {"params_depth": ["2"]}


def test_a_journals_last_trial_needs_no_line_end(tmp_path, save):
    study = add_study(journal(path := tmp_path / "a.log"))
    study.tell(12, [-1.0, 99.0])
    assert points(read(save(path.read_bytes().rstrip())))[-1].tolist() == [-1, 99]


def test_a_journal_of_two_studies_needs_a_choice(tmp_path):
    add_study(journal(tmp_path / "a.log"))
    add_study(journal(tmp_path / "a.log"), "other", ("minimize", "maximize"))
    assert_refused(['"models"', '"other"', "--sheet"], tmp_path / "a.log")
    assert read(tmp_path / "a.log", sheet="other").maximized == ("values_1",)


def test_journals_that_cannot_be_read_get_a_remedy(tmp_path, save, monkeypatch):
    add_study(journal(path := tmp_path / "a.log"))
    add_study(journal(tmp_path / "b.log"), directions=("minimize", "minimize"))
    assert_refused(["different directions"], [path, tmp_path / "b.log"])
    assert_refused(["--transpose"], path, transpose=True)
    assert_refused(["damaged Optuna journal"], save(path.read_bytes() + b"oops\n"))
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert_refused(["Optuna journal", "kpi[optuna]"], path)


def test_a_table_of_trials_is_known_with_retyped_names_and_one_odd_state(save):
    header = "Values 0,Values 1,State,System Attrs Constraints"
    text = lines("{c},{m},Complete,({i}e-3)", header) + "1,1,stopped,\n"
    assert skipped(read(save(text))) == {"unfinished": 1, "infeasible": 7}
