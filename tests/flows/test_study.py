"""A study's steps on real workers, without Prefect."""

import shutil
import signal
import sys
import traceback
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import mannwhitneyu

import kpi
from kpi.cli.main import main
from kpi.errors import RunError
from kpi.store import open_store
from kpi.study.errors import UnitsFailed
from tests.flows.conftest import CHECKOUT
from tests.flows.studies import SMALL, opened, plan_of, results, run_steps, spec_file


def where(rows, **wanted):
    return [row for row in rows if wanted.items() <= row.items()]


def values(rows, **wanted):
    return np.array([row["values"] for row in where(rows, **wanted)])


def assert_runs_are_judged_by(knees, tables, instance, span=1):
    runs = where(tables["runs"], instance=instance)
    assert runs
    for run in runs:
        names = {name: run[name] for name in ("instance", "survival", "seed")}
        distances = cdist(values(tables["populations"], **names) / span, knees / span)
        assert run["igd"] == pytest.approx(distances.min(axis=0).mean())
        assert run["gd"] == pytest.approx(distances.min(axis=1).mean())


def test_the_tables_hold_what_the_library_and_scipy_give(scheduler):
    run_steps(plan_of(SMALL), scheduler)
    store, instance = open_store("store"), kpi.get_instance("local-DEB3DK-m3")
    tables = {name: store.read(name, instance=instance.name).to_pylist() for name in results()}
    assert store.missing() == []

    np.testing.assert_array_equal(values(tables["fronts"]), instance.front())
    knees = kpi.find_knees(instance.front(), method="kpitu")
    assert [row["row"] for row in tables["knees"]] == knees.indices.tolist()
    [found] = tables["identification"]
    assert found["igd"] == pytest.approx(cdist(knees.points, instance.grid_knees).min(0).mean())

    final = kpi.evolve(instance, survival="crowding", seed=4, generations=20)
    stored = values(tables["populations"], survival="crowding", seed=4)
    np.testing.assert_array_equal(stored, final.f)
    assert_runs_are_judged_by(instance.knees, tables, instance.name)
    for indicator in ("igd", "gd"):
        ours, reference = (
            [run[indicator] for run in where(tables["runs"], survival=survival)]
            for survival in ("crowding", "kpitu")
        )
        [row] = where(tables["comparisons"], survival="crowding", indicator=indicator)
        assert (row["reference"], row["runs"], row["median"]) == ("kpitu", 5, np.median(ours))
        assert row["p"] == pytest.approx(mannwhitneyu(ours, reference).pvalue)


def test_a_store_that_went_through_other_specs_ends_like_a_fresh_one(scheduler, capsys):
    run_steps(plan_of(SMALL), scheduler, "fresh")
    run_steps(plan_of(SMALL.replace("seeds = 5", "seeds = 3")), scheduler)
    run_steps(plan_of(SMALL.replace("generations = 20", "generations = 9")), scheduler)
    assert {run["generations"] for run in results()["runs"]} == {9}

    assert main(["study", spec_file(SMALL), "--store", "store", "--dry-run"]) == 0
    assert "17 results done, 8 to do. Time estimate: about" in capsys.readouterr().out
    log = run_steps(plan_of(SMALL), scheduler)
    assert sum("seeds 4 to 5 took" in line for line in log) == 4
    assert not any("method" in line or "seeds 1" in line for line in log)
    assert results() == results("fresh")


def test_a_damaged_part_is_named_and_comes_back_the_same(scheduler, capsys):
    run_steps(plan_of(SMALL), scheduler)
    before = results()
    [path] = Path("store/populations").glob("local-DEB3DK-m3_crowding.*")
    path.write_bytes(path.read_bytes()[:-100])
    log = run_steps(plan_of(SMALL), scheduler)
    assert f"{path} is damaged" in capsys.readouterr().out
    assert [line.partition(" took")[0] for line in log if "seed" in line] == [
        "local-DEB3DK-m3: algorithm crowding, seeds 1 to 5"
    ]
    assert results() == before


