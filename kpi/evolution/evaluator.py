"""Evaluating a run's designs in this process. One that fails only becomes infeasible."""

import logging
import reprlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.evolution.defaults import default_population
from kpi.problems.problem import NumericProblem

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


class Evaluator:
    """Evaluates a problem, and counts the rows and the failures.

    If the whole first population fails, the problem itself is at fault, and the error is raised.
    """

    def __init__(
        self, problem: NumericProblem, population: int | None = None, budget: int | None = None
    ) -> None:
        self.problem, self.budget = problem, budget
        self.population = population or default_population(problem.objectives)
        self.count = self.failed = 0
        self._first_error: Exception | None = None
        self._row_by_row = False

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's objectives and violation, which is infinite for a failed row."""
        problem = self.problem
        f, violation = np.full((len(x), problem.objectives), np.nan), np.zeros(len(x))
        for rows, returned in self.attempt(len(x), lambda rows: problem.raw(x[rows].copy())):
            f[rows], violation[rows] = problem.as_arrays(returned, rows.stop - rows.start)
        self.record(x, mark_failures(f, violation))
        return f, violation

    def attempt(
        self, size: int, evaluate: Callable[[slice], _Result]
    ) -> list[tuple[slice, _Result]]:
        """Evaluate `size` rows, and return the stretches of them that raised no error."""
        if self.budget is not None and self.count + size > self.budget:
            raise OverBudget(
                f"The algorithm asked for {size:,} more evaluations after {self.count:,}, and its "
                f"budget is {self.budget:,}. Make it stop within `evaluations`."
            )
        if not self._row_by_row:
            try:
                return [(slice(0, size), evaluate(slice(0, size)))]
            except Exception:
                # An error does not tell its row. From now on, no row is paid for twice.
                self._row_by_row = True
        results = []
        for rows in map(slice, range(size), range(1, size + 1)):
            try:
                results.append((rows, evaluate(rows)))
            except Exception as error:
                self._first_error = self._first_error or error
        return results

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
