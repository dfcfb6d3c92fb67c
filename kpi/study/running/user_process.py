"""A user's code runs in processes of its own, one for each plug-in and its parameters.

So its folder, its environment, its modules and a crash of it affect no other work, also on a
worker with many threads, and the files that a process reads are those of its results.
"""

import atexit
import logging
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
from time import monotonic
from traceback import format_exception
from typing import Any
from uuid import uuid4

import cloudpickle
import psutil
from tblib import pickling_support

from kpi.errors import RunError
from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers
from kpi.plugins import load_plugin, surroundings
from kpi.study.errors import ProcessFailed, ProcessTimedOut
from kpi.study.jobs import Batch
from kpi.study.planning.plugin_code import UserCode, install
from kpi.study.running.file_watch import FileEvents, FileUse, FileWatch
from kpi.study.running.fork_server import process_context
from kpi.study.running.job_events import TIME_LIMIT, Send, sending_events
from kpi.study.running.process_guard import end_programs, marked_environment

_MOST_IDLE_A_THREAD = 3
_POLL_SECONDS = 1.0
_VISIBLE_GPUS = "CUDA_VISIBLE_DEVICES"
_SECONDS_TO_END = 4.0


@dataclass(frozen=True)
class Limits:
    """A worker's limits. Dask itself does not count the memory of the processes started here."""

    threads: int = 1
    idle_bytes: float = inf
    busy_bytes: float = inf


class PickledError(Exception):
    """What a user's code raised, still pickled, so that the worker need not import its module."""

    def original(self) -> BaseException:
        pickled, summary, traceback = self.args
        with suppress(Exception):
            error: BaseException = cloudpickle.loads(pickled)
            return error
        stand_in = RunError(summary)
        stand_in.add_note(traceback)
        return stand_in


class _Process:
    def __init__(self, pool: str, code: UserCode) -> None:
        self.pool, self.code, self.is_reusable = pool, code, True
        self._programs: list[psutil.Process] = []
        context = process_context()
        self._mark, environment = marked_environment(uuid4().hex)
        if code.on_gpu:  # Dask-CUDA lists all of a host's GPUs, with the worker's own first.
            environment[_VISIBLE_GPUS] = environment.get(_VISIBLE_GPUS, "0").split(",")[0]
        self._pipe, child_pipe = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(child_pipe, code, environment), daemon=True
        )
        # Dask's workers are daemons, and Python lets those start no process.
        multiprocessing.current_process().daemon = False
        with starting_workers(), child_pipe:
            self._process.start()

    def call(self, work: Callable[[], Any], send: Send, most_bytes: float) -> tuple[Any, FileUse]:
        self.is_reusable, seconds, deadline = False, inf, inf
        with suppress(EOFError, OSError):
            self._pipe.send_bytes(cloudpickle.dumps(work))
            # A program that it forked may hold the pipe open for longer than it lives.
            while self._pipe.poll(min(_POLL_SECONDS, deadline - monotonic())) or self.is_alive:
                if not self._pipe.poll():
                    if monotonic() >= deadline:
                        self.kill()
                        raise ProcessTimedOut(seconds)
                    if self.memory > most_bytes:
                        raise ProcessFailed(
                            f"it took over {most_bytes / 1e6:,.0f} MB of its worker"
                        )
                elif isinstance(message := self._pipe.recv(), dict):
                    if TIME_LIMIT in message:
                        seconds, deadline = message[TIME_LIMIT], monotonic() + message[TIME_LIMIT]
                    else:
                        send(message)
                elif isinstance(message, PickledError):
                    raise message
                else:
                    value, events, self.is_reusable = message
                    return value, events.use()
        self._process.join(_SECONDS_TO_END)
        raise ProcessFailed(f"it crashed its process ({_cause(self._process.exitcode)})")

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
                last := self._pipe.recv(), FileEvents
            ):
                _written_at_exit[self.pool] |= last.written
        self._pipe.close()
        self._process.kill()
        self._process.join()
        end_programs(self._mark, self._programs)

    def _note_programs(self) -> None:
        """Remember its children, since those that it forked do not show its mark."""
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


def call_in_user_process(
    pool: str, code: UserCode, work: Callable[[], Any], send: Send, limits: Limits
) -> tuple[Any, FileUse]:
    """Return the work's result and the files that its process has used. Events go to `send`."""
    with _lock:
        if pool in _ended_pools:
            raise RunError("its study has ended")
        fitting = (one for one in _idle if (one.pool, one.code) == (pool, code) and one.is_alive)
        if process := next(fitting, None):
            _idle.remove(process)
        # Another problem's process would keep its share of the GPU's memory.
        rivals = [one for one in _idle if code.on_gpu and one.code.on_gpu]
        _idle[:] = [one for one in _idle if one not in rivals]
        _busy.add(process := process or _Process(pool, code))
    try:
        for rival in rivals:
            rival.end()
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
        while len(_idle) > _MOST_IDLE_A_THREAD * limits.threads or (
            sum(one.memory for one in _idle) > limits.idle_bytes
        ):
            surplus.append(_idle.pop(0))
    for one in surplus:
        one.end()


def _cause(status: int | None) -> str:
    with suppress(ValueError, TypeError):
        return signal.Signals(-status).name  # type: ignore[operator]
    return f"exit status {status}"


def _serve(pipe: Connection, code: UserCode, environment: dict[str, str]) -> None:
    """Do the jobs that come down the pipe, and say after each whether this process is reusable."""
    leave_ctrl_c_to_the_command()
    os.set_inheritable(pipe.fileno(), False)
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method("spawn", force=True)  # As on a Dask worker.
    os.environ.clear()
    os.environ.update(environment)
    logging.getLogger().setLevel(logging.INFO)
    sources = {Path(modules.root, file) for modules in code.modules for file in modules.files}
    watch, as_imported = FileWatch(code.spec_folder, install(code), sources), None
    with suppress(EOFError, OSError):
        while work := pipe.recv_bytes():
            try:
                with sending_events(pipe.send):
                    for name in code.names:
                        load_plugin(name)
                    as_imported = as_imported or surroundings()
                    value = cloudpickle.loads(work)()
                # Every job of runs builds its problem anew, and that may set the same again.
                differs = (
                    value.changed_surroundings
                    if isinstance(value, Batch)
                    else surroundings() != as_imported
                )
                is_reusable = not (watch.has_set_surroundings and differs)
                if is_reusable and as_imported[0]:
                    os.chdir(as_imported[0])
                watch.has_set_surroundings = False
                pipe.send((value, watch.events(), is_reusable))
            except BaseException as error:
                pipe.send(_pickled(error))
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    with suppress(OSError):
        pipe.send(watch.events())


def _pickled(error: BaseException) -> PickledError:
    summary, pickled = f"{type(error).__name__}: {error}", b""
    if isinstance(error, Exception):  # SystemExit must not end the command.
        with suppress(Exception):
            pickling_support.install(error)
            pickled = cloudpickle.dumps(error)
    return PickledError(pickled, summary, "".join(format_exception(error)))
