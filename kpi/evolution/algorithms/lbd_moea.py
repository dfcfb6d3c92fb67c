"""LBD-MOEA (Yu, Jin and Olhofer, 2020), with the details of its authors' program.

It sorts as LA-MOEA does, and cuts the last front by knee-oriented dominance and then by crowding.
"""

import math

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithms.crowding import crowding_distances
from kpi.evolution.algorithms.la_moea import (
    ALPHA,
    LocalisedState,
    localised_fronts,
    localised_state,
)
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import largest, scores_of, take
from kpi.evolution.selection import random_parents, rows_of_rank, survivors
from kpi.evolution.vectors import (
    associate,
    counts_of,
    lattice_vectors,
    lengths_of,
    replace_unused,
    translated,
    unit_vectors,
    update_ideal,
)
from kpi.kernels.jit import inner, kernel
from kpi.problems.problem import NumericProblem

_GENERATIONS_AN_UPDATE = 10
_NADIR_MARGIN = 1 + math.exp(-4)


def _new_state(problem: NumericProblem, size: int, alpha: float) -> LocalisedState:
    """A lattice at half the scale and, for up to three objectives, the axes."""
    m = problem.objectives
    divisions = 2 if m == 3 or m > 6 else 3
    layer = lattice_vectors(m, math.comb(divisions + m - 1, divisions)) / 2 + 0.5 / m
    return localised_state(np.vstack([np.eye(m), layer]) if m <= 3 else layer, size, alpha)


@kernel
def _mate(generation: Generation, state: LocalisedState) -> Ints:
    """Tournaments by violation, then by Pareto dominance, then by crowding distance."""
    f, violation, size = generation.f, generation.violation, generation.size
    winners = random_parents(generation.stream, size, size)
    rivals = random_parents(generation.stream, size, size)
    for place in range(len(winners)):
        a, b = winners[place], rivals[place]
        a_leads = b_leads = False
        for i in range(f.shape[1]):
            a_leads, b_leads = a_leads | (f[a, i] < f[b, i]), b_leads | (f[b, i] < f[a, i])
        if violation[a] != violation[b]:
            b_wins = violation[b] < violation[a]
        else:
            b_wins = b_leads if a_leads != b_leads else state.distances[b] > state.distances[a]
        winners[place] = b if b_wins else a
    return winners


@kernel
def _select(generation: Generation, state: LocalisedState) -> Ints:
    f, violation = generation.f, generation.violation
    origin, nadir = _update_bounds(f, violation, state)
    z = translated(f, origin)
    nearest = _nearest_vectors(z, state.vectors)
    fronts = localised_fronts(z, violation, nearest, state.alpha, generation.size)
    if (generation.number + 1) % _GENERATIONS_AN_UPDATE == 0:
        _update_vectors(z, nearest, state.vectors, generation)

    last, room, front = fronts.last, fronts.room, take(z, fronts.last)
    groups = np.empty(len(last), np.int64)
    for place in range(len(last)):
        groups[place] = nearest[last[place]]
    counts = counts_of(groups, len(state.vectors))
    cosines = _cones(front, nadir, groups, counts, generation.progress)
    levels, level = _knee_levels(front, groups, cosines, room)
    # The earlier levels go first, and then the least crowded rows of this one.
    merits, distances = np.empty(len(last)), np.full(len(f), 0.0)
    for place in range(len(last)):
        merits[place] = np.inf if levels[place] < level else -1.0
    cut = rows_of_rank(levels, level)
    crowding = crowding_distances(take(front, cut))
    for place in range(len(cut)):
        merits[cut[place]] = distances[last[cut[place]]] = min(crowding[place], 1e300)
    rows = survivors(fronts, largest(merits, room), state.ranks)
    for place in range(len(rows)):
        state.distances[place] = distances[rows[place]]
    return rows


@inner
def _update_bounds(f: Floats, violation: Floats, state: LocalisedState) -> tuple[Floats, Floats]:
    """Return the point from which angles are measured, and the nadir point as seen from there.

    The authors' program takes the origin for the ideal point. Negative values move it here.
    """
    origin, nadir = update_ideal(state.ideal, f, violation), np.empty(f.shape[1])
    for i in range(len(origin)):
        for row in range(len(f)):
            if violation[row] == 0:
                state.nadir[i] = max(state.nadir[i], f[row, i])
        origin[i] = min(origin[i], 0.0)
        nadir[i] = (state.nadir[i] - origin[i]) * _NADIR_MARGIN
    return origin, nadir


