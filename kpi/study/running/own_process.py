"""A user's code runs in processes of its own, one for each problem or part and its parameters.

So its folder, its environment, its modules and a crash of it affect no other work, also on a
worker with many threads, and the files that a process reads are those of its results.
"""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from multiprocessing.connection import Connection
from pathlib import Path
from traceback import format_exception
from typing import Any
from uuid import uuid4

import cloudpickle
import psutil
from tblib import pickling_support

from kpi.errors import RunError
from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers
from kpi.plugins import load_plugin, surroundings
from kpi.study.jobs import Batch
from kpi.study.planning.plugin_code import OwnCode, install
from kpi.study.running.file_watch import FileUse, FileWatch, Sightings
from kpi.study.running.job_events import Send, sending_events
from kpi.study.running.process_guard import end_programs, marked_environment

_IDLE_FOR_EACH_THREAD = 3
_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_TO_END = 4.0


@dataclass(frozen=True)
class Limits:
    """Those of the worker. Dask does not count the memory of the processes that it starts."""

    threads: int = 1
    idle_bytes: float = inf
    busy_bytes: float = inf


class OwnError(Exception):
    """What a user's code raised, still pickled, so that the worker need not import its module."""

    def original(self) -> BaseException:
        pickled, summary, story = self.args
        with suppress(Exception):
            error: BaseException = cloudpickle.loads(pickled)
            return error
        stand_in = RunError(summary)
        stand_in.add_note(story)
        return stand_in


class _Process:
    def __init__(self, pool: str, own: OwnCode) -> None:
        self.pool, self.own, self.is_reusable = pool, own, True
        self._programs: list[psutil.Process] = []
        # A fork of a server that has imported kpi starts in a fraction of the time.
        has_server = "forkserver" in multiprocessing.get_all_start_methods()
        context: Any = multiprocessing.get_context("forkserver" if has_server else "spawn")
        if has_server:
            context.set_forkserver_preload(["kpi.study.running.preload"])
        self._mark, environment = marked_environment(uuid4().hex)
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(far_end, own, environment), daemon=True
        )
        # Dask's workers are daemons, and Python lets those start no process.
        multiprocessing.current_process().daemon = False
        with starting_workers(), far_end:
            self._process.start()

    def call(self, work: Callable[[], Any], send: Send, most_bytes: float) -> tuple[Any, FileUse]:
        self.is_reusable = False
        with suppress(EOFError, OSError):
            self._pipe.send_bytes(cloudpickle.dumps(work))
            # A program that it forked may hold the pipe open for longer than it lives.
            while self._pipe.poll(_SECONDS_BETWEEN_LOOKS) or self._process.is_alive():
                if not self._pipe.poll():
                    if self.memory > most_bytes:
                        raise RunError(f"it took over {most_bytes / 1e6:,.0f} MB of its worker")
                elif isinstance(message := self._pipe.recv(), dict):
                    send(message)
                elif isinstance(message, OwnError):
                    raise message
                else:
                    value, sightings, self.is_reusable = message
                    return value, sightings.use()
        self._process.join(_SECONDS_TO_END)
        raise RunError(f"it crashed its process ({_cause(self._process.exitcode)})")

    @property
    def memory(self) -> int:
        with suppress(psutil.Error):
            return int(psutil.Process(self._process.pid).memory_info().rss)
        return 0

    @property
    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def kill(self) -> None:
        self._note_programs()
        self._process.kill()

    def end(self) -> None:
        """Let it run its exit handlers, then end it and the programs that it started."""
        self._note_programs()
        with suppress(EOFError, OSError):
            self._pipe.send_bytes(b"")
            if self._pipe.poll(_SECONDS_TO_END) and isinstance(
                last := self._pipe.recv(), Sightings
            ):
                _written_at_exit[self.pool] |= last.written
        self._pipe.close()
        self._process.kill()
        self._process.join()
        end_programs(self._mark, self._programs)

    def _note_programs(self) -> None:
        """Its forks do not show its mark."""
        with suppress(psutil.Error):
            if self.is_alive:
                self._programs += psutil.Process(self._process.pid).children(recursive=True)


