import shutil
from pathlib import Path

import numpy as np
import pytest
from pymoo.problems import get_problem

import kpi
from kpi.errors import InputError
from kpi.store import open_store
from kpi.store.schemas import as_matrix
from kpi.tables.readers.matlab import Snapshot
from tests.study.test_plan import ONE, fill, plan

SAVED = "NSGAII_ZDT1_M2_D30_1.mat"


def save(seed, text, folder=f"theirs/{ONE}"):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, seed).write_text(text)


def test_files_become_runs_until_their_numbers_change():
    save("1.csv", "f1,f2\n1,5\n2,3\n4,4\n2,3\n")
    save("02.txt", "7 1\n1 7\n")
    assert fill(plan({"runs": "theirs"})) == ["front", "theirs"]
    rows = open_store("store").read("populations", columns=["seed", "values"]).to_pydict()
    assert rows == {"seed": [1, 1, 2, 2], "values": [[1, 5], [2, 3], [7, 1], [1, 7]]}
    shutil.move("theirs", "moved")
    assert fill(plan({"runs": "moved"})) == []
    save("02.txt", "7 1\n1 6\n", f"moved/{ONE}")
    assert fill(plan({"runs": "moved"})) == ["moved"]


def test_files_that_tell_no_budget_get_a_note():
    save("1.csv", "5,9\n9,5\n")
    (note,) = plan({"runs": "theirs"}, seeds=1).notes
    assert "files of theirs do not say how many evaluations" in note


@pytest.mark.parametrize(
    ("scale", "is_noted"), [(1, False), (0.999, False), (0.5, True), (-1, True)]
)
def test_rows_beyond_the_true_front_get_a_note(scale, is_noted):
    rows = scale * kpi.get_instance(ONE).front(200)
    save("1.csv", "".join(f"{a},{b}\n" for a, b in rows))
    notes = plan({"runs": "theirs"}, seeds=1).notes
    assert ("beat the true knees" in " ".join(notes)) == is_noted


def test_numbered_columns_are_not_taken_for_a_row():
    save("1.csv", "0,1,2\n4.5,5.5,6.5\n", "theirs/dtlz2")
    with pytest.raises(InputError, match="begins with 0, 1, 2"):
        plan({"runs": "theirs"}, instances="pymoo:dtlz2", seeds=1)


def test_a_run_saved_by_platemo_is_imported_with_its_history(shared):
    entry = {"runs": shared / "reported", "label": "PlatEMO"}
    fill(plan(entry, instances="pymoo:zdt1", seeds=1, evaluations=10**7, history=50))
    store = open_store("store")
    [run], final = store.read("runs").to_pylist(), store.read("populations")
    assert (run["survival"], run["seed"], run["violation"]) == ("PlatEMO", 1, 0)
    assert store.read("snapshots")["evaluations"][-1].as_py() == run["evaluations"] > 0
    x, f = as_matrix(final["x"]), as_matrix(final["values"])
    np.testing.assert_allclose(f, get_problem("zdt1").evaluate(x))


@pytest.mark.parametrize(
    ("budget", "spent", "words"), [(250, 200, "within budget"), (50, 300, "not fair")]
)
def test_a_run_beyond_the_budget_is_cut_back_or_else_named(monkeypatch, budget, spent, words):
    saved = [
        Snapshot(n, np.ones((1, 30)), np.full((1, 2), 1 / n), np.zeros(1)) for n in (100, 200, 300)
    ]
    Path(SAVED).touch()
    monkeypatch.setattr("kpi.study.planning.imported_runs.is_run", lambda path: True)
    monkeypatch.setattr("kpi.study.planning.imported_runs.read_run", lambda path: saved)
    planned = plan({"runs": "."}, instances="pymoo:zdt1", seeds=1, evaluations=budget)
    [run] = planned.imported_runs(planned.units[1], [1]).values()
    assert (run.evaluations, run.f[0, 0]) == (spent, 1 / spent)
    assert words in " ".join(planned.notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "There is no folder"),
        ({"1.csv": "1,2\n2,1\n"}, f"no run 2 of {ONE}"),
        ({"1.csv": "1,2\n2,1\n", "1.txt": "1 2\n2 1\n"}, "are both run 1"),
        ({"1.csv": "1.5,2,3\n3.5,1,2\n"}, r"1\.csv has 3 objectives, and .* has 2"),
        ({"1.parquet": "PAR1 and no more"}, r"1\.parquet"),
        ({"1.csv": ""}, r"1\.csv"),
    ],
)
def test_a_missing_damaged_or_misshapen_file_is_named(files, message):
    for name, text in files.items():
        save(name, text)
    with pytest.raises(InputError, match=message):
        plan({"runs": "theirs"})


@pytest.mark.parametrize(
    ("name", "length", "keys", "message"),
    [
        (SAVED, 3000, {}, SAVED),
        (SAVED.replace("_ZDT1", "_C1_ZDT1"), None, {}, "no run 1 of pymoo:zdt1"),
        (SAVED.replace("D30", "D9"), None, {"n_var": 9}, "has 30 variables"),
        (SAVED, None, {"n_var": 9}, "ALGORITHM_ZDT1_M2_D9_1.mat"),
    ],
)
def test_a_platemo_file_that_does_not_fit_is_named(shared, name, length, keys, message):
    Path(name).write_bytes((shared / "reported" / SAVED).read_bytes()[:length])
    with pytest.raises(InputError, match=message):
        plan({"runs": "."}, instances={"problem": "pymoo:zdt1", **keys}, seeds=1)


def test_a_problems_own_dominated_knees_get_no_note():
    name = "local-PMOP6-m10"
    rows = "\n".join(",".join(map(str, row)) for row in kpi.get_instance(name).knees)
    save("1.csv", rows, f"theirs/{name}")
    assert "beat" not in " ".join(plan({"runs": "theirs"}, instances=name, seeds=1).notes)


@pytest.mark.parametrize(("last", "spent"), [(10_010, 10_010), (10_090, 10_090), (10_091, 4_914)])
def test_an_overshoot_of_less_than_a_population_is_accepted(monkeypatch, last, spent):
    saved = [
        Snapshot(n, np.ones((91, 30)), np.full((91, 2), 1 / n), np.zeros(91)) for n in (4_914, last)
    ]
    Path(SAVED).touch()
    monkeypatch.setattr("kpi.study.planning.imported_runs.is_run", lambda path: True)
    monkeypatch.setattr("kpi.study.planning.imported_runs.read_run", lambda path: saved)
    planned = plan({"runs": "."}, instances="pymoo:zdt1", seeds=1, evaluations=10_000)
    [run] = planned.imported_runs(planned.units[1], [1]).values()
    assert (run.evaluations, run.f[0, 0]) == (spent, 1 / spent)
    assert ("within budget" in " ".join(planned.notes)) == (spent != last)
