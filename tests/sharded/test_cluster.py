"""Ctrl-C reaches every process of a terminal's job, the local workers too."""

import logging
import os
import signal
import subprocess
import sys

import dask.config
import pytest
from distributed import LocalCluster

from kpi.errors import RunError
from kpi.sharded.cluster import open_cluster

INTERRUPTS_ITSELF = "import signal; signal.raise_signal(signal.SIGINT)"


@pytest.fixture(scope="module")
def client():
    # As on a machine where a worker takes longer to start than Dask waits for a lost one.
    impatient = {"distributed.deploy.lost-worker-timeout": "10ms"}
    with dask.config.set(impatient), open_cluster("local", 1) as client:
        yield client


def test_a_killed_worker_is_replaced_however_long_that_takes(client):
    [killed] = client.run(os.getpid).values()
    os.kill(killed, signal.SIGKILL)
    assert client.submit(os.getpid, pure=False).result(timeout=120) != killed


def test_a_worker_leaves_ctrl_c_to_the_command_also_once_restarted(client):
    for restarted in (False, True):
        if restarted:
            client.restart()
        before = client.run(os.getpid)
        client.run(signal.raise_signal, signal.SIGINT)
        assert client.submit(os.getpid, pure=False).result() in before.values()


def test_a_program_that_a_job_runs_still_ends_with_ctrl_c(client):
    status = client.submit(subprocess.call, [sys.executable, "-c", INTERRUPTS_ITSELF]).result()
    assert status == -signal.SIGINT


def test_losing_the_scheduler_while_waiting_for_a_worker_gets_one_message(monkeypatch):
    # Closing the cluster would wait this long for its scheduler.
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "0.1s")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:

        def close_scheduler(_record):
            cluster.sync(cluster.scheduler.close)

        monkeypatch.setattr(logging.getLogger("kpi"), "filters", [close_scheduler])
        with (
            pytest.raises(RunError, match="connection to the Dask scheduler was lost"),
            open_cluster(cluster.scheduler_address, connect_seconds=2),
        ):
            pass
