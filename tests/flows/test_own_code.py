"""A user's code can harm no other work, and its results depend on the files that it read."""

import os
import shutil
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import LocalCluster

from kpi.errors import InputError, RunError
from kpi.store.folder import Folder
from kpi.study.errors import UnitsFailed
from kpi.study.running.inputs import seeds_left
from kpi.study.running.workers import Job
from tests.flows.conftest import CHECKOUT, client_of
from tests.flows.studies import kpi, plan_of, results, run_steps, spec_file, workers_of

# Every row's second objective is `level()`, so a store tells what each run saw.
BASE = """
import importlib, os, shutil, subprocess, sys, tempfile, time
from functools import cache
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
class Flat:
    lower, upper, objectives = [0], [1], 2
    def level(self): return 0
    def evaluate(self, x): return np.hstack([x, 0 * x + float(self.level())])
"""


def spec(*instances, seeds=2, top=""):
    entries = ", ".join(name if "{" in name else f'"lab:{name}"' for name in instances)
    stage = f'survivals = "crowding"\nseeds = {seeds}\ngenerations = 2\npopulation = 4'
    return f"{top}\ninstances = [{entries}]\n[evolution]\n{stage}"


def write(**files):
    for name, text in files.items():
        path = Path(name.replace("__", "/").replace("_", "."))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(BASE + text if name == "lab_py" else text)


def levels(store="store"):
    found = {}
    for row in results(store)["populations"]:
        found.setdefault(row["instance"].removeprefix("lab:"), set()).add(row["values"][1])
    return found


def computed(log):
    return {line.partition(": ")[0].removeprefix("lab:") for line in log if "seed" in line}


MOVERS = """
os.environ["SET_AT_IMPORT"] = "4"
class Mover(Flat):
    objectives = None
    def evaluate(self, x):
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
        os.environ["MOVED"] = "100"
        return super().evaluate(x)
class Reader(Flat):
    objectives = None
    def level(self):
        time.sleep(0.1)
        terms = open("input.txt").read(), os.environ["SET_AT_IMPORT"], os.getenv("MOVED", 0)
        return sum(map(float, terms))
def once(problem, *, seed, evaluations):
    x = np.zeros((1, 1))
    f = problem.evaluate(x)
    os.chdir("/")
    return x, f
"""


def test_a_simulator_that_moves_takes_neither_the_store_nor_other_work_along(environment):
    write(lab_py=MOVERS, input_txt="3")
    spec_file(spec("Mover", "Reader", seeds=3), "s.toml")
    done = kpi("study", "s.toml", "--workers", "1", env=environment)
    assert done.returncode == 0, done.stderr
    assert levels("results/s") == {"Mover": {0}, "Reader": {7}}
    assert Path("results/s/report/report.html").exists()


def test_nor_does_it_on_a_worker_with_threads_or_for_the_next_seed():
    write(lab_py=MOVERS, input_txt="3")
    text = spec("Reader", "Mover", seeds=4).replace(
        'survivals = "crowding"', 'algorithms = ["cd", "lab:once"]'
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=3, **local) as cluster:
        before = os.getcwd(), dict(os.environ)  # noqa: PTH109
        log = run_steps(plan_of(text), cluster.scheduler_address)
        assert (os.getcwd(), dict(os.environ)) == before  # noqa: PTH109
    assert levels() == {"Mover": {0}, "Reader": {7}}
    assert not any("failed" in line for line in log)
    assert {run["failed_evaluations"] for run in results()["runs"]} == {0}


def test_a_unit_that_segfaults_fails_alone_and_its_workers_live(scheduler):
    write(lab_py="class Crash(Flat):\n    def level(self): __import__('ctypes').string_at(0)")
    with client_of(scheduler) as client:
        workers = client.run(os.getpid)
        with pytest.raises(UnitsFailed) as failure:
            run_steps(plan_of(spec("Crash", "Flat", '{problem = "global-CKP-m2"}')), scheduler)
        assert client.run(os.getpid) == workers
    assert str(failure.value).splitlines()[1:-1] == [
        "  lab:Crash: algorithm crowding, seeds 1 to 2: it crashed its process (SIGSEGV)"
    ]
    assert len(results()["runs"]) == 4


