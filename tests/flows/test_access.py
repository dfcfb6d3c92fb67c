"""What kpi starts admits only its owner."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import psutil
import pytest
from distributed import Client, LocalCluster, Security

from kpi.errors import InputError
from kpi.sharded.cluster import open_cluster
from tests.flows.processes import descendants, wait_until
from tests.flows.studies import recorded, spec_file
from tests.flows.test_commands import GATED, started, worker_at_the_gate


def stranger(ports, file="/"):
    command = [sys.executable, Path(__file__).with_name("stranger.py"), file, *map(str, ports)]
    return json.loads(subprocess.check_output(command))


def listening(*processes):
    return {c.laddr.port for p in processes for c in p.net_connections() if c.status == "LISTEN"}


def test_the_stranger_gets_into_servers_that_are_not_guarded(environment):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as cluster:
        prefect = httpx.URL(environment["PREFECT_API_URL"]).port
        ports = cluster.scheduler.port, cluster.scheduler.http_server.port, prefect
        dask, pages, api = stranger(ports)["ports"].values()
    assert "tcp" in dask
    assert {"/info/main/logs.html", "/status"} <= set(pages)
    assert {"/api/logs/filter", "/api/events/out"} <= set(api)


@pytest.mark.parametrize("flags", [[], ["--dashboard"]])
def test_another_user_gets_nothing_from_any_port_of_a_study(private_environment, flags):
    Path("gated.py").write_text(GATED)
    Path("closed").touch()
    spec_file(
        'instances = "gated:Gated"\nevolution = {survivals = "cd", seeds = 1, generations = 1}'
    )
    # Unlike pytest's folders, this one is open to all, as a home on a login node often is.
    with tempfile.TemporaryDirectory() as home:
        Path(home).chmod(0o755)
        subprocess.run(["cp", "-r", f"{private_environment['KPI_HOME']}/prefect", home], check=True)
        words = "study", "spec.toml", "--workers", "1", *flags
        with started(*words, env=private_environment | {"KPI_HOME": home}) as study:
            worker_at_the_gate(study)
            said = ""
            while "on 1 host" not in said:
                said += study.stderr.readline()
            file = re.search(r"password is in (.+)", said)[1]
            ports = listening(psutil.Process(study.pid), *descendants(study))
            # Prefect, the scheduler, the worker and its nanny.
            assert len(ports) == 4 + len(flags)
            seen = stranger(ports, file)
            assert seen["ports"] == {str(port): [] for port in ports}
            assert seen["reads"] == (os.geteuid() != 0)
            assert {path.stat().st_mode & 0o077 for path in Path(home).iterdir()} == {0}

            password, ui = Path(file).read_text(), re.search(r"Prefect UI: (\S+)", said)[1]
            assert password not in said
            runs = recorded(f"{ui}/api", "flow_runs", auth=tuple(password.split(":")))
            assert "RUNNING" in [run["state_type"] for run in runs]
            assert ("Dask dashboard" in said) == bool(flags)
            assert "token=" not in said

            def dashboard_links():
                shown = recorded(f"{ui}/api", "artifacts", auth=tuple(password.split(":")))
                return re.findall(r"\[Dask dashboard]\((\S+)\)", str(shown))

            for link in wait_until(dashboard_links, running=[study]) if flags else ():
                with httpx.Client(trust_env=False) as browser:
                    page = browser.get(link).headers["Refresh"].partition("url=")[2]
                    assert "Dask" in browser.get(httpx.URL(link).join(page)).text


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
