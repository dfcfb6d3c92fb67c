import pytest

from tests.clusters import stalling
from tests.clusters.conftest import wait_for_text
from tests.flows.conftest import CHECKOUT
from tests.flows.studies import KPI, results

pytestmark = pytest.mark.cluster
RECIPE = CHECKOUT / "deployments/hosts.sh"
JOINED = "Starting worker compute stream, tls://10.0.0.2"


def test_a_study_outlasts_a_cut_link_and_the_worker_comes_back(new_host, tmp_path, undisturbed):
    head, flaky, steady = new_host(), new_host(), new_host()
    head.run("ip", "link", "add", "switch", "up", "type", "bridge")
    head.run("ip", "address", "add", "10.0.0.1/24", "dev", "switch")
    key = head.run(RECIPE, "key").strip()
    for number, host in ((2, flaky), (3, steady)):
        head.link(f"cable{number}", host)
        head.run("ip", "link", "set", f"cable{number}", "master", "switch")
        host.run("ip", "address", "add", f"10.0.0.{number}/24", "dev", f"cable{number}")
        # The worker's folder, home and scratch are its own, and hide the spec and the store.
        host.run("mount", "-t", "tmpfs", "none", tmp_path)
        host.environment |= dict.fromkeys(("HOME", "TMPDIR", "KPI_HOME"), str(tmp_path))
        host.environment["CORES"] = "1"
        assert host.run("ls") == ""
        host.run("install", "-D", "-m", "600", key, tmp_path / "secrets/cluster.pem")
    for host in (head, flaky, steady):
        host.environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"] = "11s"

    scheduler_log, flaky_log = tmp_path / "scheduler.log", tmp_path / "flaky.log"
    scheduler = head.start(RECIPE, "scheduler", "10.0.0.1", log=scheduler_log)
    stall = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([stalling.__name__])}
    worker = flaky.start(RECIPE, "cpu", "10.0.0.2", "10.0.0.1", log=flaky_log, **stall)
    running = [scheduler, worker]
    wait_for_text(scheduler_log, JOINED, running=running)
    words = "study", "spec.toml", "--store", "store", "--cluster", "tls://10.0.0.1:8786"
    study = head.start(*KPI, *words, log=tmp_path / "study.log")
    wait_for_text(flaky_log, stalling.STALLED, running=[*running, study])

    steady.start(RECIPE, "cpu", "10.0.0.3", "10.0.0.1", log=tmp_path / "steady.log")
    head.run("ip", "link", "set", "cable2", "down")
    wait_for_text(scheduler_log, "Remove worker addr: tls://10.0.0.2", running=running)
    head.run("ip", "link", "set", "cable2", "up")

    assert study.wait(600) == 0, (tmp_path / "study.log").read_text()
    assert results(tmp_path / "store") == undisturbed
    wait_for_text(scheduler_log, JOINED, times=2, running=running)
