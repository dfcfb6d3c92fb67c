"""Ending the programs that a user's code starts on a worker, however that worker ends.

A killed worker can clear up nothing, so a small process does: this file, run as a script.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import psutil

# Every program that a worker starts inherits this variable, even one that detaches itself.
_MARK = "KPI_STARTED_BY"
_POLL_SECONDS = 5
_SECONDS_TO_END = 2


@cache
def guard_this_process() -> "subprocess.Popen[bytes]":
    me = psutil.Process()
    mark = f"{me.pid}-{me.create_time()}"
    guard = subprocess.Popen(
        [sys.executable, "-P", __file__, str(me.pid), mark],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    os.environ[_MARK] = mark
    return guard


def marked_environment(name: str) -> tuple[str, dict[str, str]]:
    """Return a mark for a process that this one starts, and an environment that has it."""
    mark = f"{os.environ.get(_MARK, '')}/{name}"
    return mark, {**os.environ, _MARK: mark}


def end_programs(mark: str, others: Iterable[psutil.Process] = ()) -> None:
    for end in (psutil.Process.terminate, psutil.Process.kill):
        if not (left := {*others, *_marked(mark)} - {psutil.Process()}):
            return
        for process in left:
            with suppress(psutil.Error):
                end(process)
        psutil.wait_procs(left, _SECONDS_TO_END)


def _marked(mark: str) -> set[psutil.Process]:
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_marked = f"{process.environ().get(_MARK)}/".startswith(f"{mark}/")
            if is_marked and __file__ not in process.cmdline():
                found.add(process)
    return found


def _guard(worker: psutil.Process, mark: str) -> None:
    # The pipe closes with the worker, unless a fork holds it. A fork does not show the mark either.
    closed = threading.Thread(target=sys.stdin.buffer.read, daemon=True)
    closed.start()
    seen: set[psutil.Process] = set()
    with suppress(psutil.Error):
        while closed.is_alive() and worker.status() != psutil.STATUS_ZOMBIE:
            seen = {p for p in seen if p.is_running()} | set(worker.children(recursive=True))
            closed.join(_POLL_SECONDS)
    end_programs(mark, seen)


if __name__ == "__main__":
    _guard(psutil.Process(int(sys.argv[1])), sys.argv[2])
    os._exit(0)  # The thread may still be reading.
