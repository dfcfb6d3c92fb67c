"""Hosts made of Linux namespaces. Each has its own network, mounts and process tree."""

import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.flows.conftest import CHECKOUT, private_environment  # noqa: F401
from tests.flows.processes import descendants, stopped_afterwards, wait_until
from tests.flows.studies import plan_of, results, run_steps

UNSHARE = ["unshare", "--net", "--mount", "--uts", "--pid", "--kill-child", "--mount-proc"]
# A front that is searched in shards, and runs that are ordinary jobs.
SPEC = """
instances = ["global-DEB2DK-m2"]
[identification]
methods = ["kpitu"]
points = 2_100_000
[evolution]
survivals = ["crowding"]
seeds = 4
generations = 20
"""


class Host:
    """Whatever is started here ends with the host's first process."""

    def __init__(self, stack, folder, environment):
        self._stack, self.folder, self.environment = stack, folder, dict(environment)
        # A shell as the first process reaps the orphans.
        first = subprocess.Popen([*UNSHARE, "sh", "-c", "echo; sleep 3600 & wait"], stdout=-1)
        stack.enter_context(stopped_afterwards(first)).stdout.readline()
        self.pid = descendants(first)[0].pid
        self.run("ip", "link", "set", "lo", "up")

    def start(self, *words, log, **variables):
        with Path(log).open("w") as output:
            process = subprocess.Popen(
                self._inside(words), env=self.environment | variables, stdout=output, stderr=output
            )
        return self._stack.enter_context(stopped_afterwards(process))

    def run(self, *words):
        return subprocess.check_output(self._inside(words), env=self.environment, text=True)

    def link(self, name, other):
        """A cable, whose two ends have this name unless both are here."""
        far = f"{name}-far" if other is self else name
        make = ["ip", "link", "add", name, "type", "veth", "peer", "name", far]
        subprocess.run(
            ["nsenter", f"-t{self.pid}", "-n", *make, "netns", str(other.pid)], check=True
        )
        self.run("ip", "link", "set", name, "up")
        other.run("ip", "link", "set", far, "up")

    def _inside(self, words):
        enter = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--uts", "--pid"]
        return [*enter, "env", f"--chdir={self.folder}", *map(str, words)]


@pytest.fixture(scope="session")
def _rights():
    cable = ["ip", "link", "add", "near", "type", "veth", "peer", "name", "far"]
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs util-linux and iproute2")
    if subprocess.run([*UNSHARE, *cable], capture_output=True).returncode:
        pytest.skip("needs the right to make namespaces")


@pytest.fixture
def new_host(_rights, private_environment, tmp_path):  # noqa: F811
    (tmp_path / "spec.toml").write_text(SPEC)
    path = os.pathsep.join([str(CHECKOUT), *filter(None, [os.environ.get("PYTHONPATH")])])
    with ExitStack() as stack:
        yield lambda: Host(stack, tmp_path, private_environment | {"PYTHONPATH": path})


@pytest.fixture(scope="session")
def undisturbed(_rights, tmp_path_factory):
    """The study's tables from local workers."""
    folder = tmp_path_factory.mktemp("undisturbed")
    run_steps(plan_of(SPEC, folder / "spec.toml"), "local", folder / "store")
    return results(folder / "store")


def wait_for_text(log, text, times=1, running=()):
    def log_has_the_text():
        return log.exists() and log.read_text().count(text) >= times

    wait_until(log_has_the_text, pause=0.5, running=running)
