"""Evaluating the designs of a `kpi.Problem`: each at most once, and all of them kept."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats
from kpi.errors import InputError, RunError
from kpi.evolution.algorithm import Settings, snapshot_marks
from kpi.evolution.evaluator import FAILED, Evaluator, OverBudget
from kpi.evolution.population import Population, best_rows, feasible_front_of
from kpi.problems.problem import NumericProblem, violation_of
from kpi.problems.simulator import Cells, Evaluation, Simulator
from kpi.store.designs import designs_table
from kpi.store.schemas import make_table

# Takes designs by their numbers, and yields each number with its evaluation as that finishes.
Evaluate = Callable[[Mapping[int, Cells]], Iterator[tuple[int, Evaluation]]]

# After so many rows in a row without a new design, an algorithm is taken to have seen them all.
_MOST_REPEATS = 2_000
# A result that so many designs lack, and none has, does not exist.
_MOST_LACKING = 4
# If so many designs fail and none succeeds, the function itself is at fault.
_MOST_FIRST_FAILURES = 40

_log = logging.getLogger(__name__)


class AllFailed(RunError):
    """No design of a run could be evaluated."""


class DesignEvaluator(Evaluator):
    """Answers from its `table` of evaluations by number, and has `evaluate` add what that lacks.

    `count` is that of the run's distinct designs whose results the user did not give. When it
    reaches the budget, `OverBudget` ends the run.
    """

    def __init__(
        self,
        problem: NumericProblem,
        settings: Settings,
        evaluate: Evaluate,
        stored: Mapping[int, Evaluation] = {},
    ) -> None:
        assert problem.simulator is not None
        super().__init__(problem, budget=settings["evaluations"])
        self.simulator, self._settings, self._evaluate = problem.simulator, settings, evaluate
        self.table = dict(enumerate(self.simulator.known, 1)) | dict(stored)
        x = self.simulator.codes(evaluation.design for evaluation in self.table.values())
        self._numbers = dict(zip(map(np.ndarray.tobytes, x), self.table, strict=True))
        self._free_numbers = (number for number in count(1) if number not in self.table)
        # The run's designs, in its order. A table may have more, from a larger budget.
        self._asked = dict.fromkeys(range(1, len(self.simulator.known) + 1))
        self._repeats = 0
        self._lacking: Counter[str] = Counter()
        self._results_seen = {name for one in self.table.values() for name in one.results}

    def stored(self) -> Floats:
        whole = next(number for number in count(1) if number not in self.table) - 1
        return self.simulator.codes(self.table[number].design for number in range(1, whole + 1))

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        designs = self.simulator.designs(x)
        x, before = self.simulator.codes(designs), self.count
        free_violation = self.simulator.free_violation(x)
        numbers: list[int | None] = []
        new: dict[int, Cells] = {}
        for row, design, violation in zip(x, designs, free_violation, strict=True):
            number = self._numbers.get(key := row.tobytes())
            if number not in self._asked and not violation and self.count != self.budget:
                if number is None:
                    number = self._numbers[key] = next(self._free_numbers)
                    new[number] = design
                self._asked[number] = None
                self.count += 1
            numbers.append(number)
        for number, evaluation in self._evaluate(new) if new else ():
            self.table[number] = evaluation
            self._check(evaluation)
        self._repeats = 0 if self.count > before else self._repeats + len(x)
        self._raise_if_over()

        f = np.full((len(x), self.problem.objectives), FAILED)
        g = np.zeros((len(x), len(self.simulator.constraints)))
        g[:, :1] = free_violation[:, None]
        for place, number in enumerate(numbers):
            if number is not None:
                f[place], g[place] = self.simulator.values(self.table[number])
        return f, g

    def result(self) -> Population:
        """Return the best of all the run's designs."""
        rows = [self.table[number] for number in self._asked]
        if not rows:
            raise InputError(
                "No design that was tried meets the constraints on its variables. Correct them, or "
                "narrow the variables' bounds to fit them."
            )
        is_sound = np.array([row.error is None for row in rows])
        if not is_sound.any():
            raise self._all_failed()
        objectives, constraints = zip(*map(self.simulator.values, rows), strict=True)
        f, violation = np.array(objectives, float), violation_of(np.array(constraints, float))
        violation[~is_sound] = np.inf
        snapshots = {}
        for spent in snapshot_marks(self.count, self._settings):
            end = len(self.simulator.known) + spent
            snapshots[spent] = feasible_front_of(f[:end], violation[:end])
        return best_rows(
            self.simulator.numbers(row.design for row in rows)[is_sound],
            f[is_sound],
            violation[is_sound],
            evaluations=self.count,
            failed_evaluations=int((~is_sound[len(self.simulator.known) :]).sum()),
            snapshots=snapshots,
        )

    def evaluated(self) -> pa.Table:
        return designs_table(as_rows(self.simulator, self.table), self.simulator.roles)

    def _check(self, evaluation: Evaluation) -> None:
        """Stop as soon as it is plain that a result has another name than the problem gives it."""
        if evaluation.error is not None:
            if not self.failed:
                _log.warning("A design failed, and the run goes on: %s", evaluation.error)
            self.failed += 1
        self._results_seen.update(evaluation.results)
        needed = self.simulator.needed_results
        for name in needed if evaluation.results else ():
            if name not in self._results_seen:
                # A design with none of them, such as {"status": "diverged"}, has only failed.
                self._lacking[name] += not evaluation.results.keys().isdisjoint(needed)
                others = self._results_seen - set(needed)
                is_misspelt = get_close_matches(name.casefold(), map(str.casefold, others), 1, 0.8)
                if is_misspelt or self._lacking[name] == _MOST_LACKING:
                    raise self.simulator.unknown_result(name, sorted(self._results_seen))

    def _raise_if_over(self) -> None:
        if is_hopeless(self.table, self._settings["evaluations"]):
            raise self._all_failed()
        if self.count == self.budget or self._repeats > _MOST_REPEATS:
            raise OverBudget("The run has spent its evaluations, or finds no new design.")

    def _all_failed(self) -> AllFailed:
        failed = [one for _, one in sorted(self.table.items()) if one.error is not None]
        first = failed[0]
        return AllFailed(
            f'All {len(failed):,} designs of "{self.problem.name}" failed. The first, '
            f"{first.design}, with:\n{first.error}"
        )


