"""What kpi starts admits only its owner."""

import json
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from distributed import Client, LocalCluster, Security

from kpi.errors import InputError
from kpi.sharded.cluster import open_cluster


def stranger(ports, file="/"):
    command = [sys.executable, Path(__file__).with_name("stranger.py"), file, *map(str, ports)]
    return json.loads(subprocess.check_output(command))


def test_the_stranger_gets_into_servers_that_are_not_guarded(environment):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as cluster:
        prefect = httpx.URL(environment["PREFECT_API_URL"]).port
        ports = cluster.scheduler.port, cluster.scheduler.http_server.port, prefect
        dask, pages, api = stranger(ports)["ports"].values()
    assert "tcp" in dask
    assert {"/info/main/logs.html", "/status"} <= set(pages)
    assert {"/api/logs/filter", "/api/events/out"} <= set(api)


def test_the_recipe_for_hosts_admits_only_its_key(scheduler, monkeypatch, tmp_path):
    with open_cluster(scheduler) as client:
        info = client.scheduler_info(-1)
    workers = info["workers"].values()
    assert [server["services"] for server in (info, *workers)] == [{}] * 3
    addresses = [scheduler, *info["workers"], *(worker["nanny"] for worker in workers)]
    assert not any(stranger(a.rpartition(":")[2] for a in addresses)["ports"].values())
    with pytest.raises(OSError, match=r"TLS|ssl|connect"):
        Client(scheduler, security=Security.temporary(), timeout=2, set_as_default=False)
    monkeypatch.setenv("KPI_HOME", str(tmp_path))
    with pytest.raises(InputError, match=r"no key.*cluster\.pem"), open_cluster(scheduler):
        pass
