"""Making designs that have whole numbers and choices, and that a run has not seen before."""

from collections.abc import Callable

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.generation import Generation
from kpi.evolution.stream import Stream, uniform
from kpi.evolution.variation import random_population
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem
from kpi.problems.variables import Kind

_WHOLE, _CHOICE = int(Kind.WHOLE), int(Kind.CHOICE)
# How many batches are made in search of new designs: as the algorithm would, and then at random.
_TRIES = 10


def random_designs(problem: NumericProblem, stream: Stream, count: int) -> Floats:
    x = np.empty((count, len(problem.lower)))
    if problem.kinds is None:
        random_population(stream, x, problem.lower, problem.upper)
        return x
    random_population(stream, x, np.zeros(x.shape[1]), np.ones(x.shape[1]))
    return at_shares(problem, x)


def at_shares(problem: NumericProblem, shares: Floats) -> Floats:
    """Return the designs that lie these shares of the way through each variable's values."""
    x = problem.lower + shares * (problem.upper - problem.lower)
    if problem.kinds is None:
        return x
    low, high = np.ceil(problem.lower), np.floor(problem.upper)
    return np.where(problem.kinds, np.minimum(low + shares * (high - low + 1) // 1, high), x)


def new_designs(
    problem: NumericProblem,
    make: Callable[[], Floats],
    at_random: Callable[[], Floats],
    count: int,
    known: set[bytes],
) -> Floats:
    """Return `count` designs, and add them to `known`.

    They are new and meet the constraints on variables, unless too few such can be found.
    """
    first = problem.rounded(make())
    found = take_new(problem, first, count, known)
    for source in [make] * _TRIES + [at_random] * _TRIES:
        if len(found) < count:
            more = take_new(problem, problem.rounded(source()), count - len(found), known)
            found = np.vstack([found, more])
    return np.vstack([found, first[::-1]])[:count]


def new_designs_in_place(
    problem: NumericProblem,
    make: Callable[[], Floats],
    at_random: Callable[[], Floats],
    known: set[bytes],
) -> Floats:
    """As `new_designs`, but each has the place that it had in the batch that it came from."""
    found = problem.rounded(make())
    lacking = np.delete(np.arange(len(found)), _new_rows(problem, found, len(found), known))
    for source in [make] * _TRIES + [at_random] * _TRIES:
        if len(lacking):
            more = problem.rounded(source())[lacking]
            rows = _new_rows(problem, more, len(more), known)
            found[lacking[rows]], lacking = more[rows], np.delete(lacking, rows)
    return found


def take_new(problem: NumericProblem, x: Floats, most: int, known: set[bytes]) -> Floats:
    """Return the first rows that are new and admissible, and add them to `known`."""
    return x[_new_rows(problem, x, most, known)]


def _new_rows(problem: NumericProblem, x: Floats, most: int, known: set[bytes]) -> list[int]:
    rows: list[int] = []
    for row in np.flatnonzero(problem.free_violation(x) == 0).tolist():
        if len(rows) < most and (key := x[row].tobytes()) not in known:
            known.add(key)
            rows.append(row)
    return rows


@kernel
def vary_discrete(generation: Generation, parents: Ints, kinds: Ints) -> None:
    """Redo the children's choices, which have no order to blend in, and round their whole numbers.

    Rounding undoes most mutations, so a whole number that is still its parent's may take a step.
    """
    x, stream, operators = generation.x, generation.stream, generation.operators
    for child in range(generation.size):
        for i in range(len(kinds)):
            low, high = np.ceil(generation.lower[i]), np.floor(generation.upper[i])
            value, inherited = x[generation.size + child, i], x[parents[child], i]
            if kinds[i] == _CHOICE:
                is_crossed = uniform(stream) < operators.crossover_probability / 2
                value = x[parents[child ^ 1], i] if is_crossed else inherited
                if uniform(stream) < operators.mutation_probability:
                    step = 1 + int(uniform(stream) * (high - low))
                    value = low + (value - low + step) % (high - low + 1)
            elif kinds[i] == _WHOLE:
                value = np.rint(value)
                if value == inherited and uniform(stream) < operators.mutation_probability:
                    value += 1 if uniform(stream) < 0.5 else -1
                value = min(max(value, low), high)
            x[generation.size + child, i] = value
