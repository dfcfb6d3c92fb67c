"""Where the file leaves a doubt, the command stops, and each command that it prints runs."""

import json
import shlex

import pandas as pd
import pytest

from kpi import InputError, find_knees
from tests.cli.running import answer, find, save_streamed

# The scaled sums are 1, 0.7, 0.35, 0.65 and 1, so row 2 is the knee. The extra row beats it.
COST, MASS = [0, 10, 20, 60, 100], [100, 60, 15, 5, 0]
KNEE, EXTRA = 2, 5
FORMS = ["csv", "tsv", "xlsx", "json", "jsonl", "parquet", "streamed"]


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(columns, form="csv", name="my results"):
        frame, path = pd.DataFrame(columns), f"{name}.{form}"
        if form == "streamed":
            save_streamed(frame, path, monkeypatch)
        elif form == "parquet":
            frame.to_parquet(path, row_group_size=2)
        elif form == "xlsx":
            frame.to_excel(path, index=False)
        elif form in ("json", "jsonl"):
            frame.to_json(path, orient="records", lines=form == "jsonl")
        else:
            frame.to_csv(path, index=False, sep="," if form == "csv" else "\t")
        return path

    return save


def with_extra(**columns):
    return {"cost": [*COST, 12], "mass": [*MASS, 3], **columns}


def offered(*words):
    """The answers of the commands that a question prints."""
    run = find(*words, "--format", "json")
    assert (run.status, run.out) == (2, "")
    commands = [shlex.split(line) for line in run.err.splitlines() if line.startswith("  kpi find")]
    runs = [find(*command[2:]) for command in commands]
    assert runs, run.err
    assert all(each.status == 0 for each in runs), runs
    return [json.loads(each.out) for each in runs]


def picks(*words):
    return [result["pick"]["row"] for result in offered(*words)]


@pytest.mark.parametrize("form", FORMS)
def test_a_gain_without_a_direction_is_asked_about(save, form):
    path = save({"cost": COST, "val_acc": [100 - mass for mass in MASS]}, form)
    # Minimised, the first row is the best in both.
    assert picks(path) == [KNEE, 0]


@pytest.mark.parametrize("name", ["it's $HOME; yield", "--x yield", "yield, net", 'the "yield"!'])
def test_a_printed_command_survives_the_shell_and_keeps_the_other_flags(save, name):
    path = save({"cost": COST, name: [-mass for mass in MASS]}, "tsv", name="-it's")
    words = [f"./{path}", "--where", "cost<=100", "--separator", "tab", "--method", "kpitu"]
    more, less = offered(*words)
    assert (more["maximized"], more["method"], less["maximized"]) == ([name], "kpitu", [])


def test_one_direction_does_not_settle_another_gain(save):
    path = save({"recall": COST, "precision": MASS})
    results = offered(path, "--maximize", "recall")
    assert [result["maximized"] for result in results] == [["recall", "precision"], ["recall"]]
    assert answer(path, "--maximize", "all", "--minimize", "recall")["maximized"] == ["precision"]
    assert answer(path, "--minimize", "all", "--maximize", "recall")["maximized"] == ["recall"]
    for word in ("all", "recall"):
        assert "both" in find(path, "--maximize", word, "--minimize", word).err


@pytest.mark.parametrize("name", ["BLEU ↑", "points (maximize)", "x [higher is better]"])
def test_a_direction_in_the_name_is_followed(save, name):
    result = answer(save({"score ↓": COST, name: [-mass for mass in MASS]}))
    assert (result["maximized"], result["pick"]["row"]) == ([name], KNEE)


def test_a_constant_column_is_not_asked_about(save):
    assert answer(save({"cost": COST, "mass": MASS, "yield": 7}))["pick"]["row"] == KNEE


@pytest.mark.parametrize("form", FORMS)
def test_a_third_column_is_asked_about_once_with_its_direction(save, form):
    path = save({"width": [3, 1, 4, 1, 5], "cost": COST, "profit": MASS}, form)
    for result in offered(path):
        assert (len(result["objectives"]), result["maximized"]) == (3, ["profit"])
    first = offered(path, "--maximize", "profit", "--minimize", "cost")[0]
    assert first["objectives"] == ["cost", "profit"]
    assert answer(path, "--maximize", "profit", "--minimize", "cost,width")


@pytest.mark.parametrize(
    ("others", "objectives"),
    [
        (["width"], ["f1", "f2", "f3"]),
        (["in:depth", "img"], ["out:energy", "out:glare", "out:cost"]),
        (["config/lr", "time_total_s", "training_iteration", "pid"], ["loss", "ms", "bytes"]),
        (["width"], ["obj_cost", "obj_mass"]),
        (["x1", "seed", "params_lr"], ["cost", "mass"]),
    ],
)
def test_names_that_say_which_are_objectives_are_followed(save, others, objectives):
    columns = dict.fromkeys(others, (3, 1, 4, 1, 5)) | dict(
        zip(objectives, [COST, MASS, MASS], strict=False)
    )
    assert answer(save(columns))["objectives"] == objectives


