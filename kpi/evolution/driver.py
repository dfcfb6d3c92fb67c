"""Driving runs in this process: to their end, or in turns with checkpoints between them."""

import io
import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import cloudpickle

from kpi.evolution.algorithm import Algorithm, Run, Settings
from kpi.evolution.design_evaluator import DesignEvaluator
from kpi.evolution.evaluator import Evaluator, OverBudget, Spread
from kpi.evolution.population import Population
from kpi.problems.problem import NumericProblem

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """A paused run: its state, the share of it that is done, and the time that took."""

    seed: int
    state: bytes
    share: float
    seconds: float
    # What an evaluation has cost it so far.
    seconds_a_row: float = 0.0


class _Driver:
    """A run with its evaluator. A checkpoint's state is this object, pickled."""

    def __init__(
        self, algorithm: Algorithm, problem: NumericProblem, settings: Settings, seed: int
    ) -> None:
        self.seed, self.seconds = seed, 0.0
        self.run: Run = algorithm.start(problem, settings, seed)
        self.evaluator = Evaluator(problem, settings.get("population"), settings.get("evaluations"))

    def advance(self, deadline: float, spread: Spread | None) -> Population | None:
        """Return the final population, or None if the deadline came first."""
        start = time.perf_counter()
        self.evaluator.spread = spread
        self.run.advance(self.evaluator, deadline)
        self.evaluator.spread = None  # It cannot be pickled.
        self.seconds += time.perf_counter() - start
        if self.run.progress < 1:
            return None
        self.evaluator.raise_if_all_failed()
        return replace(self.run.result(), failed_evaluations=self.evaluator.failed)


def run_seed(
    algorithm: Algorithm,
    problem: NumericProblem,
    settings: Settings,
    seed: int,
    spread: Spread | None = None,
) -> Population:
    final = _Driver(algorithm, problem, settings, seed).advance(inf, spread)
    assert final is not None
    return final


def run_designs(
    algorithm: Algorithm, settings: Settings, seed: int, evaluator: DesignEvaluator
) -> Population:
    """Run on a `kpi.Problem`. This needs no checkpoint: it plays the evaluator's table again."""
    problem = evaluator.problem
    with suppress(OverBudget):
        algorithm.start(problem, settings, seed).advance(evaluator, inf)
    if problem.initial is not None:  # A user's own algorithm may have ignored them.
        with suppress(OverBudget):
            evaluator.values(problem.initial)
    return evaluator.result()


def run_in_turns(
    algorithm: Algorithm,
    problem: NumericProblem,
    settings: Settings,
    seeds: Sequence[int],
    *,
    resume: bytes | None = None,
    seconds: float = inf,
    on_start: Callable[[int], None] = lambda seed: None,
    spread: Spread | None = None,
) -> Iterator[tuple[Population, float] | Checkpoint]:
    """Yield each seed's final population and time, until `seconds` are used up.

    A checkpoint may come last. Its state, given as `resume`, continues the first seed.
    """
    algorithm.warm_up(problem, settings)
    # These never change and may not pickle, so a checkpoint only refers to them.
    constants = [problem, problem.source or problem, algorithm]
    driver = _unpickled(resume, constants) if resume else None
    deadline = time.perf_counter() + seconds
    for seed in seeds:
        on_start(seed)
        if driver is None or driver.seed != seed:
            driver = _Driver(algorithm, problem, settings, seed)
        final = driver.advance(deadline, spread)
        if final is None and (state := _pickled(driver, constants)):
            each = driver.evaluator.seconds / max(driver.evaluator.count, 1)
            yield Checkpoint(seed, state, driver.run.progress, driver.seconds, each)
            return
        while final is None:
            final = driver.advance(inf, spread)
        yield final, driver.seconds
        if time.perf_counter() > deadline:
            return


def _pickled(driver: _Driver, constants: list[object]) -> bytes | None:
    positions = {id(constant): position for position, constant in enumerate(constants)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            return positions.get(id(value))

    with io.BytesIO() as file:
        try:
            Pickler(file).dump(driver)
        except Exception as error:
            _log.warning("The run cannot be pickled, so it goes on without checkpoints: %r", error)
            return None
        return file.getvalue()


def _unpickled(state: bytes, constants: list[object]) -> _Driver | None:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return constants[position]

    try:
        driver: _Driver = Unpickler(io.BytesIO(state)).load()
    except Exception as error:
        _log.warning("A checkpoint cannot be read, so its run starts again: %r", error)
        return None
    return driver
