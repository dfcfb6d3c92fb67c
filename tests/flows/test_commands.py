"""`kpi study` and `kpi ui` as whole processes, in good times and bad."""

import json
import random
import signal
import subprocess
import textwrap
from pathlib import Path

from tests.api import beams
from tests.cli.running import find
from tests.flows.processes import silent_port, wait_until
from tests.flows.studies import (
    SMALL,
    STAGES,
    kpi,
    plan_of,
    recorded,
    results,
    run_steps,
    script,
    spec_file,
    started,
)
from tests.store.s3 import SECRET

# A study with a mishap in the middle of writing its nth file. A kill leaves Prefect no part in it.
WITH_MISHAP = """
import errno, itertools, os, signal, sys
from kpi.cli.main import main
from kpi.store import lease
from tests.flows.studies import run_spec_file
lease.RENEWAL_SECONDS = 3600  # A renewal would count as a file.
mishap, nth, files = sys.argv[1], int(sys.argv[2]), itertools.count(1)
def fsync(_):
    if next(files) >= nth:
        if mishap == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
os.fsync = fsync
sys.exit(run_spec_file(sys.argv[-1]) if mishap == "kill" else main(sys.argv[3:]))
"""


def test_kills_a_full_disk_and_a_rival_study_lose_and_double_nothing(environment, scheduler):
    run_steps(plan_of(SMALL), scheduler, "undisturbed")
    words = ("study", "spec.toml", "--store", "store", "--cluster", scheduler)

    def suffer(mishap, nth):
        command = [*script(WITH_MISHAP), mishap, str(nth), *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def finished():
        return {path: path.stat().st_mtime_ns for path in Path("store").glob("*/*.0*.parquet")}

    moments = random.Random(1)
    for files in (range(2, 9), range(12, 15), range(4, 8)):
        assert suffer("kill", moments.choice(files)).returncode == -signal.SIGKILL
    kept = finished()
    full = suffer("full disk", 4)
    assert full.returncode == 1
    assert full.stderr.splitlines()[-1].startswith(
        "kpi: The disk that holds the store store is full"
    )
    assert "Traceback" not in full.stderr
    assert 0 < len(kept) < len(finished())

    with started(*words, env=environment) as one, started(*words, env=environment) as other:
        errors = [study.communicate()[1] for study in (one, other)]
        assert (one.returncode, other.returncode) == (0, 0), errors
    assert sum("0 of 0 results" in error or "done, 0 to do" in error for error in errors) == 1
    assert kept.items() <= finished().items()
    assert results() == results("undisturbed")


def test_a_study_into_s3_shows_in_prefect_without_its_secret(environment, scheduler, s3_location):
    run_steps(plan_of(SMALL), scheduler)
    done = kpi(
        "study", "spec.toml", "--store", s3_location, "--cluster", scheduler, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert results(s3_location) == results()

    api = environment["PREFECT_API_URL"]
    runs = recorded(api, "flow_runs")
    [run] = [run for run in runs if str(run["parameters"].get("store")).startswith("s3://")]
    assert run["name"] == "small {study}"

    def all_tasks():
        return len(tasks := recorded(api, "task_runs", run)) == len(STAGES) and tasks

    tasks, logs = wait_until(all_tasks, pause=0.5), recorded(api, "logs", run)
    artifacts = {artifact["key"]: artifact["data"] for artifact in recorded(api, "artifacts", run)}
    assert [task["name"] for task in sorted(tasks, key=lambda task: task["start_time"])] == STAGES
    assert any("m3: algorithm crowding, seeds 1 to 5 took" in log["message"] for log in logs)
    assert artifacts["progress"] == 100
    assert "dask-dashboard" not in artifacts
    assert len(json.loads(artifacts["identification"])) == 3
    assert len(json.loads(artifacts["comparisons"])) == 4
    assert SECRET not in repr([run, tasks, logs, artifacts, done.stdout, done.stderr])


def test_a_failing_unit_is_retried_then_named_and_the_others_finish(environment, scheduler):
    Path("faulty.py").write_text(
        "import pathlib\n"
        "def tries(name):\n"
        "    path = pathlib.Path(__file__).with_name(name)\n"
        "    with path.open('a') as file: file.write('x')\n"
        "    return len(path.read_text())\n"
        "def always(z, count): raise ValueError(f'try {tries(\"always\")}')\n"
        "def once(z, count): return [0] if tries('once') > 1 else 1 / 0\n"
        "def search(problem, *, seed, evaluations):\n"
        "    raise KeyError('lost') if seed == 2 else SystemExit('100% gone')\n"
    )
    spec_file(
        'instances = "global-DEB2DK-m2"\n'
        '[identification]\nmethods = ["faulty:always", "faulty:once", "kpitu"]\n'
        '[evolution]\nalgorithms = ["kpitu", "faulty:search"]\nseeds = 3\nevaluations = 2000'
    )
    done = kpi("study", "spec.toml", "--store", "store", "--cluster", scheduler, env=environment)
    assert done.returncode == 1
    assert "global-DEB2DK-m2: method faulty:always: ValueError: try 3\n" in done.stderr
    assert "algorithm faulty:search, seeds 1, 3: SystemExit: 100% gone\n" in done.stderr
    assert "algorithm faulty:search, seed 2: KeyError: 'lost'\n" in done.stderr
    stored = json.loads(Path("store/failures.json").read_text())
    assert {
        one["error"]: one["seeds"] for one in stored if 'faulty.py", line' in one["traceback"]
    } == {
        "ValueError: try 3": [1],
        "SystemExit: 100% gone": [1, 3],
        "KeyError: 'lost'": [2],
    }
    assert "Traceback" not in done.stderr
    assert {row["method"] for row in results()["identification"]} == {"faulty:once", "kpitu"}
    assert {(row["survival"], row["runs"]) for row in results()["comparisons"]} == {("kpitu", 3)}


def test_an_unreachable_prefect_server_is_named(private_environment):
    with silent_port() as port:
        api = f"http://127.0.0.1:{port}/api"
        done = kpi("study", "quick", env=private_environment | {"PREFECT_API_URL": api})
    assert done.returncode == 2
    assert f"No Prefect server answers at PREFECT_API_URL, {api}" in done.stderr


def test_an_unreachable_scheduler_is_named_and_costs_no_finished_work(environment, scheduler):
    run_steps(plan_of(SMALL), scheduler)
    before = results()["populations"]
    spec_file(SMALL.replace("seeds = 5", "seeds = 6"))
    with silent_port() as port:
        address = f"tcp://127.0.0.1:{port}"
        done = kpi("study", "spec.toml", "--store", "store", "--cluster", address, env=environment)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"kpi: No Dask scheduler answers at {address}")
    assert results()["populations"] == before


def test_a_piped_spec_of_an_own_problem_ends_with_its_pick(environment, scheduler):
    Path("beam.py").write_text(Path(beams.__file__).read_text().partition("\ndef _rows")[0])
    stage = 'algorithms = "crowding"\nseeds = 1\nevaluations = 60'
    spec = f'name = "piped"\ninstances = "beam:problem"\n[evolution]\n{stage}'
    words = ["study", "/dev/stdin", "--store", "store", "--cluster", scheduler]
    done = kpi(*words, env=environment, piped=spec)
    assert done.returncode == 0, done.stderr
    ending = done.stdout[done.stdout.index("Pick: row") :]
    assert "Objectives: cost=20, stiffness=85" in ending
    assert find("store").out.startswith(ending)
    assert "open store/report/pick.html" in done.stdout
    assert Path("store/report/pick.html").is_file()

    api = environment["PREFECT_API_URL"]
    [run] = [run for run in recorded(api, "flow_runs") if run["name"] == "piped"]
    artifacts = {artifact["key"]: artifact["data"] for artifact in recorded(api, "artifacts", run)}
    assert not {"comparisons", "standings"} & artifacts.keys()
    picture, _, text = artifacts["pick"].partition("\n\n")
    assert picture.startswith("![The front](data:image/png")
    assert textwrap.dedent(text).endswith(ending.strip())
