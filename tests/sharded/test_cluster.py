"""Ctrl-C reaches every process of a terminal's job, the local workers too."""

import os
import signal
import subprocess
import sys

import pytest

from kpi.sharded.cluster import open_cluster

INTERRUPTS_ITSELF = "import signal; signal.raise_signal(signal.SIGINT)"


@pytest.fixture(scope="module")
def client():
    with open_cluster("local", 1) as client:
        yield client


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
