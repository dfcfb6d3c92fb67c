"""NSGA-II that sorts by cone dominance. Crowding distance cuts the last front."""

import math
from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithms.crowding import crowding_distances
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.rows import largest, normalise, scores_of, take
from kpi.evolution.selection import mate_by_rank, sort_fronts, survivors
from kpi.evolution.sorting import violation_groups
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem


class ConeState(NamedTuple):
    ranks: Ints
    angle: float


def _new_state(problem: NumericProblem, size: int, angle: float) -> ConeState:
    return ConeState(np.zeros(size, np.int64), float(angle))


@kernel
def _select(generation: Generation, state: ConeState) -> Ints:
    f, violation = generation.f, generation.violation
    fronts = sort_fronts(cone_values(f, violation, state.angle), violation, generation.size)
    kept = largest(crowding_distances(take(f, fronts.last)), fronts.room)
    return survivors(fronts, kept, state.ranks)


@kernel
def cone_values(f: Floats, violation: Floats, angle: float) -> Floats:
    """Return Az, with A_ii = 1 and A_ij = the slope. Its Pareto fronts are the cone's fronts of f.

    Only rows of equal violation are compared, so each such group is normalised on its own.
    """
    slope = math.tan(math.radians((angle - 90.0) / 2.0))
    values = f.copy()
    order, starts = violation_groups(violation)
    for group in range(len(starts) - 1):
        rows = order[starts[group] : starts[group + 1]]
        z = normalise(take(f, rows))
        varying, scores = z.shape[1], scores_of(z)
        for place in range(len(rows) if varying else 0):
            values[rows[place], varying:] = 0.0
            for i in range(varying):
                values[rows[place], i] = (1.0 - slope) * z[place, i] + slope * scores[place]
    return values


CD = Evolutionary(
    "fronts by cone dominance, then crowding distance",
    _new_state,
    mate_by_rank,
    _select,
    parameters={"angle": Parameter(135, 90, 179)},
)
