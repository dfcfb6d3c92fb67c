"""`run_study` and `load_study`, as a script, a notebook and a user's own flow call them."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import kpi
from tests.flows.conftest import CHECKOUT
from tests.flows.studies import SMALL, plan_of, recorded, results, run_steps, spec_file

# No guard for __main__, and the second study runs inside an event loop, as in a notebook.
SCRIPT = """
import asyncio, os, signal, sys
import dask.config, distributed, prefect.settings, psutil
from kpi_flows import run_study

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    dask_settings = repr(dask.config.get("distributed")), dask.config.get("scheduler", None)
    api = prefect.settings.get_current_settings().api.url
    return dict(os.environ), os.getcwd(), list(sys.path), handlers, dask_settings, api, __spec__

print("started")
before = state()
print(run_study({spec}, "store", workers=1).table("runs").num_rows)
assert state() == before

async def cell():
    spec = dict(instances="global-CKP-m2", identification=dict(methods=["mine:method", "mmd"]))
    run_study(spec, "failed", cluster="{scheduler}")
try:
    asyncio.run(cell())
except ZeroDivisionError as error:
    print("method mine:method" in error.__notes__[0])
assert state() == before
assert all("resource_tracker" in str(child.cmdline()) for child in psutil.Process().children())
"""

OWN_FLOW = """
from prefect import flow
from kpi_flows import run_study

@flow(name="the lab's own")
def lab():
    return run_study("spec.toml", "in-flow", cluster="{scheduler}").table("runs").num_rows
print(lab())
"""


def python(source, environment):
    Path("script.py").write_text(source)
    done = subprocess.run(
        [sys.executable, "script.py"], env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_dict_gives_a_spec_files_tables_and_leaves_no_trace(private_environment, scheduler):
    Path("mine.py").write_text("def method(z, count): return 1 / 0")
    done = python(
        SCRIPT.format(spec=tomllib.loads(SMALL), scheduler=scheduler), private_environment
    )
    assert done.stdout.split() == ["started", "20", "True"]
    assert "Traceback" not in done.stderr
    run_steps(plan_of(SMALL), scheduler, "from a file")
    assert results("store") == results("from a file")


def test_inside_a_users_flow_the_study_is_a_subflow(environment, scheduler):
    spec_file(SMALL.replace("small {study}", "nested"))
    assert python(OWN_FLOW.format(scheduler=scheduler), environment).stdout.split() == ["20"]
    runs = recorded(environment["PREFECT_API_URL"], "flow_runs")
    [study] = [run for run in runs if run["name"] == "nested"]
    assert study["parent_task_run_id"]
    assert study["state_type"] == "COMPLETED"
    assert (study["parameters"]["spec"], study["parameters"]["store"]) == ("spec.toml", "in-flow")


def test_loading_a_study_needs_neither_prefect_nor_dask():
    source = (
        "import sys, kpi\n"
        f"results = kpi.load_study({str(CHECKOUT / 'tests/store/format-1')!r})\n"
        "print(results.table('runs').num_rows, 'crowding' in results._repr_html_())\n"
        "print({'prefect', 'dask', 'distributed'} & set(sys.modules))"
    )
    assert python(source, None).stdout.split() == ["8", "True", "set()"]


def test_results_write_their_report_and_name_a_wrong_table():
    results = kpi.load_study(CHECKOUT / "tests/store/format-1")
    assert "global-DEB2DK-m2" in results.report("report").read_text(encoding="utf-8")
    with pytest.raises(kpi.InputError, match='Did you mean "runs"'):
        results.table("run")
