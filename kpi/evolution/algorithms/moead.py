"""MOEA/D (Zhang and Li, 2007), with the constraint handling of Jain and Deb (2014).

Each weight is a subproblem, and parent k is the best row of subproblem k. The engine's other
places hold repeats. A whole generation is bred before any child replaces a parent, so that it can
be evaluated in parallel.
"""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.defaults import MOST_POPULATION
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.stream import shuffled, uniform
from kpi.evolution.variation import crossover, mutate
from kpi.evolution.vectors import lattice_vectors, translated, unit_vectors, update_ideal
from kpi.kernels.jit import inner, kernel
from kpi.problems.problem import NumericProblem

# The chance that parents come from the neighbourhood, and not from the whole population.
_LOCALITY = 0.9
# Tchebycheff's function would not tell rows apart in an objective that has no weight at all.
_LEAST_WEIGHT = 1e-6


class MoeadState(NamedTuple):
    theta: float
    # Of length 1.
    weights: Floats
    # For each subproblem, those with the nearest weights, itself first.
    neighbourhoods: Ints
    ideal: Floats


def _new_state(problem: NumericProblem, size: int, neighbours: int, theta: float) -> MoeadState:
    weights = lattice_vectors(problem.objectives, size)
    # Rounded, so that every processor breaks the lattice's many ties alike.
    squares = (((weights - weight) ** 2).sum(axis=1).round(12) for weight in weights)
    nearest = np.array([row.argsort(kind="stable")[:neighbours].copy() for row in squares])
    ideal = np.full(problem.objectives, np.inf)
    return MoeadState(float(theta), unit_vectors(weights), nearest, ideal)


@inner
def _subproblem(generation: Generation, state: MoeadState, child: int) -> int:
    """The subproblems take turns, also from one generation to the next."""
    return (generation.number * generation.size + child) % len(state.weights)


@kernel
def _mate(generation: Generation, state: MoeadState) -> Ints:
    """Return each child's first parent, and then each one's second."""
    stream, size = generation.stream, generation.size
    parents = np.empty(2 * size, np.int64)
    for child in range(size):
        own, is_local = _subproblem(generation, state, child), uniform(stream) < _LOCALITY
        count = state.neighbourhoods.shape[1] if is_local else len(state.weights)
        a = int(uniform(stream) * count)
        b = (a + 1 + int(uniform(stream) * (count - 1))) % count
        if is_local:
            a, b = state.neighbourhoods[own, a], state.neighbourhoods[own, b]
        parents[child], parents[size + child] = a, b
    return parents


@kernel
def _vary(generation: Generation, state: MoeadState, parents: Ints) -> None:
    """Keep one child of each pair of parents."""
    stream, x, lower, upper = generation.stream, generation.x, generation.lower, generation.upper
    size, settings = generation.size, generation.operators
    pairs, twins = np.empty(2 * size, np.int64), np.empty((2 * size, len(lower)))
    for child in range(size):
        pairs[2 * child], pairs[2 * child + 1] = parents[child], parents[size + child]
    crossover(stream, x, pairs, twins, lower, upper, *settings[:2])
    for child in range(size):
        for i in range(len(lower)):
            x[size + child, i] = twins[2 * child, i]
    mutate(stream, x[size:], lower, upper, *settings[2:])


@kernel
def _select(generation: Generation, state: MoeadState) -> Ints:
    """In a random order, each child replaces every neighbour that it beats."""
    f, violation, count = generation.f, generation.violation, len(state.weights)
    z = translated(f, update_ideal(state.ideal, f, violation))
    rows, values = np.arange(generation.size), np.empty(count)
    for held in range(count):
        values[held] = _scalarised(z, held, state.weights, held, state.theta)
    # The rows of the first population that have no subproblem compete as children do.
    first = generation.size if generation.number else count
    for child in shuffled(generation.stream, len(f) - first):
        row, own = first + child, _subproblem(generation, state, child)
        for place in range(state.neighbourhoods.shape[1]):
            other = state.neighbourhoods[own, place]
            value = _scalarised(z, row, state.weights, other, state.theta)
            if (violation[row], value) < (violation[rows[other]], values[other]):
                rows[other], values[other] = row, value
    for place in range(count, len(rows)):
        rows[place] = rows[place - count]
    return rows


@inner
def _scalarised(z: Floats, row: int, weights: Floats, subproblem: int, theta: float) -> float:
    """Tchebycheff's function for two objectives, and the penalised boundary intersection beyond."""
    along = square = worst = 0.0
    for i in range(z.shape[1]):
        value, weight = z[row, i], weights[subproblem, i]
        along, square = along + value * weight, square + value * value
        worst = max(worst, abs(value) * max(weight, _LEAST_WEIGHT))
    return worst if z.shape[1] == 2 else along + theta * np.sqrt(max(square - along * along, 0.0))


MOEAD = Evolutionary(
    "MOEA/D: a subproblem for each weight, which shares children with its neighbours",
    _new_state,
    _mate,
    _select,
    vary=_vary,
    parameters={
        "neighbours": Parameter(20, 2, MOST_POPULATION, whole=True),
        "theta": Parameter(5, 0, 1_000),
    },
    children_keep_places=True,
)
