"""A user's own algorithm: a function `(problem, *, seed, evaluations, **parameters) -> x, f`."""

import reprlib
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.evolution.algorithm import (
    Algorithm,
    Budget,
    Run,
    Settings,
    require_real_variables,
    snapshot_marks,
)
from kpi.evolution.evaluator import FAILED, Evaluator
from kpi.evolution.population import Population, best_rows, front_rows
from kpi.plugins import check_parameters
from kpi.problems.problem import NumericProblem

FORM = "An algorithm is a function (problem, *, seed, evaluations) that returns x, f."
# The share of a variable's range by which rounding, even to single precision, may pass a bound.
_BOUND_SLACK = 1e-6
_HASH_BITS = 22


class OwnFunction(Algorithm):
    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        try:
            signature(function).bind_partial(None, seed=1, evaluations=1)
        except TypeError:
            raise InputError(f'"{name}{signature(function)}" has other arguments. {FORM}') from None
        self.name, self.function = name, function

    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        require_real_variables(problem)
        if budget.population and "population" in signature(self.function).parameters:
            parameters = {"population": budget.population, **parameters}
        for name in parameters.keys() & {"seed", "evaluations"}:
            raise InputError(
                f'"{name}" is given to the function for you. Leave that parameter out.'
            )
        check_parameters(self.name, self.function, None, seed=1, evaluations=1, **parameters)
        evaluations = budget.in_evaluations(problem, {})
        return {"algorithm": "function", "evaluations": evaluations, "parameters": dict(parameters)}

    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> Run:
        return _FunctionRun(self, settings, seed)


class _FunctionRun(Run):
    """The function has its own loop, so it calls the evaluator, and cannot be paused."""

    def __init__(self, algorithm: OwnFunction, settings: Settings, seed: int) -> None:
        self._algorithm, self._settings, self._seed = algorithm, settings, seed
        self._final: Population | None = None

    @property
    def progress(self) -> float:
        return float(self._final is not None)

    def advance(self, evaluator: Evaluator, deadline: float) -> None:
        algorithm, settings = self._algorithm, self._settings
        problem, budget = CountedProblem(evaluator, settings), settings["evaluations"]
        returned = algorithm.function(
            problem, seed=self._seed, evaluations=budget, **settings["parameters"]
        )
        self._final = problem._result(algorithm.name, returned)

    def result(self) -> Population:
        assert self._final is not None
        return self._final


class _SeenRows:
    """A hash table of fixed size. It knows every row added, and may mistake another for one."""

    def __init__(self, columns: int) -> None:
        self._is_taken = np.zeros(2**_HASH_BITS, dtype=np.bool_)
        self._factors = np.random.default_rng(0).integers(2**64, size=columns, dtype=np.uint64)

    def add(self, f: Floats) -> None:
        self._is_taken[self._hashes(f)] = True

    def others(self, f: Floats) -> Floats:
        return f[~self._is_taken[self._hashes(f)]]

    def _hashes(self, f: Floats) -> Ints:
        # An algorithm may keep its rows in single precision. Adding 0 turns -0 into 0.
        with np.errstate(over="ignore"):
            bits = (f.astype(np.float32) + 0).view(np.uint32)
        return np.asarray(bits @ self._factors >> (64 - _HASH_BITS), dtype=np.int64)