@pytest.mark.parametrize("name", ["config/lr", "feasible"])
def test_a_variable_or_a_mark_never_stands_in_for_a_second_objective(save, name):
    assert "two objectives" in find(save({name: [1, 0, 1, 1, 1], "cost": COST})).err


def test_a_column_that_a_condition_holds_to_one_value_is_no_objective(save):
    result = answer(save(with_extra(batch=[8] * 5 + [16])), "--where", "batch=8")
    assert (result["objectives"], result["pick"]["row"]) == (["cost", "mass"], KNEE)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "sound", "marked", "reason"),
    [
        ("feasible", True, False, "infeasible"),
        ("Is Valid?", 1, 0, "infeasible"),
        ("trial_status", "COMPLETED", "FAILED", "failed"),
    ],
)
def test_marked_rows_are_skipped_in_every_format(save, form, name, sound, marked, reason):
    path = save(with_extra(**{name: [sound] * 5 + [marked]}), form)
    result = answer(path)
    assert (result["pick"]["row"], result["rows_skipped"]) == (KNEE, {reason: 1})
    assert answer(path, "--keep-infeasible")["pick"]["row"] == EXTRA


@pytest.mark.parametrize(
    ("name", "sound", "marked", "reason"),
    [
        ("isFeasible", "Yes", "No", "infeasible"),
        ("user_attrs_feasible", "1.0", "0.0", "infeasible"),
        ("Infeasible", "", "TRUE", "infeasible"),
        ("has_error", "0", "1", "failed"),
        ("error_occurred", "", "true", "failed"),
        ("not_feasible", "n", "y", "infeasible"),
        ("meets_timing", "PASS", "no", "infeasible"),
        ("feasibility", "feasible", "not feasible", "infeasible"),
        ("zulässig", "WAHR", "FALSCH", "infeasible"),
        ("converged", "T", "F", "unconverged"),
        ("success", "true", "false", "failed"),
        ("timed_out", 0, 1, "failed"),
        ("exit_code", 0, 137, "failed"),
        ("exitflag", 2, -2, "failed"),
        ("State", "finished", "crashed", "failed"),
        ("State", "finished", "running", "unfinished"),
        ("status", "", "ERROR: out of memory", "failed"),
        ("status", "no error", "StatusType.TIMEOUT", "failed"),
        ("Job Status", "TERMINATED", "PENDING", "unfinished"),
        ("result", "pass", "fail", "failed"),
    ],
)
def test_rows_are_marked_in_many_words(save, name, sound, marked, reason):
    result = answer(save(with_extra(**{name: [sound] * 5 + [marked]})))
    assert (result["pick"]["row"], result["rows_skipped"]) == (KNEE, {reason: 1})


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("valid", [0.5, 0.25, 1, 0.75, 0.5, 0]),
        ("skip_invalid", [False] * 5 + [True]),
        ("config/valid", [True] * 5 + [False]),
        ("state", ["OK", "TX", "OH", "TX", "NY", "OR"]),
        ("state", ["idle"] * 5 + ["running"]),
        ("status", ["new"] * 5 + ["used"]),
        ("timeout", [1] * 6),
        ("status", ["failed"] + [None] * 5),
        ("cv", [5, 5, 3, 3, 10, 10]),
        ("c1", [0, 1.5, 2, 1.5, 2, 2]),
        ("g1", [4, -1, -1, -1, -1, 0]),
    ],
)
def test_other_columns_rule_out_no_row(save, name, cells):
    result = answer(save(with_extra(**{name: cells})), "--objectives", "cost,mass")
    assert result["pick"]["row"] == EXTRA


def test_a_failed_rows_cells_need_not_be_numbers(save):
    path = save(with_extra(status=["ok"] * 5 + ["failed"]) | {"mass": [*MASS, "OOM"]})
    assert answer(path)["rows_skipped"] == {"failed": 1}


def test_a_mark_counts_in_the_one_file_that_has_it(save):
    first = save({"cost": COST, "mass": MASS})
    second = save({"cost": [12], "mass": [3], "Valid": [False]}, name="more")
    assert answer(first, second, "--objectives", "cost,mass")["pick"]["row"] == KNEE


def test_a_file_without_a_status_has_no_blank_ones(save):
    first = save({"cost": COST, "mass": MASS, "status": "ok"})
    second = save({"cost": [12], "mass": [3]}, name="more")
    assert answer(first, second, "--objectives", "cost,mass")["pick"]["row"] == EXTRA


def test_to_ask_for_a_marks_value_overrules_it(save):
    path = save(with_extra(status=["ok"] * 5 + ["failed"]))
    assert answer(path, "--where", "status=failed")["pick"]["row"] == EXTRA
    assert answer(path, "--where", "status!=running")["pick"]["row"] == KNEE


def test_rows_that_are_all_marked_are_not_recommended(save):
    assert picks(save({"cost": COST, "mass": MASS, "feasible": False})) == [KNEE]


