"""RVEA (Cheng, Jin, Olhofer and Sendhoff, 2016): one row for each reference vector that has any.

Its population may so be smaller than the engine's, whose other places it fills with repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.selection import random_parents
from kpi.evolution.vectors import (
    associate,
    lattice_vectors,
    lengths_of,
    translated,
    unit_vectors,
    update_ideal,
)
from kpi.kernels.jit import inner, kernel
from kpi.problems.problem import NumericProblem

# No objective's range shrinks the vectors by more than this, so that no two of them coincide.
_LEAST_SPAN = 1e-12


class RveaState(NamedTuple):
    alpha: float
    adaptations: int
    lattice: Floats
    vectors: Floats
    # The paper's γ: each vector's angle to its nearest neighbour.
    gaps: Floats
    ideal: Floats
    # How many parents are no repeats, and how many periods of adaptation have passed.
    counts: Ints


def _new_state(problem: NumericProblem, size: int, alpha: float, adaptations: int) -> RveaState:
    lattice, ideal = lattice_vectors(problem.objectives, size), np.full(problem.objectives, np.inf)
    vectors = lattice, lattice.copy(), np.zeros(len(lattice))
    return RveaState(float(alpha), adaptations, *vectors, ideal, np.zeros(2, np.int64))


@kernel
def _mate(generation: Generation, state: RveaState) -> Ints:
    return random_parents(generation.stream, generation.size, state.counts[0])


@kernel
def _select(generation: Generation, state: RveaState) -> Ints:
    """Each vector keeps its row of least violation, and then of least angle-penalised distance."""
    f, violation, size = generation.f, generation.violation, generation.size
    if state.gaps[0] == 0:
        _measure_gaps(state.vectors, state.gaps)
    z = translated(f, update_ideal(state.ideal, f, violation))
    (nearest, along), lengths = associate(z, unit_vectors(state.vectors)), lengths_of(z)
    penalty = f.shape[1] * generation.progress**state.alpha
    best, least = np.full(len(state.vectors), -1, np.int64), np.empty(len(state.vectors))
    for row in range(len(f)):
        vector = nearest[row]
        angle = math.acos(max(along[row] / lengths[row], -1.0)) if along[row] < lengths[row] else 0
        distance, held = lengths[row] * (1 + penalty * angle / state.gaps[vector]), best[vector]
        if held < 0 or (violation[row], distance) < (violation[held], least[vector]):
            best[vector], least[vector] = row, distance

    rows, count = np.empty(size, np.int64), 0
    for held in best:
        if held >= 0:
            rows[count] = held
            count += 1
    # The whole first population breeds, unless initial designs have made it larger.
    if len(f) == size:
        rows, count = np.arange(size), size
    for place in range(count, size):
        rows[place] = rows[place - count]
    period = int(generation.progress * state.adaptations)
    if period > state.counts[1]:
        _adapt(z, violation, rows, state)
    state.counts[0], state.counts[1] = count, period
    return rows


@inner
def _adapt(z: Floats, violation: Floats, rows: Ints, state: RveaState) -> None:
    """Stretch the lattice to the range of these rows, as far as they are feasible."""
    spans, widest = np.full(z.shape[1], 0.0), 0.0
    for row in rows:
        for i in range(len(spans) if violation[row] == 0 else 0):
            spans[i], widest = max(spans[i], z[row, i]), max(widest, z[row, i])
    if 0 < widest < np.inf:
        for vector in range(len(state.vectors)):
            for i in range(len(spans)):
                stretch = max(spans[i] / widest, _LEAST_SPAN)
                state.vectors[vector, i] = state.lattice[vector, i] * stretch
        _measure_gaps(state.vectors, state.gaps)


@inner
def _measure_gaps(vectors: Floats, gaps: Floats) -> None:
    """By chords, since the cosine of a small angle rounds to 1."""
    units = unit_vectors(vectors)
    for one in range(len(vectors)):
        least = 2.0
        for other in range(len(vectors)):
            square = 0.0
            for i in range(vectors.shape[1]):
                square += (units[one, i] - units[other, i]) ** 2
            least = least if other == one else min(least, square)
        gaps[one] = max(2 * math.asin(math.sqrt(least) / 2), _LEAST_SPAN)


RVEA = Evolutionary(
    "RVEA: for each reference vector, the row of least angle-penalised distance",
    _new_state,
    _mate,
    _select,
    parameters={"alpha": Parameter(2, 0, 100), "adaptations": Parameter(10, 0, 10_000, whole=True)},
    operators={"crossover_eta": 30},
)
