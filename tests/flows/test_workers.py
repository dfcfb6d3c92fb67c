"""A cluster that fails under a running study."""

import dask.config
import pytest
from distributed import Client, LocalCluster

from kpi.study.errors import StudyStopped
from kpi.study.workers import Workers


@pytest.fixture
def cluster():
    """A scheduler whose workers are all gone."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


@pytest.fixture
def workers(cluster):
    with Client(cluster.scheduler_address, set_as_default=False) as client:
        yield Workers(client, [])


def test_a_study_without_workers_says_so_and_in_the_end_stops(workers, monkeypatch):
    told = []
    assert [workers.threads(told.append) for _ in range(3)] == [0, 0, 0]
    assert told == ["The cluster has no workers. Waiting for one to join."]
    monkeypatch.setattr("kpi.study.workers._MOST_MINUTES_WITHOUT_WORKERS", 0)
    with pytest.raises(StudyStopped, match="has had no workers"):
        workers.threads(told.append)


def test_losing_the_scheduler_stops_the_study_and_blames_no_unit(cluster, workers, monkeypatch):
    future = workers.submit("a job", 0, abs, -1)
    # Closing the cluster would wait this long for its scheduler.
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "0.1s")
    cluster.sync(cluster.scheduler.close)
    with pytest.raises(StudyStopped, match="scheduler no longer answers"):
        workers.result(future, print)
