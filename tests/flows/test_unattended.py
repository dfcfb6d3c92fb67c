"""Studies that nobody watches: slow and hanging runs, cancelling, and a server that goes away."""

import json
import os
import shutil
import threading
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import dask.config
import httpx
import psutil
import pytest
from distributed import LocalCluster

from kpi.study.errors import UnitsFailed
from kpi.study.running.workers import Job
from tests.flows.conftest import client_of
from tests.flows.processes import assert_all_end, is_alive, wait_until
from tests.flows.studies import (
    kpi,
    plan_of,
    recorded,
    results,
    run_steps,
    spec_file,
    started,
    study_to_kill,
    workers_of,
)

SLOW = """
name = "slow"
instances = "slow_problems:Slow"
[evolution]
algorithms = ["kpitu", "pymoo:nsga2"]
seeds = 1
generations = 120
population = 12
"""


@pytest.fixture(autouse=True)
def slow_problems(own_folder):
    shutil.copy(Path(__file__).with_name("slow_problems.py"), ".")


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def checkpoints():
    return {path: path.read_bytes() for path in Path().glob("store/_checkpoints/*")}


def simulators():
    return [psutil.Process(int(path.stem)) for path in Path().glob("*.simulator")]


def test_a_study_killed_three_times_in_mid_run_repeats_only_what_followed_a_checkpoint(scheduler):
    run_steps(plan_of(SLOW), scheduler, "undisturbed")
    needed = Counter(calls())
    Path("calls").unlink()
    # With turns of 3 s or more, a turn has two generations or more.
    Path("1.6.delay").touch()
    for _ in range(3):
        before = checkpoints()
        with study_to_kill(scheduler) as study:

            def both_runs_have_paused_again(before=before):
                now = checkpoints()
                return len(now) == 2 and all(now[path] != before.get(path) for path in now)

            wait_until(both_runs_have_paused_again, running=[study])
            study.kill()
    with client_of(scheduler) as client:  # Its workers finish the turns that they had begun.
        busy = partial(client.run, lambda dask_worker: bool(dask_worker.active_keys))
        wait_until(lambda: not any(busy().values()))
    made = len(calls())
    Path("1.6.delay").unlink()
    run_steps(plan_of(SLOW), scheduler)
    assert results() == results("undisturbed")
    assert checkpoints() == {}
    repeated = (Counter(calls()) - needed).total()
    # A kill costs each of the two runs at most a turn: 20 s, and the generation that ends it.
    assert repeated <= 3 * 2 * (20 / 1.6 + 1)
    # Each start made two generations or more of each run, and those were kept.
    assert made - repeated >= 3 * 2 * 2


def test_a_run_that_hangs_is_ended_with_its_simulator_and_named(scheduler):
    Path("hang").touch()
    text = (
        'instances = ["slow_problems:Simulated", "global-CKP-m2"]\n[evolution]\n'
        'survivals = "kpitu"\nseeds = 1\ngenerations = 2\ntimeout = 8'
    )
    named = 'Simulated: algorithm kpitu, seed 1: it ran past "timeout", 8 s'
    with pytest.raises(UnitsFailed, match=named):
        run_steps(plan_of(text), scheduler)
    [mark] = Path().glob("*.simulator")
    wait_until(lambda: not (psutil.pid_exists(int(mark.stem)) and is_alive(*simulators())))
    assert [run["instance"] for run in results()["runs"]] == ["global-CKP-m2"]
    with client_of(scheduler) as client:
        client.wait_for_workers(2, timeout=120)


@contextmanager
def small_worker(terminate):
    """One worker of 4 GB, which pauses at 1.2."""
    limits = {"pause": 0.3, "terminate": terminate}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({f"distributed.worker.memory.{name}": v for name, v in limits.items()}),
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit="4GB", **local) as cluster,
    ):
        yield cluster


LEAKY = 'instances = "slow_problems:Leaky"\n[evolution]\nsurvivals = "kpitu"\ngenerations = 2\n'


