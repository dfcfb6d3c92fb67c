"""A study that suffers 100 seeded faults must end with the undisturbed tables, and no process.

A fault is SIGKILL or SIGTERM to the command, a worker, the scheduler or the Prefect server. What
has stopped is started again, as a batch system would. Most faults wait until the study is running
again, and the others hit it as it starts. `python -m benchmarks.soak FAULTS SEED`
"""

import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import kpi
from benchmarks.measure import Row, show
from benchmarks.study_command import private_environment, study_command

SPEC = """
instances = ["global-DEB2DK-m2", "simulated:Problem"]
[identification]
methods = ["kpitu", "mmd"]
[evolution]
algorithms = ["kpitu", "crowding", "pymoo:nsga2"]
seeds = {seeds}
generations = 30
population = 20
"""
# It is slow, through a program of its own, while the file "slow" exists.
PROBLEM = """
import pathlib, subprocess, numpy as np
class Problem:
    lower, upper, objectives, knees = [0, 0], [1, 1], 2, [[0.4, 0.1]]
    def evaluate(self, x):
        if pathlib.Path(__file__).with_name("slow").exists():
            subprocess.run(["sleep", "0.3"], check=True)
        return np.column_stack([x[:, 0], (1 - x[:, 0]) ** 4 + x[:, 1]])
"""
TABLES = ("fronts", "true_knees", "knees", "identification", "populations", "runs", "comparisons")
TARGETS = ("command", "worker", "scheduler", "server")
_MARK = "KPI_SOAK"
_MOST_SECONDS = 300
_SHARE_AT_ONCE = 0.2


class Site:
    """A scheduler with two workers, and the command, which has its own Prefect server."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.statuses = folder, Counter[int]()
        self.environment = private_environment(folder) | {_MARK: str(folder)}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.log, self.log_at_start = (folder / "log").open("ab"), 0
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.address = f"tcp://127.0.0.1:{free.getsockname()[1]}"

    def revive(self, store: str = "store") -> None:
        dask = [sys.executable, "-m", "dask"]
        local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        commands = {
            "scheduler": [*dask, "scheduler", "--host", self.address, *local],
            **{
                name: [*dask, "worker", self.address, "--host", "127.0.0.1", "--nthreads=1", *local]
                for name in ("first", "second")
            },
            "command": study_command(Path("spec.toml"), Path(store), "--cluster", self.address),
        }
        for name, command in commands.items():
            if name not in self.processes or self.processes[name].poll() is not None:
                if name == "command":
                    self.log_at_start = (self.folder / "log").stat().st_size
                    if name in self.processes:
                        self.statuses[self.processes[name].returncode] += 1
                output = self.log if name == "command" else subprocess.DEVNULL
                self.processes[name] = subprocess.Popen(
                    command, cwd=self.folder, env=self.environment, stdout=output, stderr=output
                )

    def is_running(self) -> bool:
        """Whether the command has its cluster, and a worker is in the middle of an evaluation."""
        if b" on 1 host" not in (self.folder / "log").read_bytes()[self.log_at_start :]:
            return False
        with suppress(psutil.Error):
            nannies = [psutil.Process(self.processes[name].pid) for name in ("first", "second")]
            return any(p.name() == "sleep" for n in nannies for p in n.children(recursive=True))
        return False

    def revive_until(self, condition: Callable[[], Any], store: str = "store") -> Any:
        deadline = time.monotonic() + _MOST_SECONDS
        while time.monotonic() <= deadline:
            self.revive(store)
            time.sleep(0.3)
            if answer := condition():
                return answer
        raise RuntimeError(f"The study is stuck:\n{(self.folder / 'log').read_text()}")

    def suffer(self, chance: random.Random) -> bool:
        """Make one fault, and return whether it hit a running study."""
        target, number = chance.choice(TARGETS), chance.choice([signal.SIGKILL, signal.SIGTERM])
        if chance.random() > _SHARE_AT_ONCE:
            self.revive_until(self.is_running)
        due, which = time.monotonic() + chance.uniform(0, 8), chance.random()
        victims = self.revive_until(lambda: time.monotonic() > due and self.victims(target))
        was_running = self.is_running()
        with suppress(psutil.Error):
            victims[int(which * len(victims))].send_signal(number)
        return was_running

    def victims(self, target: str) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if target in self.processes:
                return [psutil.Process(self.processes[target].pid)]
            parents, word = (["command"], "server_process")
            if target == "worker":
                parents, word = ["first", "second"], "spawn_main"
            family = [psutil.Process(self.processes[name].pid).children() for name in parents]
            return [p for children in family for p in children if word in " ".join(p.cmdline())]
        return []

    def finish(self, store: str) -> None:
        self.revive_until(lambda: self.processes["command"].poll() == 0, store)
        del self.processes["command"]

    def left_over(self) -> list[psutil.Process]:
        """Stop the cluster, and return the processes of this site that stay."""
        for process in self.processes.values():
            process.terminate()
        marked = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                marked += [process] * (process.environ().get(_MARK) == str(self.folder))
        alive = psutil.wait_procs(marked, 40)[1]
        return [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]


def _tables(store: Path) -> dict[str, list[Any]]:
    results = kpi.load_study(store)
    return {
        name: sorted(repr(row | {"seconds": 0}) for row in results.table(name).to_pylist())
        for name in TABLES
    }


def rows(faults: int = 100, seed: int = 1) -> Iterator[Row]:
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as name:
        site = Site(folder := Path(name))
        (folder / "spec.toml").write_text(SPEC.format(seeds=max(faults, 5)))
        (folder / "simulated.py").write_text(PROBLEM)
        try:
            site.finish("undisturbed")
            (folder / "slow").touch()
            in_mid_run = sum(site.suffer(chance) for _ in range(faults))
            stored = len(list(folder.glob("store/runs/simulated*")))
            (folder / "slow").unlink()
            site.finish("store")
        finally:
            left = site.left_over()
            for process in left:
                process.kill()
        same = _tables(folder / "store") == _tables(folder / "undisturbed")
        tracebacks = (folder / "log").read_text().count("Traceback")
        if tracebacks:
            print((folder / "log").read_text(), file=sys.stderr)
    yield Row(
        f"{faults} faults, {in_mid_run} of them in mid-run, with {site.statuses.total()} restarts "
        f"of the command and {stored} parts of slow runs stored among them",
        "the undisturbed study",
        f"{'identical' if same else 'different'} tables, {len(left)} processes left, "
        f"{tracebacks} tracebacks",
        "identical, none left",
        same and not left,
    )


if __name__ == "__main__":
    show(rows(*map(int, sys.argv[1:])))
