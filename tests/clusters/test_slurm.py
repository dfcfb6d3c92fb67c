import os
import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.clusters import stalling
from tests.clusters.conftest import wait_for_text
from tests.flows.conftest import CHECKOUT
from tests.flows.processes import wait_until
from tests.flows.studies import results

# Importing it would take over Ctrl-C for all the other tests.
if find_spec("dask_jobqueue") is None:
    pytest.skip("dask-jobqueue is not installed", allow_module_level=True)
pytestmark = pytest.mark.cluster
RECIPE = [sys.executable, CHECKOUT / "deployments/slurm.py", "spec.toml", "--store", "store"]
RECIPE += ["--interface", "cable", "--memory", "2GB"]
CONFIGURATION = """
ClusterName=test
SlurmctldHost=node(10.0.0.1)
SlurmUser=root
AuthInfo=socket={public}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
KillWait=5
SelectType=select/cons_tres
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=node NodeAddr=10.0.0.1 CPUs=4 RealMemory=16000 Gres=gpu:1
PartitionName=batch Nodes=node Default=YES State=UP
PartitionName=hidden Nodes=node Hidden=YES State=UP
"""
USERS_SETTINGS = """
jobqueue:
  slurm:
    walltime: "00:42:00"
    job-extra-directives: ["--comment=the-labs"]
    job-script-prologue: ["export MODULES=loaded"]
    worker-extra-args: ["--resources", "lab=1"]
"""
ASKING = """
import os, sys, distributed
address, cert, key = sys.argv[1:]
keys = distributed.Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=key)
client = distributed.Client(address, security=keys)
workers = client.scheduler_info(-1)["workers"].values()
print(sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()))
print([w["memory_limit"] for w in sorted(workers, key=lambda worker: worker["name"])])
print(set(client.run(os.getenv, "MODULES").values()))
print({tuple(worker["resources"].items()) for worker in workers})
print({tuple(server["services"]) for server in [client.scheduler_info(), *workers]})
"""


@pytest.fixture
def public():
    """Unlike pytest's folders, one that other users can enter."""
    with TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture
def slurm(public, new_host, tmp_path):
    """A host with Slurm's controller and one node. A file stands for the node's GPU."""
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs munge, slurmctld, slurmd and slurm-client")
    host = new_host()
    host.run("hostname", "node")
    host.link("cable", host)
    host.run("ip", "address", "add", "10.0.0.1/24", "dev", "cable")
    (public / "slurm.conf").write_text(CONFIGURATION.format(folder=tmp_path, public=public))
    (public / "gres.conf").write_text("Name=gpu File=/dev/null\n")
    (public / "key").write_bytes(os.urandom(64))
    host.environment["SLURM_CONF"] = str(public / "slurm.conf")
    files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
    options = [f"--{option}={public / name}" for option, name in files.items()]
    daemons = [
        host.start("munged", "--foreground", "--force", *options, log=tmp_path / "munge.log")
    ]
    wait_until((public / "munge").exists, running=daemons)
    daemons += [host.start(d, "-D", log=tmp_path / f"{d}.log") for d in ("slurmctld", "slurmd")]

    def node_is_idle():
        return "idle" in host.run("sinfo")

    wait_until(node_is_idle, pause=0.5, running=daemons)
    return host


def test_jobs_that_retire_or_time_out_are_replaced(slurm, tmp_path, undisturbed):
    stall = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([stalling.__name__])}
    sizes = "--jobs", "2", "--cores", "1", "--walltime", "1:00"
    recipe = slurm.start(*RECIPE, *sizes, log=tmp_path / "recipe.log", **stall)
    # Jobs 2 and 3 stall. Slurm ends the one at its time limit, and the other retires.
    wait_for_text(tmp_path / "slurm-2.out", "Registered to", running=[recipe])
    slurm.run("scontrol", "update", "JobId=2", "EndTime=now+1")

    assert recipe.wait(600) == 0, (tmp_path / "recipe.log").read_text()
    assert results(tmp_path / "store") == undisturbed
    wait_until(lambda: not slurm.run("squeue", "--noheader"), pause=0.5)
    assert "JobState=TIMEOUT" in slurm.run("scontrol", "show", "job", "2")
    assert stalling.STALLED in (tmp_path / "slurm-3.out").read_text()
    assert "worker-lifetime-reached" in (tmp_path / "slurm-3.out").read_text()
    assert "Job 2 has ended. Replacing it." in (tmp_path / "recipe.log").read_text()


def test_a_gpu_job_has_the_users_settings_one_worker_with_the_gpu_and_no_open_port(slurm, tmp_path):
    (tmp_path / "dask").mkdir()
    (tmp_path / "dask/jobqueue.yaml").write_text(USERS_SETTINGS)
    sizes = "--jobs", "1", "--cores", "2", "--gpu", "--memory", "9GB"
    recipe = slurm.start(*RECIPE, *sizes, log=tmp_path / "log", DASK_CONFIG=str(tmp_path / "dask"))
    wait_for_text(output := tmp_path / "slurm-2.out", "Registered to", times=2, running=[recipe])
    scheduler = re.search(r"Registered to: +(\S+)", output.read_text())[1]
    keys = {path.name.split(".")[3]: path for path in tmp_path.glob(".dask-jobqueue.worker.*")}
    assert {path.stat().st_mode & 0o077 for path in keys.values()} == {0}
    answers = slurm.run(sys.executable, "-c", ASKING, scheduler, keys["cert"], keys["key"])
    gpus, memory, *settings = answers.splitlines()
    assert (gpus, memory) == ("['', '0']", "[7500000000, 1500000000]")
    assert settings == ["{'loaded'}", "{(('lab', 1.0),)}", "{()}"]
    assert scheduler.startswith("tls://")
    job = slurm.run("scontrol", "show", "job", "2")
    assert all(words in job for words in ("Comment=the-labs", "TimeLimit=00:42:00", "gpu:1"))


def test_a_job_in_a_hidden_partition_is_not_taken_for_ended(slurm):
    """Only root sees hidden partitions unasked, so this asks as another user."""
    slurm.run("sbatch", "--partition=hidden", "--hold", "--uid=nobody", "--wrap=true", "--chdir=/")
    asking = (
        "import os, runpy, sys, types\n"
        "ended_jobs = runpy.run_path(sys.argv[1])['ended_jobs']\n"
        "os.setuid(65534)\n"
        "assert not os.popen('squeue --me --noheader').read()\n"
        "jobs = {name: types.SimpleNamespace(job_id=name) for name in '17'}\n"
        "print(ended_jobs(types.SimpleNamespace(workers=jobs)))"
    )
    assert slurm.run(sys.executable, "-c", asking, RECIPE[1]) == "{'7': '7'}\n"


def test_a_partition_that_does_not_exist_ends_the_recipe(slurm, tmp_path):
    recipe = slurm.start(*RECIPE, "--cores", "1", "--queue", "none", log=tmp_path / "recipe.log")
    assert recipe.wait(600) != 0
    assert "invalid partition" in (tmp_path / "recipe.log").read_text().lower()