def is_hopeless(table: Mapping[int, Evaluation], budget: int) -> bool:
    """Whether many designs were evaluated, and all have failed."""
    paid = (evaluation for evaluation in table.values() if evaluation.seconds is not None)
    failures = 0
    for evaluation in paid:
        if evaluation.error is None:
            return False
        failures += 1
    return failures >= min(_MOST_FIRST_FAILURES, budget)


def as_rows(simulator: Simulator, table: Mapping[int, Evaluation], **labels: Any) -> pa.Table:
    """Return evaluations as rows of a store's table, by number."""
    numbers = sorted(table)
    rows = [table[number] for number in numbers]
    return make_table(
        "evaluations",
        len(rows),
        **labels,
        number=numbers,
        variables=[json.dumps(row.design) for row in rows],
        results=[json.dumps(row.results) for row in rows],
        feasible=[not row.error and max([0, *simulator.values(row)[1]]) == 0 for row in rows],
        error=[row.error for row in rows],
        seconds=[row.seconds for row in rows],
    )


def from_rows(rows: pa.Table) -> dict[int, Evaluation]:
    columns = (rows[n].to_pylist() for n in ("number", "variables", "results", "error", "seconds"))
    return {
        number: Evaluation(json.loads(design), json.loads(results), error, seconds)
        for number, design, results, error, seconds in zip(*columns, strict=True)
    }
