import subprocess
import sys

import pytest

from tests.flows.processes import free_ports, share_of_ports, wait_until


def test_a_server_gets_no_port_that_the_system_hands_out_or_another_server_has():
    ports = free_ports(50) + free_ports(50)
    assert len(set(ports)) == 100
    # The start of Linux's ephemeral range, which is the lowest of the common systems'.
    assert max(ports) < 32_768


def test_pytest_workers_share_no_port():
    first, second = (
        share_of_ports({"PYTEST_XDIST_WORKER": worker, "PYTEST_XDIST_WORKER_COUNT": "2"})
        for worker in ("gw0", "gw1")
    )
    assert first
    assert second
    assert set(first).isdisjoint(second)


def test_waiting_for_a_server_that_has_ended_fails_with_its_status():
    server = subprocess.Popen([sys.executable, "-c", "raise SystemExit(7)"])
    with pytest.raises(AssertionError, match="ended with status 7"):
        wait_until(lambda: False, running=[server])