_lock = threading.Lock()
# The one that was used last comes last.
_idle: list[_Process] = []
_busy: set[_Process] = set()
_ended_pools: set[str] = set()
# By pool, the files that its processes wrote as they ended, such as a cache.
_written_at_exit: dict[str, dict[str, float]] = defaultdict(dict)


def call_in_own_process(
    pool: str, own: OwnCode, work: Callable[[], Any], send: Send, limits: Limits
) -> tuple[Any, FileUse]:
    """Return the work's result and the files that its process has used. Events go to `send`."""
    with _lock:
        if pool in _ended_pools:
            raise RunError("its study has ended")
        fitting = (one for one in _idle if (one.pool, one.own) == (pool, own) and one.is_alive)
        if process := next(fitting, None):
            _idle.remove(process)
        _busy.add(process := process or _Process(pool, own))
    try:
        return process.call(work, send, limits.busy_bytes)
    finally:
        _put_back(process, limits)


def end_processes(pool: str) -> dict[str, float]:
    """End a pool's processes, and return the files that all of them wrote as they ended."""
    with _lock:
        _ended_pools.add(pool)
        idle = [process for process in _idle if process.pool == pool]
        _idle[:] = [process for process in _idle if process.pool != pool]
        for process in (process for process in _busy if process.pool == pool):
            process.kill()  # Its caller clears up.
    with ThreadPoolExecutor() as threads:
        threads.map(_Process.end, idle)
    return _written_at_exit.pop(pool, {})


def _put_back(process: _Process, limits: Limits) -> None:
    with _lock:
        _busy.remove(process)
        surplus = []
        if process.is_reusable and process.pool not in _ended_pools:
            _idle.append(process)
        else:
            surplus.append(process)
        while len(_idle) > _IDLE_FOR_EACH_THREAD * limits.threads or (
            sum(one.memory for one in _idle) > limits.idle_bytes
        ):
            surplus.append(_idle.pop(0))
    for one in surplus:
        one.end()


def _cause(status: int | None) -> str:
    with suppress(ValueError, TypeError):
        return signal.Signals(-status).name  # type: ignore[operator]
    return f"exit status {status}"


def _serve(pipe: Connection, own: OwnCode, environment: dict[str, str]) -> None:
    """The life of such a process. One that has changed its folder or environment gets no more."""
    leave_ctrl_c_to_the_command()
    os.set_inheritable(pipe.fileno(), False)
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method("spawn", force=True)  # As on a Dask worker.
    os.environ.clear()
    os.environ.update(environment)
    sources = {Path(code.root, file) for code in own.code for file in code.files}
    watch, as_imported = FileWatch(own.spec_folder, install(own), sources), None
    with suppress(EOFError, OSError):
        while work := pipe.recv_bytes():
            try:
                with sending_events(pipe.send):
                    for name in own.names:
                        load_plugin(name)
                    as_imported = as_imported or surroundings()
                    value = cloudpickle.loads(work)()
                # Every job of runs builds its problem anew, and that may set the same again.
                differs = (
                    value.has_moved if isinstance(value, Batch) else surroundings() != as_imported
                )
                is_reusable = not (watch.has_moved and differs)
                if is_reusable and as_imported[0]:
                    os.chdir(as_imported[0])
                watch.has_moved = False
                pipe.send((value, watch.sightings(), is_reusable))
            except BaseException as error:
                pipe.send(_packed(error))
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    with suppress(OSError):
        pipe.send(watch.sightings())


def _packed(error: BaseException) -> OwnError:
    summary, pickled = f"{type(error).__name__}: {error}", b""
    if isinstance(error, Exception):  # SystemExit must not end the command.
        with suppress(Exception):
            pickling_support.install(error)
            pickled = cloudpickle.dumps(error)
    return OwnError(pickled, summary, "".join(format_exception(error)))
