import os
import re
import shutil
import sys
from importlib.util import find_spec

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
AuthInfo=socket={folder}/munge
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
"""


@pytest.fixture
def slurm(new_host, tmp_path):
    """A host with Slurm's controller and one node. A file stands for the node's GPU."""
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs munge, slurmctld, slurmd and slurm-client")
    host = new_host()
    host.run("hostname", "node")
    host.link("cable", host)
    host.run("ip", "address", "add", "10.0.0.1/24", "dev", "cable")
    (tmp_path / "slurm.conf").write_text(CONFIGURATION.format(folder=tmp_path))
    (tmp_path / "gres.conf").write_text("Name=gpu File=/dev/null\n")
    (tmp_path / "key").write_bytes(os.urandom(64))
    host.environment["SLURM_CONF"] = str(tmp_path / "slurm.conf")
    files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
    options = [f"--{option}={tmp_path / name}" for option, name in files.items()]
    daemons = [
        host.start("munged", "--foreground", "--force", *options, log=tmp_path / "munge.log")
    ]
    wait_until((tmp_path / "munge").exists, running=daemons)
    daemons += [host.start(d, "-D", log=tmp_path / f"{d}.log") for d in ("slurmctld", "slurmd")]

    def node_is_idle():
        return "idle" in host.run("sinfo")

    wait_until(node_is_idle, pause=0.5, running=daemons)
    return host


def test_jobs_that_retire_or_time_out_are_replaced(slurm, tmp_path, undisturbed):
    stall = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([stalling.__name__])}
    sizes = "--jobs", "2", "--cores", "1", "--walltime", "0:48"
    recipe = slurm.start(*RECIPE, *sizes, log=tmp_path / "recipe.log", **stall)
    # Jobs 2 and 3 stall. Slurm ends the one at its time limit, and the other retires.
    wait_for_text(tmp_path / "slurm-2.out", "Registered to", running=[recipe])
    slurm.run("scontrol", "update", "JobId=2", "EndTime=now+1")

    assert recipe.wait(600) == 0, (tmp_path / "recipe.log").read_text()
    assert results(tmp_path / "store") == undisturbed
    wait_until(lambda: not slurm.run("squeue", "--noheader"), pause=0.5)
    assert "JobState=TIMEOUT" in slurm.run("scontrol", "show", "job", "2")
    assert "worker-lifetime-reached" in (tmp_path / "slurm-3.out").read_text()
    assert "Job 2 has ended. Replacing it." in (tmp_path / "recipe.log").read_text()


def test_one_worker_of_a_gpu_job_sees_the_gpu(slurm, tmp_path):
    recipe = slurm.start(*RECIPE, "--jobs", "1", "--cores", "2", "--gpu", log=tmp_path / "log")
    wait_for_text(output := tmp_path / "slurm-2.out", "Registered to", times=2, running=[recipe])
    scheduler = re.search(r"Registered to: +(\S+)", output.read_text())[1]
    asking = (
        f"import distributed, os; client = distributed.Client({scheduler!r});"
        "print(sorted(client.run(os.getenv, 'CUDA_VISIBLE_DEVICES').values()))"
    )
    assert slurm.run(sys.executable, "-c", asking) == "['', '0']\n"


def test_a_partition_that_does_not_exist_ends_the_recipe(slurm, tmp_path):
    recipe = slurm.start(*RECIPE, "--cores", "1", "--queue", "none", log=tmp_path / "recipe.log")
    assert recipe.wait(600) != 0
    assert "invalid partition" in (tmp_path / "recipe.log").read_text().lower()