def test_memory_that_is_leaked_by_a_worker_or_a_users_code_is_freed(capsys):
    with small_worker(terminate=False) as cluster:
        with cluster.get_client() as client:
            client.run(lambda: setattr(os, "leak", b"x" * 1_500_000_000))
            workers = workers_of(client, seconds_paused=1)
            wait_until(
                lambda: [w.status.name for w in cluster.scheduler.workers.values()] == ["paused"]
            )
            assert not workers.call(Job("a look for the leak", lambda: hasattr(os, "leak")))
            workers.health.finish_restarts()
        run_steps(plan_of(LEAKY + "seeds = 2"), cluster.scheduler_address)
    assert "MB of its 4,000 MB, and is restarted" in capsys.readouterr().out
    assert len(results()["runs"]) == 2
    # Each turn of a run gets a new process. One that was kept would have served them all.
    assert len(list(Path().glob("*.leaked"))) >= 2


def test_a_users_code_keeps_to_its_workers_memory():
    with small_worker(terminate=0.35) as cluster, pytest.raises(UnitsFailed, match="over 1,400 MB"):
        run_steps(plan_of(LEAKY + "seeds = 1"), cluster.scheduler_address)


def test_cancel_in_the_ui_stops_the_study_and_keeps_what_is_finished(environment, scheduler):
    Path("hang").touch()
    spec_file(
        'name = "cancelled"\ninstances = ["global-CKP-m2", "slow_problems:Simulated"]\n'
        '[evolution]\nsurvivals = "kpitu"\nseeds = 1\ngenerations = 2'
    )
    api = environment["PREFECT_API_URL"]
    words = ("study", "spec.toml", "--store", "store", "--cluster", scheduler)
    with started(*words, env=environment) as study:
        hanging = wait_until(simulators, running=[study])
        # The finished run is stored while the other is still under way.
        wait_until(lambda: results()["runs"], pause=0.5, running=[study])
        [run] = [run for run in recorded(api, "flow_runs") if run["name"] == "cancelled"]

        def shown():
            found = {each["key"]: each["data"] for each in recorded(api, "artifacts", run)}
            return "Simulated" in found.get("slowest-units", "") and found

        workers = json.loads(wait_until(shown, pause=1, running=[study])["workers"])
        assert "slow_problems:Simulated: algorithm kpitu, seed 1" in [w["doing"] for w in workers]

        def cancel(run):
            state = {"state": {"type": "CANCELLING"}}
            httpx.post(f"{api}/flow_runs/{run['id']}/set_state", json=state, trust_env=False)

        with started(*words, env=environment) as waiting:
            assert any(line.startswith("Waiting for the study") for line in waiting.stderr)
            runs = recorded(api, "flow_runs")
            cancel(next(r for r in runs if r["name"] == "cancelled" and r["id"] != run["id"]))
            assert waiting.wait(120) == 1
            assert "The study was cancelled" in waiting.stderr.read()
        assert study.poll() is None
        cancel(run)
        error = study.communicate()[1]
    assert study.returncode == 1
    assert error.endswith("kpi: The study was cancelled. Its store keeps the finished work.\n")
    assert_all_end(hanging)
    [run] = [each for each in recorded(api, "flow_runs") if each["id"] == run["id"]]
    assert run["state_type"] == "CANCELLED"

    def states():
        found = {task["name"]: task["state_type"] for task in recorded(api, "task_runs", run)}
        return found.get("evolve", "RUNNING") not in ("PENDING", "RUNNING") and found

    assert wait_until(states, pause=0.5) == {
        "generate fronts": "COMPLETED",
        "search": "COMPLETED",
        "evolve": "CANCELLED",
    }
    with client_of(scheduler) as client:
        client.wait_for_workers(2, timeout=120)


def test_a_server_that_wants_credentials_is_not_called_absent(private_environment):
    class Locked(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(401)

    with HTTPServer(("127.0.0.1", 0), Locked) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        api = {"PREFECT_API_URL": f"http://127.0.0.1:{server.server_port}/api"}
        done = kpi("ui", env=private_environment | api)
        server.shutdown()
    assert done.returncode == 2
    assert "HTTP 401 (Unauthorized). Set PREFECT_API_AUTH_STRING" in done.stderr