def test_a_job_that_kills_its_worker_gets_no_other_job_blamed():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"scheduler_kwargs": {"allowed_failures": 0}, "threads_per_worker": 1, **local}
    jobs = [Job("abs", abs, (-n,)) for n in (1, 2)] + [Job("exit", os._exit, (1,))]
    with LocalCluster(n_workers=1, **options) as cluster, cluster.get_client() as client:
        ended = workers_of(client).run(lambda: jobs.pop() if jobs else None)
        assert sorted(type(outcome).__name__ for _, outcome in ended) == [
            "KilledWorker",
            "int",
            "int",
        ]


READERS = """
@cache
def cached(): return np.loadtxt(HERE / "data/cached.txt")
class Cached(Flat):
    def level(self): return cached()
class AlsoCached(Cached): pass
class Loaded(Flat):
    def level(self): return importlib.import_module("mod" + "el").LEVEL
class OnThePath(Flat):
    def __init__(self): sys.path.insert(0, str(HERE / "lib"))
    def level(self):
        import far
        return far.LEVEL
class Listed(Flat):
    def level(self): return len(list(HERE.glob("cases/*")))
class Optional(Flat):
    def level(self):
        try: return (HERE / "optional.txt").read_text()
        except OSError: return 1
class Copied(Flat):
    def level(self):
        with tempfile.TemporaryDirectory() as scratch:
            return Path(shutil.copy(HERE / "deck.txt", scratch)).read_text()
class Mapped(Flat):
    def level(self): return np.memmap(HERE / "mapped.bin", np.uint8)[0] - ord("0")
class Parquet(Flat):
    def level(self): return __import__("pandas").read_parquet(HERE / "table.parquet").level[0]
class Solved(Flat):
    def level(self):
        out = HERE / f"{os.getpid()}.out"
        os.chmod(HERE / "solver.sh", 0o755)
        subprocess.run(f"sh {HERE / 'solver.sh'} > {out}", shell=True, check=True)
        with (HERE / "log").open("a") as log: log.write("solved")
        return out.read_text()
"""


def test_results_follow_the_files_that_their_code_read(scheduler, capsys):
    names = ["Cached", "AlsoCached", "Loaded", "OnThePath", "Listed", "Optional", "Solved"]
    names += ["Copied", "Mapped", "Parquet"]

    def write_more(level):
        write(deck_txt=str(level), mapped_bin=str(level))
        pq.write_table(pa.table({"level": [level]}), "table.parquet")

    write_more(1)
    write(lab_py=READERS, data__cached_txt="1", model_py="LEVEL = 1", lib__far_py="LEVEL = 1")
    write(cases__a="", solver_sh="echo 1")
    run_steps(plan_of(spec(*names, "Flat", seeds=1)), scheduler)
    first = results()
    for output in [*Path().glob("*.out"), Path("log")]:
        output.unlink()
    write(notes_txt="unread", data__cached_txt="1")
    assert computed(run_steps(plan_of(spec(*names, "Flat", seeds=1)), scheduler)) == set()

    write(data__cached_txt="2", model_py="LEVEL = 2.0", lib__far_py="LEVEL = 2.0", cases__b="")
    write(solver_sh="echo 2", optional_txt="2")
    write_more(2)
    plan = plan_of(spec(*names, "Flat"))
    assert sum(map(len, seeds_left(plan, Folder("store")).values())) >= 2 * len(names) + 1
    log = run_steps(plan, scheduler)
    assert levels() == {name: {2} for name in names} | {"Flat": {0}}
    assert any("lab:Flat: algorithm crowding, seed 2 took" in line for line in log)
    said = capsys.readouterr().out
    files = "data/cached.txt model.py lib/far.py cases optional.txt solver.sh deck.txt mapped.bin"
    assert sum(f'"{file}"' in said for file in [*files.split(), "table.parquet"]) == 8
    assert "and 1 more have changed" in said

    write(data__cached_txt="1", model_py="LEVEL = 1", lib__far_py="LEVEL = 1", solver_sh="echo 1")
    write_more(1)
    for added in ("cases/b", "optional.txt"):
        Path(added).unlink()
    assert computed(run_steps(plan_of(spec(*names, "Flat", seeds=1)), scheduler)) == set()
    assert results() == first