def test_a_finished_study_starts_nothing_and_changes_no_table(scheduler, capsys):
    run_steps(plan_of(SMALL), scheduler, "results/small-study")
    written = {path: path.stat().st_mtime_ns for path in Path().glob("results/*/*/*.parquet")}
    on_sigterm = signal.getsignal(signal.SIGTERM)
    assert main(["study", "spec.toml"]) == 0
    signal.signal(signal.SIGTERM, on_sigterm)
    said = capsys.readouterr()
    assert "The results are in results/small-study." in said.out
    assert said.err.endswith("small {study}: 25 results done, 0 to do.\n")
    assert {path: path.stat().st_mtime_ns for path in written} == written
    assert Path("results/small-study/report/report.html").exists()


def test_given_fronts_are_found_beside_the_spec_and_count_by_content(scheduler):
    def give(kind, rows):
        Path("specs", kind).mkdir(parents=True, exist_ok=True)
        table = pa.table(dict(zip(("f1", "f2"), np.array(rows, float).T, strict=True)))
        pq.write_table(table, f"specs/{kind}/global-CKP-m2.parquet")

    text = (
        'instances = ["*-CKP-m2"]\n[identification]\nmethods = ["mmd"]\nprotocol = "paper"\n'
        'fronts = "fronts"\nknees = "knees"'
    )
    give("fronts", [[0, 10], [1, 2], [10, 0]])
    for knee, igd in [([4, 6], 5), ([1, 2], 0)]:
        give("knees", [knee])
        run_steps(plan_of(text, "specs/given.toml"), scheduler)
        [row], [found] = results()["identification"], results()["knees"]
        assert (row["rows"], row["igd"], found["row"]) == (3, igd, 1)
        assert found["score"] == pytest.approx(0.1 + 0.2)
    assert "skips local-CKP-m2" in open_store("store").notes[0]


def test_a_large_front_is_searched_in_shards_and_stored_as_a_sample(scheduler):
    text = 'instances = "global-DEB2DK-m2"\n[identification]\nmethods = "kpitu"\npoints = 2_100_000'
    assert "in shards" in " ".join(run_steps(plan_of(text), scheduler))
    with pytest.warns(UserWarning, match="without filtering"):
        front = kpi.get_instance("global-DEB2DK-m2").front(2_100_000)
    store = open_store("store")
    knees = kpi.find_knees(front, method="kpitu")
    assert store.read("knees")["row"].to_pylist() == knees.indices.tolist()
    assert store.read("identification")["rows"].to_pylist() == [2_100_000]
    sample = store.read("fronts")
    assert len(sample) == 100_000
    last = sample.slice(99_999).to_pylist()[0]
    assert last["values"] == front[last["row"]].tolist()


def test_the_example_of_own_parts_runs_on_workers_that_lack_its_files(scheduler):
    shutil.copytree(CHECKOUT / "examples/own_parts", "own")
    text = (
        Path("own/study.toml")
        .read_text()
        .replace("seeds = 7", 'seeds = 3\nindicators = ["igd", "gd"]')
    )
    plan = plan_of(text, "own/study.toml")
    shutil.rmtree("own")
    run_steps(plan, scheduler)
    tables = results()

    [arc] = where(
        tables["identification"], instance="own_problems:Arc", method="own_method:nearest_ideal"
    )
    assert arc["igd"] == pytest.approx(0, abs=1e-12)
    assert len(tables["runs"]) == 4 * 2 * 3
    width, height = np.array(
        [row["x"] for row in where(tables["populations"], instance="own_problems:Cantilever")]
    ).T
    assert (6000 / (width * height**2)).max() <= 150e6 * (1 + 1e-12)
    pooled = {row["instance"] for row in where(tables["true_knees"], pooled=True)}
    assert pooled == {"own_problems:Cantilever", "pymoo_problem:truss"}
    for instance in pooled:
        knees = values(tables["true_knees"], instance=instance)
        assert cdist(knees, values(tables["populations"], instance=instance)).min(1).max() == 0
        span = np.ptp(values(tables["fronts"], instance=instance), axis=0)
        assert_runs_are_judged_by(knees, tables, instance, span)

    assert main(["report", "store"]) == 0
    report = Path("store/report/report.md").read_text(encoding="utf-8").replace("\\", "")
    for name in ("own_method:nearest_ideal", "own_survival:balanced", "Cantilever (pooled)"):
        assert name in report


