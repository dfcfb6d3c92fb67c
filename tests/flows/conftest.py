import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import locket
import pytest

from tests.flows.processes import free_ports, stopped_afterwards, wait_until
from tests.study.conftest import own_folder  # noqa: F401

CHECKOUT = Path(__file__).parents[2]
START_AND_STOP = """
from kpi_flows.server import open_server
with open_server() as server:
    server.wait_until_ready()
"""


@pytest.fixture(scope="session")
def private_environment(tmp_path_factory, kpi_home):
    """An environment that leads to none of the user's servers or folders."""
    home = tmp_path_factory.mktemp("home")
    private = {name: value for name, value in os.environ.items() if "PREFECT" not in name} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PREFECT_HOME": str(home / "prefect"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "prefect/ui"),
        "DO_NOT_TRACK": "1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    # Setting up Prefect's database takes longer than most tests, so pytest's workers copy one.
    base = tmp_path_factory.getbasetemp()
    first = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "first-home"
    with locket.lock_file(first.with_suffix(".lock")):
        if not any(first.rglob("prefect-version")):
            command = [sys.executable, "-c", START_AND_STOP]
            subprocess.run(command, env=private | {"KPI_HOME": str(first)}, check=True)
    for copy in (kpi_home, home):
        shutil.copytree(first / "prefect", copy / "prefect", dirs_exist_ok=True)
    for file in first.rglob("prefect.db*"):
        shutil.copy(file, home / "prefect")
    # For what killed processes leave. pytest's folders are too deep for a socket's path.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        yield private | {"TMPDIR": scratch}


@pytest.fixture(scope="package")
def environment(private_environment):
    """The same, with a real Prefect server at PREFECT_API_URL."""
    [port] = free_ports(1)
    given = private_environment | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
    command = ["prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    with stopped_afterwards(subprocess.Popen(command, env=given, **quiet)) as server:

        def server_answers():
            try:
                return httpx.get(f"{given['PREFECT_API_URL']}/health", trust_env=False).is_success
            except httpx.TransportError:
                return False

        wait_until(server_answers, pause=0.5, running=[server])
        yield given


@pytest.fixture(scope="package")
def scheduler(private_environment, tmp_path_factory):
    """The address of a cluster that deployments/hosts.sh started, in a folder of its own."""
    [port] = free_ports(1)
    options = {
        "env": private_environment | {"PORT": str(port), "CORES": "2"},
        "cwd": tmp_path_factory.mktemp("hosts"),
        "stderr": subprocess.DEVNULL,
    }
    recipe, address = CHECKOUT / "deployments/hosts.sh", f"tls://127.0.0.1:{port}"
    subprocess.run([recipe, "key"], check=True, stdout=subprocess.DEVNULL, **options)
    with (
        stopped_afterwards(subprocess.Popen([recipe, "scheduler", "127.0.0.1"], **options)),
        stopped_afterwards(subprocess.Popen([recipe, "cpu", "127.0.0.1", "127.0.0.1"], **options)),
    ):
        with client_of(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def client_of(scheduler):
    from distributed import Client, Security

    key = str(Path(os.environ["KPI_HOME"], "secrets/cluster.pem"))
    keys = Security(tls_ca_file=key, tls_client_cert=key, tls_client_key=key)
    return Client(scheduler, timeout=120, set_as_default=False, security=keys)
