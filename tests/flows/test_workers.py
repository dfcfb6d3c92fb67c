"""A cluster that fails under a running study."""

import threading
import time

import dask.config
import pytest
from distributed import Client, LocalCluster

from kpi.sharded.hardware import ON_GPU
from kpi.study.errors import StudyStopped
from kpi.study.running.workers import Job, Workers
from tests.store.made_up import unit


@pytest.fixture
def cluster():
    """A scheduler whose workers are all gone."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


@pytest.fixture
def workers(cluster):
    with Client(cluster.scheduler_address, set_as_default=False, timeout=3) as client:
        yield Workers(client, print, print)


def test_a_study_without_workers_says_so_and_in_the_end_stops(workers, monkeypatch, capsys):
    for _ in range(3):
        workers.check(now=True)
    assert capsys.readouterr().out == "The cluster has no workers. Waiting for one to join.\n"
    monkeypatch.setattr("kpi.study.running.cluster_health._MOST_MINUTES_WITHOUT_WORKERS", 0)
    with pytest.raises(StudyStopped, match="has had no workers"):
        workers.check(now=True)


@pytest.mark.parametrize(("resources", "stops"), [({}, True), (ON_GPU, False)])
def test_a_search_on_gpus_does_not_wait_for_ever_among_cpu_workers(resources, stops, monkeypatch):
    monkeypatch.setattr("kpi.study.running.cluster_health._MOST_MINUTES_WITHOUT_WORKERS", 0)
    monkeypatch.setattr("kpi.study.running.workers._SECONDS_BETWEEN_CHECKS", 0.01)
    local = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, resources=resources, set_as_default=False, **local) as client:
        workers = Workers(client, print, print)
        search = client.submit(abs, -1, resources=ON_GPU).result
        if stops:
            with pytest.raises(StudyStopped, match="has had no workers with a GPU"):
                workers.wait_for(search, needs_gpu=True)
        else:
            assert workers.wait_for(lambda: time.sleep(0.2) or search(), needs_gpu=True) == 1
        assert workers.wait_for(lambda: time.sleep(0.2) or "on the CPU") == "on the CPU"


def test_losing_the_scheduler_stops_the_study_and_blames_no_unit(cluster, workers, monkeypatch):
    # Closing the cluster would wait this long for its scheduler.
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "0.1s")
    threading.Timer(0.5, cluster.sync, [cluster.scheduler.close]).start()
    with pytest.raises(StudyStopped, match="scheduler no longer answers"):
        next(workers.run(lambda: Job(unit(1), [1], abs, (-1,))))
