"""`kpi study` and `kpi ui` as whole processes, in good times and bad."""

import json
import os
import random
import signal
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest

from tests.api import beams
from tests.cli.running import find
from tests.flows.processes import descendants, is_alive, silent_port, stopped_afterwards, wait_until
from tests.flows.studies import (
    KPI,
    SMALL,
    STAGES,
    kpi,
    plan_of,
    recorded,
    results,
    run_steps,
    spec_file,
)
from tests.store.s3 import SECRET

# While the file "closed" exists, a run of `Gated` starts a simulator outside its process group,
# says which process it is in, and waits.
GATED = """
import os, subprocess, time, pathlib, numpy as np
class Gated:
    lower, upper, objectives, knees = [0], [1], 2, [[0.4, 0.1]]
    def evaluate(self, x):
        here = pathlib.Path(__file__).parent
        if (here / "closed").exists():
            subprocess.Popen(["sleep", "3000"], start_new_session=True)
        while (here / "closed").exists():
            (here / f"{os.getpid()}.waiting").touch()
            time.sleep(0.05)
        return np.hstack([x, (1 - x) ** 4])
"""
WITH_GATE = SMALL.replace('"local-DEB3DK-m3"', '"gated:Gated"')

# The command, with a mishap in the middle of writing its nth file.
WITH_MISHAP = """
import errno, itertools, os, signal, sys
from kpi.cli.main import main
from kpi.store import lease
lease.RENEWAL_SECONDS = 3600  # A renewal would count as a file.
mishap, nth, files = sys.argv[1], int(sys.argv[2]), itertools.count(1)
def fsync(_):
    if next(files) >= nth:
        if mishap == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
os.fsync = fsync
sys.exit(main(sys.argv[3:]))
"""


@contextmanager
def started(*words, env):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = subprocess.Popen([*KPI, *words], env=env, start_new_session=True, **pipes)
    with command, stopped_afterwards(command):
        yield command


def worker_at_the_gate(study):
    def waiting():
        assert study.poll() is None, study.communicate()
        return list(Path().glob("*.waiting"))

    return psutil.Process(int(wait_until(waiting)[0].stem))


def assert_all_end(processes):
    def all_ended():
        return not any(map(is_alive, processes))

    wait_until(all_ended)


@pytest.fixture
def undisturbed(scheduler):
    Path("gated.py").write_text(GATED)
    run_steps(plan_of(SMALL.replace(', "local-DEB3DK-m3"', "")), scheduler)
    run_steps(plan_of(WITH_GATE), scheduler, "undisturbed")
    Path("closed").touch()
    return results("undisturbed")


def test_a_study_outlives_being_stopped_in_every_way(private_environment, undisturbed, tmp_path):
    # As on a first use, in which two servers both find no database.
    private_environment = private_environment | {"KPI_HOME": str(tmp_path / "new home")}
    words = ("study", "spec.toml", "--store", "store", "--workers")
    with started("ui", env=private_environment) as ui:
        for stop, status in [
            (lambda study: study.kill(), -signal.SIGKILL),
            (lambda study: os.killpg(study.pid, signal.SIGINT), 130),
            (lambda study: study.terminate(), 130),
        ]:
            with started(*words, "1", env=private_environment) as study:
                worker_at_the_gate(study)
                family = descendants(study)
                assert "sleep" in [process.name() for process in family]
                listening = [
                    c.laddr.ip
                    for p in [psutil.Process(study.pid), *family]
                    for c in p.net_connections()
                    if c.status == "LISTEN"
                ]
                assert set(listening) == {"127.0.0.1"}
                stop(study)
                assert_all_end(family)
                error = study.communicate()[1]
                assert study.returncode == status
                assert status < 0 or (
                    error.endswith("kpi: interrupted.\n") and "Traceback" not in error
                )
            assert len(results()["runs"]) == 10
            for mark in Path().glob("*.waiting"):
                mark.unlink()

        with started(*words, "2", env=private_environment) as study:
            # The worker starts the server that forks the process of a user's code.
            worker_at_the_gate(study).parent().parent().kill()
            family = descendants(study)
            Path("closed").unlink()
            out, error = study.communicate()
            assert study.returncode == 0, error
        assert "done, 10 to do" in error or "done, 11 to do" in error
        assert "gated:Gated" in out
        assert results() == undisturbed

        address = ui.stdout.readline().split()[-1]
        assert "<html" in httpx.get(address, follow_redirects=True, trust_env=False).text
        auth = tuple(Path(ui.stdout.readline().split(" is in ")[1].strip()).read_text().split(":"))
        runs = sorted(
            recorded(f"{address}/api", "flow_runs", auth=auth), key=lambda run: run["created"]
        )
        assert [run["state_type"] for run in runs] == [*["CRASHED"] * 3, "COMPLETED"]
        tasks = recorded(f"{address}/api", "task_runs", runs[-1], auth)
        assert {task["name"]: task["state_type"] for task in tasks} == dict.fromkeys(
            STAGES, "COMPLETED"
        )
        family += descendants(ui)
        ui.send_signal(signal.SIGINT)
        assert ui.wait() == 0
    assert_all_end(family)


def test_kills_a_full_disk_and_a_rival_study_lose_and_double_nothing(environment, scheduler):
    run_steps(plan_of(SMALL), scheduler, "undisturbed")
    words = ("study", "spec.toml", "--store", "store", "--cluster", scheduler)

    def suffer(mishap, nth):
        command = [sys.executable, "-c", WITH_MISHAP, mishap, str(nth), *words]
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
        "def survival(front, count): raise SystemExit('100% gone')\n"
    )
    spec_file(
        'instances = "global-DEB2DK-m2"\n'
        '[identification]\nmethods = ["faulty:always", "faulty:once", "kpitu"]\n'
        '[evolution]\nsurvivals = ["kpitu", "faulty:survival"]\nseeds = 2\ngenerations = 20'
    )
    done = kpi("study", "spec.toml", "--store", "store", "--cluster", scheduler, env=environment)
    assert done.returncode == 1
    assert "global-DEB2DK-m2: method faulty:always: ValueError: try 3\n" in done.stderr
    assert "algorithm faulty:survival, seeds 1 to 2: SystemExit: 100% gone\n" in done.stderr
    assert "Traceback" not in done.stderr
    assert {row["method"] for row in results()["identification"]} == {"faulty:once", "kpitu"}
    assert {(row["survival"], row["runs"]) for row in results()["comparisons"]} == {("kpitu", 2)}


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
