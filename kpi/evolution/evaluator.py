"""Evaluating a run's rows, here or on workers. One that fails only becomes infeasible."""

import logging
import reprlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.evolution.defaults import default_population
from kpi.problems.problem import NumericProblem, violation_of

# Every objective of a failed row. It is finite, so that any algorithm can go on with it.
FAILED = 1e30

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class OverBudget(InputError):
    """An algorithm asked for more evaluations than it may spend."""


def have_failed(f: Floats, constraints: Floats) -> Bools:
    """An infinite constraint is a way to say that a row is infeasible, and no failure."""
    return np.asarray(~np.isfinite(f).all(axis=1) | np.isnan(constraints).any(axis=1))


def mark_failures(f: Floats, violation: Floats) -> Bools:
    """Make the failed rows infeasible, in place, and return which they are."""
    failed = have_failed(f, violation[:, None])
    f[failed], violation[failed] = FAILED, np.inf
    return failed


@dataclass(frozen=True)
class Spread:
    """A way to evaluate elsewhere.

    `map(evaluate, batches)` returns `attempted(evaluate, problem, x)` for each batch of rows.
    """

    map: Callable[[Callable[..., Any], list[Any]], list[tuple[Any, float]]]
    # Into how many batches a population is cut at most.
    width: int


def attempted(evaluate: Callable[..., Any], problem: NumericProblem, x: Any) -> tuple[Any, float]:
    """Return what `evaluate` returns or raises, and its seconds."""
    start = time.perf_counter()
    try:
        outcome = evaluate(problem, x)
    except Exception as error:
        outcome = error
    return outcome, time.perf_counter() - start


class Evaluator:
    """Evaluates a problem, and counts the rows, the failures and the seconds.

    If the whole first population fails, the problem itself is at fault, and the error is raised.
    """

    def __init__(
        self, problem: NumericProblem, population: int | None = None, budget: int | None = None
    ) -> None:
        self.problem, self.budget = problem, budget
        self.population = population or default_population(problem.objectives)
        self.spread: Spread | None = None
        self.count = self.failed = 0
        self.seconds = 0.0
        self._first_error: Exception | None = None
        self._row_by_row = False
        self._constraints = 0

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's objectives and violation, which is infinite for a failed row."""
        f, constraints = self.values(x)
        violation = violation_of(constraints)
        mark_failures(f, violation)
        return f, violation

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's objectives and constraints. A failed row has NaN or infinity."""
        done = [
            (rows, *self.problem.as_arrays(returned, rows.stop - rows.start))
            for rows, returned in self.attempt(x, _raw_values)
        ]
        self._constraints = max([self._constraints, *(g.shape[1] for _, _, g in done)])
        f = np.full((len(x), self.problem.objectives), np.nan)
        constraints = np.zeros((len(x), self._constraints))
        for rows, objectives, g in done:
            f[rows], constraints[rows, : g.shape[1]] = objectives, g
        self.record(x, have_failed(f, constraints))
        return f, constraints

    def stored(self) -> Floats:
        """Return the designs that this run is known to begin with, from an earlier try."""
        return np.empty((0, len(self.problem.lower)))

    def attempt(
        self, x: Any, evaluate: Callable[[NumericProblem, Any], _Result]
    ) -> list[tuple[slice, _Result]]:
        """Evaluate the rows, and return the stretches of them that raised no error."""
        if self.budget is not None and self.count + len(x) > self.budget:
            raise OverBudget(
                f"The algorithm asked for {len(x):,} more evaluations after {self.count:,}, and "
                f"its budget is {self.budget:,}. Make it stop within `evaluations`."
            )
        width = len(x) if self._row_by_row else self.spread.width if self.spread else 1
        count = max(min(width, len(x)), 1)
        waiting = [slice(*ends) for ends in pairwise(len(x) * n // count for n in range(count + 1))]
        results = []
        while batches := waiting:
            waiting = []
            for rows, outcome in zip(batches, self._map(evaluate, x, batches), strict=True):
                if not isinstance(outcome, Exception):
                    results.append((rows, outcome))
                elif rows.stop - rows.start > 1:
                    # An error does not tell its row. From now on, no row is paid for twice.
                    self._row_by_row = True
                    waiting += [slice(row, row + 1) for row in range(rows.start, rows.stop)]
                else:
                    self._first_error = self._first_error or outcome
        return results

    def _map(self, evaluate: Callable[..., Any], x: Any, batches: list[slice]) -> list[Any]:
        if self.spread:
            timed = self.spread.map(evaluate, [x[rows] for rows in batches])
        else:
            timed = [attempted(evaluate, self.problem, x[rows]) for rows in batches]
        self.seconds += sum(seconds for _, seconds in timed)
        return [outcome for outcome, _ in timed]

    def record(self, x: Any, failed: Bools) -> None:
        """Count the rows of the latest attempt."""
        if failed.any() and not self.failed:
            self._first_error = self._first_error or InputError(
                f'The problem "{self.problem.name}" returned NaN or an infinite value at x = '
                f"{reprlib.repr(x[failed][:1].tolist()[0])}. Return finite values."
            )
            _log.warning("An evaluation failed, so its row is infeasible: %r", self._first_error)
        self.count += len(failed)
        self.failed += int(failed.sum())
        if self.count >= self.population:
            self.raise_if_all_failed()

    def raise_if_all_failed(self) -> None:
        if self.failed == self.count and self._first_error is not None:
            raise self._first_error
        self._first_error = None  # Not every exception can be pickled.


def _raw_values(problem: NumericProblem, x: Floats) -> tuple[Any, Any]:
    return problem.raw(x.copy())
