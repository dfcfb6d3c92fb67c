"""Starting processes as forks of a server that has imported kpi, in a fraction of the time."""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from kpi.interrupts import starting_workers
from kpi.plugins import surroundings_kept

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
# Dask sets these before it starts a worker, since libraries read them as they load.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}


def process_context(preload: str = "kpi.study.running.preload") -> Any:
    if not _CAN_FORK:
        return multiprocessing.get_context("spawn")
    multiprocessing.set_forkserver_preload([preload])
    return multiprocessing.get_context("forkserver")


def start_fork_server(preload: str = "kpi.study.running.preload") -> None:
    """Have it begin its imports now, and not when the first job waits for it."""
    if process_context(preload).get_start_method() == "forkserver":
        with starting_workers():
            import_module("multiprocessing.forkserver").ensure_running()


@contextmanager
def forking_workers() -> Iterator[None]:
    """Have a local cluster fork its workers, and begin their imports while the caller does its own.

    The server lasts as long as this process, and keeps its environment. So this is for a command.
    """
    if not _CAN_FORK:
        yield
        return
    # A file such as random.py in the current folder must not be imported in place of Python's.
    paths = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with surroundings_kept():
        os.environ.update(_ONE_THREAD | dict(os.environ) | paths)
        start_fork_server("kpi.study.running.preload_workers")
    import dask.config

    settings = {f"distributed.nanny.environ.{name}": os.environ.get(name, "") for name in paths}
    with dask.config.set(settings | {"distributed.worker.multiprocessing-method": "forkserver"}):
        yield