class CountedProblem:
    """The problem as a user's algorithm sees it. `spent` counts the rows evaluated so far."""

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        self._evaluator, problem = evaluator, evaluator.problem
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.objectives = problem.objectives
        self.initial = None if problem.initial is None else problem.initial.copy()
        budget, slack = settings["evaluations"], _BOUND_SLACK * (problem.upper - problem.lower)
        self._least, self._most = problem.lower - slack, problem.upper + slack
        self._seen = _SeenRows(self.objectives)
        self._seen_x = _SeenRows(len(self.lower)) if problem.constrained else None
        # Of the infeasible rows: the violations by their variables, and their objectives.
        self._violations: dict[bytes, float] = {}
        self._infeasible: set[bytes] = set()
        self._records = False
        # The latest rows and their values, until `evaluate` and `constraints` have both given them.
        self._latest: tuple[Floats, dict[str, Floats]] = np.empty(0), {}
        self._marks = self._all_marks = snapshot_marks(budget, settings)
        self._archive = [np.empty((0, self.objectives))]
        self._snapshots: dict[int, Floats] = {}

    @property
    def spent(self) -> int:
        return self._evaluator.count

    def evaluate(self, x: Any) -> Floats:
        """Return the objectives of x, shaped (rows, objectives). A failed row has 1e30 in all."""
        return self._values(x, "objectives")

    def constraints(self, x: Any) -> Floats:
        """Return each row's violation, shaped (rows, 1). For the rows just evaluated it is free."""
        return self._values(x, "constraints")

    def record(self, f: Any) -> None:
        """Show the study the objectives of the current population, for the history.

        If this is never called, a snapshot is the front of all the rows evaluated so far.
        """
        if not self._records:
            # One of that other kind would start the curve with a leap.
            self._records, self._snapshots, self._marks = True, {}, self._all_marks
        if self._marks and self.spent >= self._marks[0]:
            rows = np.array(f, dtype=np.float64, order="C")
            if rows.shape[1:] != (self.objectives,) or not np.isfinite(rows).all():
                raise InputError(f"`record` takes finite rows of {self.objectives} objectives.")
            self._check_evaluated(rows, "`record` was given")
            self._snapshot(rows[[row.tobytes() not in self._infeasible for row in rows]])

    def _values(self, given: Any, kind: str) -> Floats:
        x = np.array(given, dtype=np.float64, order="C")
        if x.shape[1:] != self.lower.shape:
            raise InputError(f"x is shaped {x.shape}. Give it as (rows, {len(self.lower)}).")
        if kind not in self._latest[1] or not np.array_equal(x, self._latest[0]):
            self._check_bounds(x)
            f, violation = self._evaluator(x)
            self._seen.add(f)
            if self._seen_x:
                self._seen_x.add(x)
            for row in np.flatnonzero(violation):
                self._violations[x[row].tobytes()] = violation[row]
                self._infeasible.add(f[row].tobytes())
            if self._marks and not self._records:
                self._archive.append(f[violation == 0])
                if self.spent >= self._marks[0]:
                    self._archive = [self._snapshot(np.concatenate(self._archive))]
            self._latest = x, {"objectives": f, "constraints": violation[:, None]}
        return self._latest[1].pop(kind)

    def _check_bounds(self, x: Floats) -> None:
        """Beyond its bounds a problem may have rows that dominate its whole front."""
        if (is_outside := (x < self._least) | (x > self._most)).any():
            row, column = np.argwhere(is_outside)[0]
            raise InputError(
                f"x[{row}, {column}] is {x[row, column]:g}, which is out of bounds. Evaluate "
                "x.clip(problem.lower, problem.upper)."
            )

    def _check_evaluated(self, f: Floats, source: str) -> None:
        """Objectives that were normalised in place would win by every indicator."""
        if len(others := self._seen.others(f)):
            raise InputError(
                f"{source} the objectives {reprlib.repr(others[0].tolist())}, which `evaluate` "
                "never gave. Keep them as they came, and normalise or penalise a copy."
            )

    def _snapshot(self, f: Floats) -> Floats:
        self._marks = [mark for mark in self._marks if mark > self.spent]
        self._snapshots[self.spent] = f[front_rows(f)]
        return self._snapshots[self.spent]

    def _result(self, name: str, returned: Any) -> Population:
        self._evaluator.raise_if_all_failed()
        try:
            x, f = (np.array(part, dtype=np.float64, order="C") for part in returned)
            fits = x.shape == (len(f), len(self.lower)) and f.shape[1:] == (self.objectives,)
        except (TypeError, ValueError):
            fits = False
        if not (fits and len(f) and np.isfinite(f).all()):
            raise InputError(
                f'The algorithm "{name}" returned {_described(returned)}. Return x, f: finite '
                f"arrays shaped (rows, {len(self.lower)}) and (rows, {self.objectives})."
            )
        self._check_evaluated(f, f'The algorithm "{name}" returned')
        # Violations are looked up by the variables, so any others would pass for feasible.
        if self._seen_x and len(others := self._seen_x.others(x)):
            raise InputError(
                f'The algorithm "{name}" returned the variables {reprlib.repr(others[0].tolist())}'
                ", which it never evaluated. Return them as `evaluate` got them, after any "
                "clipping or decoding."
            )
        violation = np.array([self._violations.get(row.tobytes(), 0.0) for row in x])
        violation[(f == FAILED).all(axis=1)] = np.inf
        final = best_rows(x, f, violation, evaluations=self.spent, snapshots=self._snapshots)
        if self._all_marks:
            self._snapshots[self.spent] = final.f[: 0 if final.violation else None]
        return final


def _described(returned: Any) -> str:
    if isinstance(returned, tuple) and returned:
        return " and ".join(map(_described, returned))
    if isinstance(returned, np.ndarray):
        return f"an array shaped {returned.shape}"
    return reprlib.repr(returned)