@pytest.mark.parametrize("form", ["csv", "xlsx", "streamed"])
@pytest.mark.parametrize(
    ("name", "sound", "doubtful"),
    [
        ("G1", -1.5, 4.2),
        ("CV", 0, 0.5),
        ("constraint_stress", -3, 1),
        ("max violation (mm)", 0, 1e-3),
        ("timing_slack", 0.2, -0.1),
        ("status", "done", "lost"),
        ("feasible", "yes", "marginal"),
        ("status", "done", None),
        ("feasible", True, None),
        ("exit_code", 0, None),
        ("status", 0, None),
        ("error_message", None, "Segmentation fault (core dumped)"),
    ],
)
def test_a_pick_that_may_be_ruled_out_is_asked_about(save, form, name, sound, doubtful):
    path = save(
        {key: cells[::-1] for key, cells in with_extra(**{name: [sound] * 5 + [doubtful]}).items()},
        form,
    )
    assert picks(path, "--objectives", "cost,mass") == [EXTRA - KNEE, 0]


@pytest.mark.parametrize(
    ("name", "sound", "late"), [("status", "ok", "lost"), ("violation", 0, 1.5)]
)
def test_a_doubt_may_first_arise_far_into_a_streamed_file(save, name, sound, late):
    assert picks(save(with_extra(**{name: [sound] * 5 + [late]}), "streamed")) == [KNEE, EXTRA]


def test_one_answer_settles_every_constraint(save):
    columns = {"cost": [*COST, 12, 11], "mass": [*MASS, 3, 5]}
    path = save(columns | {"g1": [-1] * 5 + [1, -1], "g2": [-1] * 6 + [1]})
    assert picks(path)[0] == KNEE


def test_a_status_in_numbers_is_asked_about(save):
    assert picks(save(with_extra(status=[1] * 5 + [2]))) == [KNEE, EXTRA, EXTRA]


def test_a_flag_of_feasibility_settles_what_the_constraints_signs_mean(save):
    path = save(with_extra(g1=[1] * 5 + [-1], feasible=[True] * 5 + [False]))
    assert answer(path)["pick"]["row"] == KNEE


@pytest.mark.parametrize("form", ["csv", "tsv", "json"])
def test_a_point_that_may_group_thousands_is_asked_about(save, form):
    path = save({"cost": ["500", "700", "900", "1.500", "2.400"], "mass": MASS}, form)
    point, comma = offered(path, "--keep-dominated", "--weights", "cost=0")
    assert (point["pick"]["values"], comma["pick"]["values"]) == ([2.4, 0], [2400, 0])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "sound", "doubtful"),
    [("DRC", "PASS", "FAIL"), ("Timing", "MET", "VIOLATED"), ("solver", "ok", "not converged")],
)
def test_a_verdict_against_the_pick_is_asked_about_under_any_heading(
    save, form, name, sound, doubtful
):
    columns = with_extra(**{name: [sound] * 5 + [doubtful]})
    assert picks(save(columns, form)) == [KNEE, EXTRA]
    with pytest.raises(InputError, match=f"{name}!={doubtful}"):
        find_knees(columns)
    # It is no matter in a row that is not recommended.
    assert answer(save(with_extra(**{name: [doubtful] + [sound] * 5})))["pick"]["row"] == EXTRA


@pytest.mark.parametrize("name", ["on_overflow", "config/policy"])
def test_a_setting_called_fail_is_no_verdict(save, name):
    assert answer(save(with_extra(**{name: ["retry"] * 5 + ["fail"]})))["pick"]["row"] == EXTRA


@pytest.mark.parametrize(("name", "doubtful"), [("maxcv", 0.2), ("ieq_1", 1), ("TNS (ns)", -20)])
def test_solvers_own_names_for_a_violation_are_asked_about(save, name, doubtful):
    path = save(with_extra(**{name: [0] * 5 + [doubtful]}))
    assert picks(path, "--objectives", "cost,mass") == [KNEE, EXTRA]


@pytest.mark.parametrize("name", ["TOPS/W", "L/D", "Cl/Cd", "chrF", "torque"])
def test_engineers_gains_are_asked_about(save, name):
    assert picks(save({"cost": COST, name: [100 - mass for mass in MASS]})) == [KNEE, 0]


def test_the_rank_of_a_score_is_no_gain(save):
    assert answer(save({"cost": COST, "score_rank": MASS}))["pick"]["row"] == KNEE


def test_a_status_that_other_rows_have_does_not_name_a_lone_pick(save):
    columns = {"cost": [1, 2, 3], "mass": [1, 2, 3], "state": "COMPLETE"}
    assert find(save(columns)).out.startswith("Pick: row 0, ")
    columns["arch"] = ["mlp", "cnn", "vit"]
    assert find(save(columns)).out.startswith("Pick: row 0 (mlp), ")


@pytest.mark.parametrize("heading", ["time_unit", "Unit"])
def test_numbers_whose_units_stand_beside_them_are_not_compared_as_they_are(save, heading):
    columns = {"mass": [*MASS, 0], "real_time": [*COST, 1.5], heading: ["ms"] * 5 + ["s"]}
    assert picks(save(columns)) == [KNEE]
    with pytest.raises(InputError, match='"real_time" in "ms", "s"'):
        find_knees(columns)
    # A plant's units are no measures.
    assert answer(save(with_extra(**{heading: list("abcdef")})))["pick"]["row"] == EXTRA
