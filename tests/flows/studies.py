"""Small studies, and ways to run them and to read what they leave."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx

from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.stages import open_study
from kpi.study.running.workers import Workers
from tests.flows.processes import stopped_afterwards
from tests.store.made_up import plainly_read

STAGES = ["generate fronts", "search", "evolve", "compare", "publish"]
KPI = [sys.executable, "-m", "kpi"]
SMALL = """
name = "small {study}"
instances = ["global-DEB2DK-m2", "local-DEB3DK-m3"]
[identification]
methods = ["kpitu", "ra"]
[evolution]
survivals = ["kpitu", "crowding"]
seeds = 5
generations = 20
"""


def spec_file(text, path="spec.toml"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text)
    return path


def plan_of(text, path="spec.toml"):
    return make_plan(read_spec(spec_file(text, path)))


def workers_of(client, **patience):
    return Workers(client, ClusterHealth(client, print, **patience), print)


@contextmanager
def opened(plan, scheduler, store="store", log=None):
    def keep(_level, line):
        if log is not None:
            log.append(line)

    with (
        write_store(Folder(store), plan.manifest, print) as writer,
        open_study(plan, writer, scheduler, None, keep, print) as study,
    ):
        yield study


def run_steps(plan, scheduler, store="store"):
    """A study without Prefect: its stages, one after another. Returns its log."""
    with opened(plan, scheduler, store, log := []) as study:
        study.generate_fronts()
        study.search()
        study.evolve()
        study.compare()
    return log


def run_spec_file(scheduler):
    run_steps(make_plan(read_spec("spec.toml")), scheduler)


def script(source):
    """The command that runs this source, which may import from the tests."""
    checkout = str(Path(__file__).parents[2])
    return [sys.executable, "-c", f"import sys; sys.path.insert(0, {checkout!r})\n{source}"]


def study_to_kill(scheduler):
    """The stages of spec.toml in a process, which starts in half the time of the command."""
    source = f"from tests.flows.studies import run_spec_file\nrun_spec_file({scheduler!r})"
    return stopped_afterwards(subprocess.Popen(script(source)))


@contextmanager
def started(*words, env):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = subprocess.Popen([*KPI, *words], env=env, start_new_session=True, **pipes)
    with command, stopped_afterwards(command):
        yield command


def kpi(*words, env, piped=None):
    return subprocess.run(
        [*KPI, *words], input=piped, env=env, capture_output=True, text=True, timeout=600
    )


def results(store="store"):
    """Every table's rows in a fixed order, times aside."""
    return {
        name: sorted(({**row, "seconds": None} for row in table.to_pylist()), key=repr)
        for name, table in plainly_read(store).items()
    }


def recorded(api, kind, flow_run=None, auth=None):
    """Prefect's flow_runs, task_runs, logs or artifacts: all, or those of one flow run."""
    query = {}
    if flow_run:
        own = {"flow_run_id": {"any_": [flow_run["id"]]}}
        query = {"logs": own} if kind == "logs" else {"flow_runs": {"id": own["flow_run_id"]}}
    options = {"auth": auth, "trust_env": False, "timeout": 60}
    return httpx.post(f"{api}/{kind}/filter", json=query, **options).json()
