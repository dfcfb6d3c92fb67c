"""NSGA-II's generations: one compiled loop, and the same steps from Python for users' own parts."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any

import numpy as np
from numba import types

from kpi.arrays import Floats, Ints
from kpi.evolution.population import Population, best_rows
from kpi.evolution.rows import first_equals, take
from kpi.evolution.sorting import UNRANKED, constrained_ranks, keep_only, last_front, pareto_ranks
from kpi.evolution.stream import Stream, open_stream
from kpi.evolution.survivals import Cut, Select, Survival
from kpi.evolution.variation import breed, operator_settings, scatter
from kpi.kernels.jit import kernel
from kpi.problems.evaluate import evaluate_rows
from kpi.problems.problem import Problem

# Compiled code sees neither Ctrl-C nor a deadline, so it returns to Python about this often.
_SLICE_SECONDS = 0.1
# The first slice compares about this many pairs of objective values, which takes less than that.
_FIRST_SLICE_PAIRS = 10**7


class Run:
    """A population in progress. The first half of `x` and `f` is parents, the second children.

    `parameters` tune the operators and the survival. After each of the `snapshot_generations`, the
    objectives of the feasible non-dominated parents are kept. `evaluate` replaces the problem's.
    """

    def __init__(
        self,
        problem: Problem,
        survival: Survival,
        seed: int,
        size: int,
        parameters: Mapping[str, Any] = {},
        snapshot_generations: Sequence[int] = (),
        evaluate: Callable[[Floats], tuple[Floats, Floats]] | None = None,
    ) -> None:
        self.problem, self.survival, self.size = problem, survival, size
        self.stream, self.generations = open_stream(seed), 0
        self._evaluate = evaluate or problem.evaluate
        self._operators = operator_settings(len(problem.lower), parameters)
        self._state = np.zeros(1 + 2 * size)
        for name, parameter in survival.parameters.items():
            self._state[0] = parameters.get(name, parameter.default or 0)
        self._due = np.array(snapshot_generations, np.int64)
        self._snapshots = np.empty((len(self._due), size, problem.objectives))
        self._snapshot_rows = np.zeros(len(self._due), np.int64)

        self.x = np.empty((2 * size, len(problem.lower)))
        self.f = np.empty((2 * size, problem.objectives))
        self.violation = np.zeros(2 * size)
        scatter(self.stream, self.x[:size], problem.lower, problem.upper)
        self.f[:size], self.violation[:size] = self._evaluate(self.x[:size])
        self.ranks = self._ranks(size)
        self.crowding = survival.select(self.f[:size], self.ranks, size, self._state)
        self._snapshot_if_due()

    def advance(self, generations: int, deadline: float = inf) -> None:
        """Run further generations, but stop once `time.perf_counter()` has passed the deadline.

        How the generations are split over calls does not change the result.
        """
        last = self.generations + generations
        compiled = self.problem.instance is not None and self.survival.compiled
        batch = 1 + _FIRST_SLICE_PAIRS // (self.size**2 * self.problem.objectives + 10**4)
        while self.generations < last:
            start = time.perf_counter()
            if compiled:
                self._compiled_generations(min(self.generations + batch, last))
            else:
                self._generation_in_python()
            now = time.perf_counter()
            if now > deadline:
                return
            if compiled and now - start < _SLICE_SECONDS / 2:
                batch *= 4

    def best(self) -> Population:
        size = self.size
        return best_rows(self.x[:size], self.f[:size], self.violation[:size], self.generations)

    def snapshots(self) -> dict[int, Floats]:
        """Return the snapshots by their generation, once the last is taken."""
        taken = zip(self._due.tolist(), self._snapshots, self._snapshot_rows, strict=True)
        return {generation: f[:rows] for generation, f, rows in taken}

    def _ranks(self, rows: int) -> Ints:
        def sort(f: Floats, count: int) -> Ints:
            return self.survival.sort(f, count, self._state[0])

        return constrained_ranks(sort, self.f[:rows], self.violation[:rows], self.size)

    def _generation_in_python(self) -> None:
        problem, survival, size = self.problem, self.survival, self.size
        x, f, violation = self.x, self.f, self.violation
        bounds = problem.lower, problem.upper
        breed(self.stream, x, self.ranks, self.crowding, *bounds, self._operators)
        f[size:], violation[size:] = self._evaluate(x[size:])
        ranks = self._ranks(2 * size)
        distances = survival.select(f, ranks, size, self._state)
        last, room = last_front(ranks, size)
        if room < len(last):
            keep_only(last, survival.cut(take(f, last), room, self._state[0]), ranks)
        violation[:size] = violation[ranks < UNRANKED]
        _move_up(ranks, distances, x, f, self.ranks, self.crowding)
        self.generations += 1
        self._snapshot_if_due()

    def _snapshot_if_due(self) -> None:
        for place in np.flatnonzero(self._due == self.generations):
            feasible = self.f[: self.size][self.violation[: self.size] == 0]
            if len(feasible):
                self._snapshot_rows[place] = _copy_front(feasible, self._snapshots[place])

    def _compiled_generations(self, last: int) -> None:
        problem, survival = self.problem, self.survival
        assert problem.instance is not None
        population = self.stream, self.x, self.f, self.ranks, self.crowding
        variation = problem.lower, problem.upper, self._operators
        evaluation = evaluate_rows, *problem.instance.kernel_arguments
        selection = survival.sort, survival.select, survival.cut, self._state
        history = self._due, self._snapshots, self._snapshot_rows
        span = self.generations + 1, last
        _compiled_loop()(*span, *population, *variation, *evaluation, *selection, *history)
        self.generations = last


@kernel
def _generations(
    first: int,
    final: int,
    stream: Stream,
    x: Floats,
    f: Floats,
    parent_ranks: Ints,
    crowding: Floats,
    lower: Floats,
    upper: Floats,
    operators: Floats,
    evaluate: Callable[[int, Floats, Floats, Floats], None],
    code: int,
    parameters: Floats,
    sort: Cut,
    select: Select,
    cut: Cut,
    state: Floats,
    due: Ints,
    snapshots: Floats,
    snapshot_rows: Ints,
) -> None:
    size, taken = len(parent_ranks), 0
    for generation in due:
        taken += generation < first
    for generation in range(first, final + 1):
        breed(stream, x, parent_ranks, crowding, lower, upper, operators)
        evaluate(code, parameters, x[size:], f[size:])
        ranks = sort(f, size, state[0])
        distances = select(f, ranks, size, state)
        last, room = last_front(ranks, size)
        if room < len(last):
            keep_only(last, cut(take(f, last), room, state[0]), ranks)
        _move_up(ranks, distances, x, f, parent_ranks, crowding)
        if taken < len(due) and due[taken] == generation:
            snapshot_rows[taken] = _copy_front(f[:size], snapshots[taken])
            taken += 1


@cache
def _compiled_loop() -> Any:
    """`_generations`, with the problem and the survival typed as addresses of functions.

    Left to infer their types, numba would compile the loop anew for each of them in each process.
    This way one cached loop serves all, and only the parts in use are compiled.
    """
    whole, ints = types.int64, types.int64[::1]
    floats, table = types.float64[::1], types.float64[:, ::1]
    evaluate = types.FunctionType(types.void(whole, floats, table, table))
    choose = types.FunctionType(ints(table, whole, types.float64))
    select = types.FunctionType(floats(table, ints, whole, floats))
    population = types.uint64[::1], table, table, ints, floats
    problem = floats, floats, floats, evaluate, whole, floats
    history = ints, types.float64[:, :, ::1], ints
    loop: Any = _generations
    return loop.compile(
        (whole, whole, *population, *problem, choose, select, choose, floats, *history)
    )


@kernel
def _move_up(
    ranks: Ints, distances: Floats, x: Floats, f: Floats, parent_ranks: Ints, crowding: Floats
) -> None:
    """Make the ranked rows the parents, in their order."""
    place = 0
    for row in range(len(ranks)):
        if ranks[row] < UNRANKED:
            parent_ranks[place], crowding[place] = ranks[row], distances[row]
            for i in range(x.shape[1]):
                x[place, i] = x[row, i]
            for i in range(f.shape[1]):
                f[place, i] = f[row, i]
            place += 1


@kernel
def _copy_front(f: Floats, out: Floats) -> int:
    """Copy the distinct non-dominated rows to the start of `out`, and count them."""
    ranks, firsts, found = pareto_ranks(f, min(len(f), 1)), first_equals(f), 0
    for row in range(len(f)):
        for i in range(f.shape[1]):
            out[found, i] = f[row, i]
        found += ranks[row] == 0 and firsts[row] == row
    return found
