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


def designs(instance, count=20):
    """Rows that have all but converged."""
    x = np.random.default_rng(0).random((count, instance.variables))
    x[:, instance.objectives - 1 :] /= 10
    return x


def save_designs(name, x, f, digits="%.17g"):
    names = [
        f"{letter}{i + 1}" for letter, rows in (("x", x), ("f", f)) for i in range(len(rows.T))
    ]
    save("1.csv", "", f"theirs/{name}")
    header = ",".join(names)
    np.savetxt(f"theirs/{name}/1.csv", np.hstack([x, f]), digits, ",", header=header, comments="")
    return plan({"runs": "theirs"}, instances=name, seeds=1)


def test_platemos_pmop_fits_the_standard_instance_and_no_other(monkeypatch):
    instance = kpi.get_instance("standard-PMOP2-m3")
    x = designs(instance)
    Path("LBD_PMOP2_M3_D12_1.mat").touch()
    saved = [Snapshot(600, x, instance.evaluate(x), np.zeros(len(x)))]
    monkeypatch.setattr("kpi.study.planning.imported_runs.is_run", lambda path: True)
    monkeypatch.setattr("kpi.study.planning.imported_runs.read_run", lambda path: saved)
    assert plan({"runs": "."}, instances=instance.name, seeds=1).notes == []
    for other in ("local-PMOP2-m3", {"problem": instance.name, "s": 3}):
        with pytest.raises(InputError, match=r"20 of its 20 rows .* those of standard-PMOP2-m3"):
            plan({"runs": "."}, instances=other, seeds=1)


@pytest.mark.parametrize("digits", ["%.17g", "%.6g", "%.4f"])
@pytest.mark.parametrize("name", ["standard-PMOP4-m2", "standard-PMOP12-m8"])
def test_a_table_with_variables_may_be_rounded_but_not_scaled(name, digits):
    instance = kpi.get_instance(name)
    x = designs(instance)
    f = instance.evaluate(x)
    assert save_designs(name, x, f, digits).imported
    f[3] *= 0.9
    with pytest.raises(InputError, match=r"1\.csv is not a run of .* 1 of its 20 rows"):
        save_designs(name, x, f, digits)


@pytest.mark.parametrize("problem", ["PMOP1", "PMOP7", "PMOP10"])
def test_the_distance_functions_of_the_authors_code_get_a_note(problem):
    instance = kpi.get_instance(f"standard-{problem}-m3")
    x = designs(instance)
    y, surface = x[:, 2:], instance.evaluate(x * (np.arange(12) < 2))
    # From PMOP1.m, PMOP7.m and PMOP10.m by Yu, Jin and Olhofer. The last has 1 + g3 = 2 at best.
    g3 = 1 + (y**2 - 10 * np.cos(4 * np.pi * y) + 10).sum(axis=1)
    g7 = 12 * (y**2).sum(axis=1) / 4000 + np.cos(y / np.arange(1, 11) ** 0.5).prod(axis=1) + 1
    factors = {
        "PMOP1": 1,
        "PMOP7": 1 + g7[:, None],
        "PMOP10": np.column_stack([(1 + g3) / 2, np.ones(20), (1 + g3) / 2]),
    }
    notes = save_designs(instance.name, x, surface * factors[problem]).notes
    assert "another distance function" in " ".join(notes)