@pytest.mark.parametrize(("at_seed", "studies"), [(4, (2, 6)), (1, (6,))])
def test_a_file_that_is_edited_while_the_study_runs_is_not_mixed_in(scheduler, at_seed, studies):
    # A program stands for the person, since what the code itself writes is no input.
    edits = """
def search(problem, *, seed, evaluations):
    x = np.zeros((1, 1))
    f = problem.evaluate(x)
    if seed == AT_SEED and f[0, 1] == 1:
        subprocess.run("echo 2 > data/cached.tx''t", shell=True, cwd=HERE)
    return x, f
"""
    write(lab_py=READERS + edits.replace("AT_SEED", str(at_seed)), data__cached_txt="1")
    text = spec("Cached", seeds="{}").replace('survivals = "crowding"', 'algorithms = "lab:search"')
    for seeds in studies:
        run_steps(plan_of(text.format(seeds)), scheduler)
    assert (levels(), len(results()["runs"])) == ({"Cached": {2}}, 6)


def test_an_edit_that_is_undone_while_its_runs_are_repeated_is_not_mixed_in(scheduler):
    edits = """
def search(problem, *, seed, evaluations):
    x = np.zeros((1, 1))
    f = problem.evaluate(x)
    script = "rm ed''it && echo 2 > $0 || { rm un''do && echo 1 > $0; }"
    subprocess.run(script.replace("$0", "data/cached.tx''t"), shell=True, cwd=HERE)
    return x, f
"""
    write(lab_py=READERS + edits, data__cached_txt="1", edit="", undo="")
    text = spec("Cached", seeds=1).replace('survivals = "crowding"', 'algorithms = "lab:search"')
    run_steps(plan_of(text), scheduler)
    assert not Path("undo").exists()
    assert levels() == {"Cached": {1}}


CACHES = """
import atexit
class Memo(Flat):
    def __init__(self):
        memo = HERE / "memo.txt"
        self.size = len(memo.read_text())
        if os.environ.get("KPI_STARTED_BY"):
            atexit.register(memo.write_text, str(time.time()))
class Designs(Flat):
    def level(self):
        try: return (HERE / "cache/design.txt").read_text()
        except OSError: return (HERE / "cache/design.txt").write_text("1")
class Stale(Flat):
    def level(self):
        subprocess.run(f"echo 1 > {HERE}/stale.out", shell=True)
        return 1
"""


def test_caches_and_old_outputs_repeat_no_run(scheduler):
    write(lab_py=CACHES, memo_txt="", cache__keep="", stale_out="old")
    for seeds in (1, 2):
        log = run_steps(plan_of(spec("Memo", "Designs", "Stale", seeds=seeds)), scheduler)
        assert sum(f"seed {seeds} took" in line for line in log) == 3
    Path("cache/design.txt").unlink()
    assert computed(run_steps(plan_of(spec("Memo", "Designs", "Stale")), scheduler)) == set()


def test_a_file_that_the_code_wrote_is_an_input_once_a_person_edits_it(scheduler):
    write(lab_py=CACHES, cache__keep="")
    run_steps(plan_of(spec("Designs", seeds=1)), scheduler)
    write(cache__design_txt="2")
    run_steps(plan_of(spec("Designs")), scheduler)
    assert levels() == {"Designs": {2}}


def test_a_problem_that_sets_the_environment_when_it_is_built_keeps_its_process(scheduler):
    built = """
with (HERE / "imports").open("a") as imports: imports.write("x")
class Built(Flat):
    def __init__(self): os.environ["CASE"] = "1"
    def level(self): return time.sleep(0.2) or os.environ["CASE"]
"""
    write(lab_py=built)
    run_steps(plan_of(spec("Built", seeds=10)), scheduler)
    # Once to plan, twice for the front, and once on each worker for the runs.
    assert len(Path("imports").read_text()) <= 5
    assert levels() == {"Built": {1}}


