"""Evaluating for `evolve`: in this process, or through the user's executor."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import cloudpickle

from kpi.errors import InputError
from kpi.evolution.defaults import MOST_POPULATION
from kpi.evolution.design_evaluator import Evaluate
from kpi.evolution.evaluator import Spread, attempted
from kpi.plugins import working_folder, working_folder_kept
from kpi.problems.problem import NumericProblem
from kpi.problems.simulator import Cells, Evaluation, Simulator, timed_out, with_folder

# A child process that has had no design for so long ends, so that none outlives its run.
_IDLE_SECONDS = 3


def spread_over(executor: Executor | None, problem: NumericProblem) -> Spread | None:
    if executor is None:
        return None

    def each(evaluate: Callable[..., Any], batches: list[Any]) -> list[Any]:
        return list(executor.map(partial(_attempt, evaluate, parcel), batches))

    parcel = _Parcel(problem)
    return Spread(each, MOST_POPULATION)


@contextmanager
def evaluating(simulator: Simulator, executor: Executor | None) -> Iterator[Evaluate]:
    """Designs that have not begun when this ends are cancelled."""
    work, futures = partial(_evaluate, _Parcel(simulator), _owner()), dict[Future, int]()
    folder = working_folder()

    def evaluate(designs: Mapping[int, Cells]) -> Iterator[tuple[int, Evaluation]]:
        if executor is None:
            yield from ((number, work(design)) for number, design in designs.items())
            return
        futures.clear()
        futures.update({executor.submit(work, design): n for n, design in designs.items()})
        for future in as_completed(futures):
            if working_folder() != folder:
                raise InputError(
                    "The problem's function changes the working folder, which all threads share, "
                    "so designs would get each other's files. Pass cwd=folder to its programs "
                    "instead, or use an executor with processes."
                )
            yield futures[future], future.result()

    try:
        with working_folder_kept():
            yield evaluate
    finally:
        for future in futures:
            future.cancel()
        _end_child()


class _Parcel:
    """Lets a problem that is defined in a script or a notebook pass through plain pickling.

    It is unpacked only where it is used, and once for each process.
    """

    def __init__(self, content: Any, pickled: bytes = b"") -> None:
        self._content, self._pickled = content, pickled

    @property
    def content(self) -> Any:
        return _unpickled(self._pickled) if self._content is None else self._content

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            self._pickled = self._pickled or cloudpickle.dumps(self._content)
        except Exception as error:
            raise InputError(
                f"The problem cannot be sent to another process ({error}). Open its files and "
                "connections inside its function."
            ) from error
        return _Parcel, (None, self._pickled)


_unpickled = lru_cache(maxsize=1)(cloudpickle.loads)


def _attempt(evaluate: Callable[..., Any], parcel: _Parcel, x: Any) -> tuple[Any, float]:
    return attempted(evaluate, parcel.content, x)


def _evaluate(parcel: _Parcel, caller: tuple[int, int], design: Cells) -> Evaluation:
    """Only a process of its own can be stopped in time, or crash without breaking an executor."""
    simulator = parcel.content
    if simulator.timeout is not None or os.getpid() != caller[0]:
        call = partial(_call_in_child, parcel, design)
    elif _owner() == caller:
        call = partial(_call, parcel, design)
    else:  # One of several threads cannot know which working folder to return to.
        call = partial(simulator.call, design)
    return with_folder(call, simulator.takes_folder)


def _call(parcel: _Parcel, design: Cells, folder: Path | None) -> Evaluation:
    simulator: Simulator = parcel.content
    with working_folder_kept():
        return simulator.call(design, folder)


def _load(parcel: _Parcel) -> None:
    assert parcel.content is not None


def _call_in_child(parcel: _Parcel, design: Cells, folder: Path | None) -> Evaluation:
    from loky import BrokenProcessPool, ProcessPoolExecutor

    if (owner := _owner()) not in _children:
        # An executor's workers may be daemons, and Python lets those start no process.
        multiprocessing.current_process().daemon = False
        _children[owner] = ProcessPoolExecutor(1, timeout=_IDLE_SECONDS)
    child, timeout = _children[owner], parcel.content.timeout
    parcel.__reduce__()  # Its error is clearer here than in the child's queue.
    child.submit(_load, parcel).result()  # The time limit leaves out the imports.
    start = time.perf_counter()
    try:
        evaluation: Evaluation = child.submit(_call, parcel, design, folder).result(timeout)
        return evaluation
    except (TimeoutError, BrokenProcessPool) as error:
        seconds = time.perf_counter() - start
        _end_child()
        cause = timed_out(timeout) if isinstance(error, TimeoutError) else "It crashed its process."
        return Evaluation(design, {}, cause, seconds)


# By the process and the thread that each serves.
_children: dict[tuple[int, int], Any] = {}


def _owner() -> tuple[int, int]:
    return os.getpid(), threading.get_ident()


def _end_child() -> None:
    if child := _children.pop(_owner(), None):
        child.shutdown(kill_workers=True)
