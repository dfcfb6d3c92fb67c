"""What a worker does for a spread run: evaluate some of its designs, or some of its rows."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from traceback import format_exception
from typing import Any

from kpi.errors import RunError
from kpi.evolution.evaluator import attempted
from kpi.plugins import working_folder_kept
from kpi.problems.problem import NumericProblem
from kpi.problems.simulator import Cells, Evaluation, timed_out, with_folder
from kpi.store.units import Unit
from kpi.study.errors import ProcessFailed, ProcessTimedOut
from kpi.study.jobs import problem_of
from kpi.study.running.job_events import limit_time

# A job takes no further design after this long, so that those it has finished get stored.
_LONGEST_JOB_SECONDS = 0.5
# Ctrl-C, or a cluster that ends a worker, signals all processes. That must not fail a design.
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGKILL")
_SECONDS_TO_BE_ENDED = 3


def evaluate_designs(
    in_user_process: Callable[[Callable[[], Any]], Any],
    unit: Unit,
    designs: Mapping[int, Cells],
    takes_folder: bool,
) -> dict[int, Evaluation]:
    """Each design is a call of its own, so that one that hangs or crashes fails alone."""

    def call(design: Cells, folder: Path | None) -> Evaluation:
        start = time.perf_counter()
        try:
            evaluation: Evaluation = in_user_process(partial(_evaluate, unit, design, folder))
            return evaluation
        except ProcessTimedOut as error:
            return Evaluation(design, {}, timed_out(error.seconds), error.seconds)
        except ProcessFailed as error:
            cause = f"{str(error)[0].upper()}{str(error)[1:]}."
            return Evaluation(design, {}, cause, time.perf_counter() - start)

    done, deadline = {}, time.perf_counter() + _LONGEST_JOB_SECONDS
    for number, design in designs.items():
        done[number] = with_folder(partial(call, design), takes_folder)
        if any(name in (done[number].error or "") for name in _ENDING_SIGNALS):
            time.sleep(_SECONDS_TO_BE_ENDED)
        if time.perf_counter() > deadline:
            break
    return done


def evaluate_rows(unit: Unit, evaluate: Callable[..., Any], x: Any) -> tuple[Any, float]:
    outcome, seconds = attempted(evaluate, _problem(unit), x)
    if isinstance(outcome, Exception):  # Only this process is sure to know its class.
        error, outcome = outcome, RunError(f"{type(outcome).__name__}: {outcome}")
        outcome.add_note("".join(format_exception(error)))
    return outcome, seconds


def _evaluate(unit: Unit, design: Cells, folder: Path | None) -> Evaluation:
    simulator = _problem(unit).simulator
    assert simulator is not None
    if simulator.timeout is not None:
        limit_time(simulator.timeout)
    with working_folder_kept():  # Otherwise each design would need a new process.
        return simulator.call(design, folder)


# A user's process serves one problem with one set of parameters, so it builds that once.
_built: dict[str, NumericProblem] = {}


def _problem(unit: Unit) -> NumericProblem:
    if unit.problem not in _built:
        _built[unit.problem] = problem_of(unit)
    return _built[unit.problem]