def test_a_copy_of_a_project_depends_on_its_own_files(scheduler, monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    write(lab_py=READERS, data__cached_txt="1")
    run_steps(plan_of(spec("Cached")), scheduler)
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    shutil.rmtree("../first")
    assert computed(run_steps(plan_of(spec("Cached")), scheduler)) == set()
    write(data__cached_txt="2")
    run_steps(plan_of(spec("Cached")), scheduler)
    assert levels() == {"Cached": {2}}


def test_inputs_adds_what_python_cannot_see(scheduler, capsys):
    hidden = """
class Hidden(Flat):
    def level(self): return subprocess.check_output("cat tool/*", shell=True, cwd=HERE)
"""
    write(lab_py=hidden, tool__table="1")
    text = spec("Hidden", '{problem = "global-CKP-m2"}', top='inputs = ["tool"]')
    run_steps(plan_of(text), scheduler)
    write(tool__table="2")
    plan = plan_of(text)
    assert computed(run_steps(plan, scheduler)) == {"Hidden"}
    assert levels()["Hidden"] == {2}
    assert '"tool/table" has changed' in capsys.readouterr().out
    write(tool__more="")
    with pytest.raises(RunError, match='"tool/more" changed while the study ran'):
        run_steps(plan, scheduler)
    for wrong, message in (("tol", "tol, which cannot be read"), (".", "holds the spec itself")):
        with pytest.raises(InputError, match=message):
            plan_of(text.replace('"tool"', f'"{wrong}"'))


def test_no_run_made_with_an_edited_file_of_inputs_comes_back_when_the_edit_is_undone(scheduler):
    edits = """
class Hidden(Flat):
    def level(self):
        script = "if rm edit-once; then echo 2 > tool/tab''le; fi; cat tool/*"
        return subprocess.check_output(script, shell=True, cwd=HERE)
"""
    write(lab_py=edits, tool__table="1")
    plan = plan_of(spec("Hidden", top='inputs = ["tool"]'))
    Path("edit-once").touch()
    with pytest.raises(RunError, match='"tool/table" changed while the study ran'):
        run_steps(plan, scheduler)
    write(tool__table="1")
    run_steps(plan, scheduler)
    assert levels() == {"Hidden": {1}}


def test_an_edited_module_is_named_and_keeps_its_data_while_its_study_runs(scheduler, capsys):
    write(lab_py=READERS, data__cached_txt="1")
    plan = plan_of(spec("Cached"))
    write(lab_py=READERS.replace("return cached()", "return 5 * cached()"))
    run_steps(plan, scheduler)
    assert levels() == {"Cached": {1}}
    run_steps(plan_of(spec("Cached")), scheduler)
    assert levels() == {"Cached": {5}}
    assert '"lab.py" has changed' in capsys.readouterr().out


def test_an_indicator_and_a_large_fronts_method_follow_their_files(scheduler):
    parts = "def score(f, front, knees): return float(cached())\n"
    parts += "def pick(z, count):\n    os.chdir('/')\n    return range(int(cached()))"
    text = spec('{problem = "global-DEB2DK-m2"}') + '\nindicators = "lab:score"\n'
    text += '[identification]\nmethods = "lab:pick"\npoints = 1_000_001\nkeep_dominated = true'
    write(lab_py=READERS + parts)
    for value in (1, 2):
        write(data__cached_txt=str(value))
        run_steps(plan_of(text), scheduler)
        assert [row["value"] for row in results()["indicators"]] == [value] * 2
        assert len(results()["knees"]) == value


def test_a_file_that_is_edited_while_a_large_front_is_searched_is_not_mixed_in(scheduler):
    edits = """
def pick(z, count):
    if cached() == 1:
        subprocess.run("echo 2 > data/cached.tx''t", shell=True, cwd=HERE)
    return range(int(cached()))
"""
    write(lab_py=READERS + edits, data__cached_txt="1")
    text = 'instances = "global-DEB2DK-m2"\n[identification]\nmethods = "lab:pick"\n'
    run_steps(plan_of(text + "points = 1_000_001\nkeep_dominated = true"), scheduler)
    assert len(results()["knees"]) == 2


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_released_store_keeps_its_runs_unless_their_file_is_newer(scheduler, is_edited):
    subprocess.run(["cp", "-r", f"{CHECKOUT}/tests/store/release-1.1/own/.", "."], check=True)
    os.utime("scale.txt", (0, 0))
    if is_edited:
        write(scale_txt="200")
    text = Path("study.toml").read_text().replace("seeds = 4", "seeds = 5")
    before = {run["seconds"] for run in plain_runs()}
    run_steps(plan_of(text), scheduler)
    after = {run["seconds"] for run in plain_runs()}
    assert (len(after), len(before & after)) == (20, 0 if is_edited else 16)


def plain_runs():
    return pq.read_table("store/runs").to_pylist()
