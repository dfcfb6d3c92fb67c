"""Handing jobs to a cluster, which may fail under them."""

import threading

import dask.config
import pytest
from distributed import Client, LocalCluster

from kpi.sharded.hardware import ON_GPU
from kpi.study.errors import StudyStopped
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.workers import Job
from tests.flows.studies import workers_of


@pytest.fixture
def cluster():
    """A scheduler whose workers are all gone."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.scheduler_address, set_as_default=False, timeout=3) as client:
        yield client


def one_worker(resources):
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return Client(n_workers=1, processes=False, resources=resources, set_as_default=False, **local)


def test_a_study_without_workers_says_so_once_and_in_the_end_stops(client):
    told = []
    patient = ClusterHealth(client, told.append)
    for _ in range(3):
        patient.check(needs_gpu=False)
    assert told == ["The cluster has no workers. Waiting for one to join."]
    with pytest.raises(StudyStopped, match="has had no workers"):
        workers_of(client, minutes_without_workers=0).call(Job("abs", abs, (-1,)))


def test_a_job_for_a_gpu_does_not_wait_for_ever_among_cpu_workers():
    with one_worker({}) as client:
        workers = workers_of(client, minutes_without_workers=0)
        with pytest.raises(StudyStopped, match="has had no workers with a GPU"):
            workers.call(Job("abs", abs, (-1,), needs_gpu=True))
        assert workers.call(Job("abs", abs, (-2,))) == 2


def test_a_local_job_hands_out_jobs_of_its_own():
    with one_worker(ON_GPU) as client:
        workers = workers_of(client, minutes_without_workers=0)

        def total():
            jobs = (Job("abs", abs, (-n,), needs_gpu=n % 2 == 0) for n in range(1, 11))
            return sum(result for _, result in workers.run(lambda: next(jobs, None)))

        assert workers.call(Job("total", total, is_local=True)) == 55


def test_losing_the_scheduler_stops_the_study_and_blames_no_unit(cluster, client, monkeypatch):
    # Closing the cluster would wait this long for its scheduler.
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "0.1s")
    threading.Timer(0.5, cluster.sync, [cluster.scheduler.close]).start()
    with pytest.raises(StudyStopped, match="scheduler no longer answers"):
        next(workers_of(client).run(lambda: Job("abs", abs, (-1,))))
