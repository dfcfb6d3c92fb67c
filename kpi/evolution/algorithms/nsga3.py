"""NSGA-III (Deb and Jain, 2014), with the constraint handling of Jain and Deb (2014).

Where the extreme rows span no usable hyperplane, it normalises as Blank, Deb and Roy (2019) do.
"""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, solve_for_ones, take
from kpi.evolution.selection import rows_of_rank, sort_fronts, survivors, tournaments
from kpi.evolution.stream import Stream, shuffled, uniform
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

# In finding the row nearest to an axis, the other objectives weigh this much more.
_OFF_AXIS = 1e6
# Shares of an objective's range that count as 0: in that search, and for an intercept.
_ON_AXIS, _LEAST_INTERCEPT = 1e-3, 1e-6


class Nsga3State(NamedTuple):
    ranks: Ints
    vectors: Floats
    # Of the feasible rows so far: the best and worst values, and the row nearest to each axis.
    ideal: Floats
    worst: Floats
    extremes: Floats


def _new_state(problem: NumericProblem, size: int) -> Nsga3State:
    m = problem.objectives
    bounds = np.full(m, np.inf), np.full(m, -np.inf), np.full((m, m), np.inf)
    return Nsga3State(np.zeros(size, np.int64), lattice_vectors(m, size), *bounds)


@kernel
def _mate(generation: Generation, state: Nsga3State) -> Ints:
    """Tournaments by violation alone, which among feasible rows is mating at random."""
    margins = np.empty(generation.size)
    for row in range(generation.size):
        margins[row] = -generation.violation[row]
    return tournaments(generation.stream, np.full(generation.size, 0, np.int64), margins)


@kernel
def _select(generation: Generation, state: Nsga3State) -> Ints:
    f, violation = generation.f, generation.violation
    fronts = sort_fronts(f, violation, generation.size)
    z = translated(f, update_ideal(state.ideal, f, violation))
    first = rows_of_rank(fronts.ranks, 0)
    if violation[first[0]] == 0:
        intercepts = _intercepts(f, violation, take(f, first), state)
        for row in range(len(z)):
            for i in range(len(intercepts)):
                z[row, i] /= intercepts[i]
    nearest, along = associate(z, unit_vectors(state.vectors))
    counts, last_rank = np.full(len(state.vectors), 0, np.int64), fronts.ranks[fronts.last[0]]
    for row in range(len(z)):
        counts[nearest[row]] += fronts.ranks[row] < last_rank
    order = _niching(fronts.last, nearest, lengths_of(z), along, counts, generation.stream)
    return survivors(fronts, order[: fronts.room], state.ranks)


@inner
def _intercepts(f: Floats, violation: Floats, front: Floats, state: Nsga3State) -> Floats:
    """How far from the ideal point the plane through the extreme rows meets each axis."""
    ideal, worst, m = state.ideal, state.worst, f.shape[1]
    spans = np.full(m, 0.0)
    for i in range(m):
        for row in range(len(f)):
            if violation[row] == 0:
                worst[i] = max(worst[i], f[row, i])
        for row in range(len(front)):
            spans[i] = max(spans[i], front[row, i] - ideal[i])
        if not spans[i] > 0:
            spans[i] = worst[i] - ideal[i] if worst[i] > ideal[i] else 1.0
    _update_extremes(state.extremes, front, ideal, spans)
    intercepts = solve_for_ones(translated(state.extremes, ideal))
    for i in range(m):
        intercepts[i] = 1.0 / intercepts[i]
        if not _LEAST_INTERCEPT * spans[i] < intercepts[i] < np.inf:
            return spans
        intercepts[i] = min(intercepts[i], worst[i] - ideal[i])
    return intercepts


@inner
def _update_extremes(extremes: Floats, front: Floats, ideal: Floats, spans: Floats) -> None:
    m, former = len(ideal), translated(extremes, np.full(len(ideal), 0.0))
    least = np.full(m, np.inf)
    for rows in (former, front):
        for row in range(len(rows)):
            for axis in range(m):
                achievement = 0.0
                for i in range(m):
                    share = (rows[row, i] - ideal[i]) / spans[i]
                    if share >= _ON_AXIS:
                        achievement = max(achievement, share if i == axis else share * _OFF_AXIS)
                if achievement < least[axis]:
                    least[axis] = achievement
                    for i in range(m):
                        extremes[axis, i] = rows[row, i]


@inner
def _niching(
    last: Ints, nearest: Ints, lengths: Floats, along: Floats, counts: Ints, stream: Stream
) -> Ints:
    """Order the last front as niching takes it: always from a random one of the emptiest niches.

    An empty niche gives its row nearest to the vector, and any other a random row. So a row's turn
    is the count that its niche has by then, and chance orders equal turns.
    """
    closest, least = np.full(len(counts), -1, np.int64), np.full(len(counts), np.inf)
    for place in range(len(last)):
        row = last[place]
        niche, square = nearest[row], lengths[row] ** 2 - along[row] ** 2
        if counts[niche] == 0 and square < least[niche]:
            closest[niche], least[niche] = place, square
    turns = np.empty(len(last))
    for place in shuffled(stream, len(last)):
        niche, turns[place] = nearest[last[place]], uniform(stream)
        if place != closest[niche]:
            turns[place] += counts[niche] + (closest[niche] >= 0)
            counts[niche] += 1
    return argsort(turns)


NSGA3 = Evolutionary(
    "NSGA-III: rows for the reference vectors that have fewest",
    _new_state,
    _mate,
    _select,
    operators={"crossover_eta": 30},
)
