"""NSGA-II's generations: one compiled loop, and the same steps from Python for users' own parts."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from kpi.arrays import Floats, Ints
from kpi.evolution.population import Population, best_rows
from kpi.evolution.problem import Problem
from kpi.evolution.rows import take
from kpi.evolution.sorting import UNRANKED, Sort, constrained_ranks
from kpi.evolution.stream import Stream, open_stream
from kpi.evolution.survivals import Cut, Survival
from kpi.evolution.survivals.crowding import crowding_by_front, least_crowded
from kpi.evolution.variation import breed, scatter
from kpi.kernels.jit import kernel
from kpi.problems.evaluate import evaluate_rows

# Compiled code does not see Ctrl-C, so it returns to Python about this often.
_SLICE_SECONDS = 0.1


class Run:
    """A population in progress. The first half of `x` and `f` is parents, the second children."""

    def __init__(self, problem: Problem, survival: Survival, seed: int, size: int) -> None:
        self.problem, self.survival, self.size = problem, survival, size
        self.stream, self.generations = open_stream(seed), 0
        self.x = np.empty((2 * size, len(problem.lower)))
        self.f = np.empty((2 * size, problem.objectives))
        self.violation = np.zeros(2 * size)
        scatter(self.stream, self.x[:size], problem.lower, problem.upper)
        self.f[:size], self.violation[:size] = problem.evaluate(self.x[:size])
        self.ranks = constrained_ranks(survival.sort, self.f[:size], self.violation[:size], size)
        self.crowding = np.zeros(size)
        if survival.crowded:
            self.crowding = crowding_by_front(self.f[:size], self.ranks)

    def advance(self, generations: int) -> None:
        """Run further generations. How they are split over calls does not change the result."""
        self.generations += generations
        if self.problem.instance is None or not self.survival.compiled:
            for _ in range(generations):
                self._generation_in_python()
            return
        batch = 1
        while generations > 0:
            batch = min(batch, generations)
            start = time.perf_counter()
            self._compiled_generations(batch)
            generations -= batch
            if time.perf_counter() - start < _SLICE_SECONDS / 2:
                batch *= 4

    def best(self) -> Population:
        size = self.size
        return best_rows(self.x[:size], self.f[:size], self.violation[:size], self.generations)

    def _generation_in_python(self) -> None:
        problem, survival, size = self.problem, self.survival, self.size
        x, f, violation = self.x, self.f, self.violation
        breed(self.stream, x, self.ranks, self.crowding, problem.lower, problem.upper)
        f[size:], violation[size:] = problem.evaluate(x[size:])
        ranks = constrained_ranks(survival.sort, f, violation, size)
        distances = crowding_by_front(f, ranks) if survival.crowded else np.zeros(len(f))
        last, room = _last_front(ranks, size)
        if room < len(last):
            _keep_only(last, survival.cut(take(f, last), room), ranks)
        violation[:size] = violation[ranks < UNRANKED]
        _move_up(ranks, distances, x, f, self.ranks, self.crowding)

    def _compiled_generations(self, generations: int) -> None:
        problem, survival = self.problem, self.survival
        assert problem.instance is not None
        state = self.stream, self.x, self.f, self.ranks, self.crowding
        bounds, instance = (problem.lower, problem.upper), problem.instance
        evaluation = evaluate_rows, *instance.kernel_arguments
        selection = survival.sort, survival.cut, survival.crowded
        _compiled_loop()(generations, *state, *bounds, *evaluation, *selection)


@kernel
def _generations(
    generations: int,
    stream: Stream,
    x: Floats,
    f: Floats,
    parent_ranks: Ints,
    crowding: Floats,
    lower: Floats,
    upper: Floats,
    evaluate: Callable[[int, Floats, Floats, Floats], None],
    code: int,
    parameters: Floats,
    sort: Sort,
    cut: Cut,
    crowded: bool,
) -> None:
    size = len(parent_ranks)
    distances = np.full(len(f), 0.0)
    for _ in range(generations):
        breed(stream, x, parent_ranks, crowding, lower, upper)
        evaluate(code, parameters, x[size:], f[size:])
        ranks = sort(f, size)
        if crowded:
            distances = crowding_by_front(f, ranks)
        last, room = _last_front(ranks, size)
        if room < len(last):
            # The crowding survival's cut would only compute these distances again.
            kept = least_crowded(distances, last, room) if crowded else cut(take(f, last), room)
            _keep_only(last, kept, ranks)
        _move_up(ranks, distances, x, f, parent_ranks, crowding)


@cache
def _compiled_loop() -> Any:
    """`_generations`, with the problem and the survival typed as addresses of functions.

    Left to infer their types, numba would compile the loop anew for each of them in each process.
    This way one cached loop serves all, and only the parts in use are compiled.
    """
    floats, ints, table = types.float64[::1], types.int64[::1], types.float64[:, ::1]
    evaluate = types.FunctionType(types.void(types.int64, floats, table, table))
    choose = types.FunctionType(ints(table, types.int64))
    state = (types.uint64[::1], table, table, ints, floats)
    problem = (floats, floats, evaluate, types.int64, floats)
    loop: Any = _generations
    return loop.compile((types.int64, *state, *problem, choose, choose, types.boolean))


@kernel
def _last_front(ranks: Ints, size: int) -> tuple[Ints, int]:
    """The rows of the last ranked front, and the room that the earlier fronts leave for them."""
    last_rank = ranked = found = 0
    for rank in ranks:
        ranked += rank < UNRANKED
        last_rank = max(last_rank, rank * (rank < UNRANKED))
    rows = np.empty(len(ranks), np.int64)
    for row in range(len(ranks)):
        rows[found] = row
        found += ranks[row] == last_rank
    return rows[:found], size - (ranked - found)


@kernel
def _keep_only(last: Ints, kept: Ints, ranks: Ints) -> None:
    """Take the rank from every row of the last front but those at the `kept` positions."""
    last_rank = ranks[last[0]]
    for row in last:
        ranks[row] = UNRANKED
    for position in kept:
        ranks[last[position]] = last_rank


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