def test_editing_a_module_that_a_plugin_imports_computes_it_afresh(scheduler):
    Path("lab").mkdir()
    Path("lab/__init__.py").touch()
    Path("lab/methods.py").write_text(
        "import logging\nfrom .choice import ROW\n"
        "def pick(z, count):\n    logging.info('picking %d', ROW)\n    return [ROW]"
    )
    text = 'instances = "global-DEB2DK-m2"\n[identification]\nmethods = "lab.methods:pick"'
    for row in (7, 100):
        Path("lab/choice.py").write_text(f"ROW = {row}")
        log = run_steps(plan_of(text), scheduler)
        assert [knee["values"] for knee in results()["knees"]] == [
            kpi.get_instance("global-DEB2DK-m2").front()[row].tolist()
        ]
        assert any(line.endswith(f": picking {row}") for line in log)


def test_runs_without_a_feasible_row_rank_last_and_are_not_pooled(scheduler):
    Path("never.py").write_text(
        "import numpy as np\n"
        "class Unknown:\n    lower, upper = [0], [1]\n"
        "    def evaluate(self, x): return np.hstack([x, (1 - x) ** 4])\n"
        "    def constraints(self, x): return 1 + x\n"
        "class Known(Unknown):\n    knees = [[0, 1]]"
    )
    text = 'instances = ["never:Known", "never:Unknown"]\n[evolution]\nsurvivals = "kpitu"\n'
    run_steps(plan_of(text + "seeds = 2\ngenerations = 3"), scheduler)
    tables = results()
    assert {(run["instance"], run["igd"]) for run in tables["runs"]} == {
        ("never:Known", np.inf),
        ("never:Unknown", None),
    }
    assert min(run["violation"] for run in tables["runs"]) >= 1
    assert where(tables["true_knees"], pooled=True) == []


def test_a_users_exception_keeps_its_type_and_traceback(scheduler):
    Path("mine.py").write_text(
        "class Diverged(ArithmeticError): pass\n"
        "def solver(): raise Diverged('at step 7')\n"
        "def method(z, count): solver()\n"
    )
    text = 'instances = "global-DEB2DK-m2"\n[identification]\nmethods = ["mine:method", "mmd"]'
    with pytest.raises(UnitsFailed, match="method mine:method: Diverged: at step 7") as failure:
        run_steps(plan_of(text), scheduler)
    error = failure.value.__cause__
    assert type(error) is sys.modules["mine"].Diverged
    assert [frame.name for frame in traceback.extract_tb(error.__traceback__)][-2:] == [
        "method",
        "solver",
    ]
    assert [row["method"] for row in results()["identification"]] == ["mmd"]


def test_an_own_indicator_added_to_a_finished_study_reaches_the_workers(scheduler):
    text = 'instances = "global-CKP-m2"\n[evolution]\nsurvivals = "kpitu"\nseeds = 2\n'
    text += "generations = 3"
    run_steps(plan_of(text, "lab/spec.toml"), scheduler)
    Path("lab/own_count.py").write_text("def rows(f, front, knees): return len(f)")
    plan = plan_of(text + '\nindicators = ["own_count:rows"]', "lab/spec.toml")
    shutil.rmtree("lab")
    assert not any("took" in line for line in run_steps(plan, scheduler))
    tables = results()
    assert {row["seed"]: row["value"] for row in tables["indicators"]} == {
        seed: len(where(tables["populations"], seed=seed)) for seed in (1, 2)
    }


def test_an_indicator_that_fails_does_not_hide_the_failed_runs(scheduler, capsys):
    Path("both_faulty.py").write_text(
        "def survival(front, count): raise KeyError('lost')\n"
        "def indicator(f, front, knees): return 1 / 0\n"
    )
    text = 'instances = "global-CKP-m2"\n[evolution]\nsurvivals = ["kpitu", "both_faulty:survival"]'
    text += '\nseeds = 1\ngenerations = 20\nindicators = ["both_faulty:indicator"]'
    with opened(plan_of(text), scheduler, "store", []) as study:
        study.generate_fronts()
        with pytest.raises(UnitsFailed):
            study.evolve()
        with pytest.raises(RunError, match="raised ZeroDivisionError"):
            study.compare()
    assert "both_faulty:survival, seed 1: KeyError: 'lost'" in capsys.readouterr().out
