"""LA-MOEA (Yu, Jin and Olhofer, 2019): NSGA-II that sorts by localised α-dominance."""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithms.crowding import crowding_distances
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.rows import largest, scores_of, take
from kpi.evolution.selection import Fronts, random_parents, sort_fronts, survivors
from kpi.evolution.vectors import (
    associate,
    counts_of,
    lattice_vectors,
    replace_unused,
    translated,
    unit_vectors,
    update_ideal,
)
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem

ALPHA = {"alpha": Parameter(0.75, 0, 1)}
_ROWS_A_VECTOR = 10


class LocalisedState(NamedTuple):
    """LBD-MOEA has it too, so that the two share their compiled loop."""

    alpha: float
    vectors: Floats
    ranks: Ints
    # Only for LBD-MOEA: each parent's crowding distance, and the feasible rows' bounds so far.
    distances: Floats
    ideal: Floats
    nadir: Floats


def localised_state(vectors: Floats, size: int, alpha: float) -> LocalisedState:
    bounds = np.full(vectors.shape[1], np.inf), np.full(vectors.shape[1], -np.inf)
    return LocalisedState(float(alpha), vectors, np.zeros(size, np.int64), np.zeros(size), *bounds)


def _new_state(problem: NumericProblem, size: int, alpha: float) -> LocalisedState:
    count = max(size // _ROWS_A_VECTOR, problem.objectives)
    return localised_state(lattice_vectors(problem.objectives, count), size, alpha)


@kernel
def _mate(generation: Generation, state: LocalisedState) -> Ints:
    return random_parents(generation.stream, generation.size, generation.size)


@kernel
def _select(generation: Generation, state: LocalisedState) -> Ints:
    f, violation = generation.f, generation.violation
    z = translated(f, update_ideal(np.full(f.shape[1], np.inf), f, violation))
    nearest, _ = associate(z, unit_vectors(state.vectors))
    fronts = localised_fronts(z, violation, nearest, state.alpha, generation.size)
    replace_unused(state.vectors, counts_of(nearest, len(state.vectors)), generation.stream)
    kept = largest(crowding_distances(take(f, fronts.last)), fronts.room)
    return survivors(fronts, kept, state.ranks)


@kernel
def localised_fronts(
    z: Floats, violation: Floats, nearest: Ints, alpha: float, size: int
) -> Fronts:
    """Sort by z_i + α Σ_(j≠i) z_j, where only rows of the same nearest vector are compared.

    Two more objectives see to that: the vector's number, and its negative.
    """
    rows, m = z.shape
    values, sums = np.empty((rows, m + 2)), scores_of(z)
    for row in range(rows):
        for i in range(m):
            values[row, i] = (1.0 - alpha) * z[row, i] + alpha * sums[row]
        values[row, m], values[row, m + 1] = nearest[row], -nearest[row]
    return sort_fronts(values, violation, size)


LA_MOEA = Evolutionary(
    "LA-MOEA: knees by localised α-dominance", _new_state, _mate, _select, parameters=ALPHA
)