@inner
def _nearest_vectors(z: Floats, vectors: Floats) -> Ints:
    """The least |z − dλ|, where λ sums to 1 and d is the length of z along λ.

    So the authors' program has it. As λ is no unit vector, those near an axis get more rows than
    their angles would give them. The square is |z|² − d² |λ| (2 − |λ|).
    """
    scaled, lengths, sums = unit_vectors(vectors), lengths_of(vectors), scores_of(vectors)
    for vector in range(len(vectors)):
        length = lengths[vector] / sums[vector]
        for i in range(z.shape[1]):
            scaled[vector, i] *= math.sqrt(length * (2 - length))
    return associate(z, scaled)[0]


@inner
def _update_vectors(z: Floats, nearest: Ints, vectors: Floats, generation: Generation) -> None:
    """Replace the vectors without rows. Beyond three objectives, one with a single row joins it."""
    counts, lengths = counts_of(nearest, len(vectors)), lengths_of(z)
    replace_unused(vectors, counts, generation.stream)
    for row in range(len(z) if z.shape[1] > 3 else 0):
        if counts[nearest[row]] == 1 and 0 < lengths[row] < np.inf:
            for i in range(z.shape[1]):
                vectors[nearest[row], i] = z[row, i]


@inner
def _cones(z: Floats, nadir: Floats, groups: Ints, counts: Ints, progress: float) -> Floats:
    """The cosine of the half angle τ (max δ + min δ) of the cone that each row beats."""
    cosines, lengths = np.empty(len(z)), lengths_of(z)
    for row in range(len(z)):
        least, most = np.inf, 0.0
        for i in range(z.shape[1]):
            across = math.sqrt(max(lengths[row] ** 2 - z[row, i] ** 2, 0.0))
            tangent = across / abs(nadir[i] - z[row, i])
            least, most = min(least, tangent), max(most, tangent)
        # A vector that holds much of the front keeps its narrow cones for longer.
        tau = 0.5 if progress < 0.5 else progress - counts[groups[row]] / (2 * len(z))
        cosines[row] = math.cos(tau * (math.atan(least) + math.atan(most)))
    return cosines


@inner
def _knee_levels(z: Floats, groups: Ints, cosines: Floats, count: int) -> tuple[Ints, int]:
    """Peel off the rows that no other beats, until `count` have a level. Returns the last one too.

    The relation can have cycles, so a level is the rows that the fewest others beat.
    """
    rows, lengths = len(z), lengths_of(z)
    levels, beaten = np.full(rows, rows, np.int64), np.full(rows, 0, np.int64)
    for row in range(rows):
        _count_beaten(z, groups, row, cosines[row] * lengths[row], beaten, 1)
    for level in range(rows):
        fewest = rows
        for row in range(rows):
            if levels[row] == rows:
                fewest = min(fewest, beaten[row])
        for row in range(rows):
            if levels[row] == rows and beaten[row] == fewest:
                levels[row], count = level, count - 1
        if count <= 0:
            break
        for row in rows_of_rank(levels, level):
            _count_beaten(z, groups, row, cosines[row] * lengths[row], beaten, -1)
    return levels, level


@inner
def _count_beaten(z: Floats, groups: Ints, a: int, bar: float, beaten: Ints, step: int) -> None:
    """Add `step` for each row B of A's vector for which B − A lies in the cone around A."""
    for b in range(len(z)):
        if groups[b] == groups[a]:
            along = square = 0.0
            for i in range(z.shape[1]):
                gap = z[b, i] - z[a, i]
                along, square = along + gap * z[a, i], square + gap * gap
            beaten[b] += step * (along > bar * math.sqrt(square))


LBD_MOEA = Evolutionary(
    "LBD-MOEA: knees by localised α-dominance, then knee-oriented dominance",
    _new_state,
    _mate,
    _select,
    parameters=ALPHA,
)
