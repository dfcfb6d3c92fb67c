"""NSGA-II that keeps KPITU's knees of the last front, then those of the remainder, and so on.

Knees on the edge are taken too. Dropping them would lose the front's ends in every generation, and
with them the bounds that give the scores their meaning: the population would drift far sooner.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.rows import argsort, find_bounds, first_occurrences, normalise, scores_of, take
from kpi.evolution.selection import mate_by_rank, sort_fronts, survivors
from kpi.kernels.association import associate_into
from kpi.kernels.jit import kernel
from kpi.kernels.lattice import divisions_for, key_steps
from kpi.kernels.minima import FLAT, TIE
from kpi.problems.problem import NumericProblem

# The cut keeps a table of them, and clears it for every round of knees.
_MOST_SUBREGIONS = 100_000


class KpituState(NamedTuple):
    ranks: Ints
    divisions: int


def _new_state(problem: NumericProblem, size: int, divisions: int | None) -> KpituState:
    m = problem.objectives
    if divisions and comb(divisions + m - 1, m - 1) > _MOST_SUBREGIONS:
        raise InputError(
            f'{divisions} "divisions" make over {_MOST_SUBREGIONS:,} subregions of {m} objectives. '
            "Choose fewer."
        )
    return KpituState(np.zeros(size, np.int64), divisions or 0)


@kernel
def _select(generation: Generation, state: KpituState) -> Ints:
    fronts = sort_fronts(generation.f, generation.violation, generation.size)
    kept = kpitu_cut(take(generation.f, fronts.last), fronts.room, state.divisions)
    return survivors(fronts, kept, state.ranks)


@kernel
def kpitu_cut(front: Floats, count: int, divisions: int = 0) -> Ints:
    """`count` rows of a non-dominated front. Repeats of a row come after all distinct rows.

    H is `divisions` or, if that is 0, the method's own for the rows that remain.
    """
    firsts = first_occurrences(front)
    chosen, remainder = np.empty(len(front), np.int64), np.empty(len(front), np.int64)
    left = 0
    for row in range(len(front)):
        remainder[left] = row
        left += firsts[row] == row
    if left <= count:
        for row in range(len(front)):
            if firsts[row] != row:
                remainder[left] = row
                left += 1
        return remainder[:count]

    filled = 0
    while filled < count:
        points = take(front, remainder[:left])
        picks = _take_knees(_varying(points), count - filled, divisions)
        if len(picks) == 0:
            picks = argsort(scores_of(normalise(points)))[: count - filled]
        for pick in picks:
            chosen[filled], remainder[pick] = remainder[pick], -1
            filled += 1
        left = 0
        for place in range(len(points)):
            row = remainder[left] = remainder[place]
            left += row >= 0
    return chosen[:count]


@kernel
def _take_knees(points: Floats, count: int, fixed_divisions: int) -> Ints:
    """Round after round of knees, until `count`, no knee, or an objective that turns constant.

    The first `live` entries of `points`, `rows`, `keys` and `scores` are the rows that remain.
    """
    live, m = points.shape
    chosen = np.empty(count, np.int64)
    if m < 2:
        return chosen[:0]
    rows, keys, knees = np.empty(live, np.int64), np.empty(live, np.int64), np.empty(live, np.int64)
    for row in range(live):
        rows[row] = row
    scores, low, high, factor = np.empty(live), np.empty(m), np.empty(m), np.empty(m)
    steps = key_steps(m, fixed_divisions or divisions_for(live, m))
    faces = _faces(steps)
    lowest = np.empty(len(faces))
    filled, bound_removed, associated_at = 0, True, 0

    while filled < count and live >= 3:
        if bound_removed and find_bounds(points[:live], low, high, factor) < m:
            break
        divisions = fixed_divisions or divisions_for(live, m)
        if bound_removed or divisions != associated_at:
            associate_into(points[:live], low, factor, divisions, steps, keys, scores)
            associated_at = divisions

        found = _knees(keys[:live], scores, faces, lowest[: steps[1, divisions]], knees)
        if found == 0:
            break
        bound_removed = False
        first = filled
        for place in range(found):
            filled = _insert(knees[place], scores, rows, chosen, first, filled)
        for place in range(first, filled):
            chosen[place] = rows[chosen[place]]
        for place in range(found - 1, -1, -1):
            knee = knees[place]
            live -= 1
            rows[knee], keys[knee], scores[knee] = rows[live], keys[live], scores[live]
            for i in range(m):
                bound_removed |= points[knee, i] == low[i] or points[knee, i] == high[i]
                points[knee, i] = points[live, i]
    return chosen[:filled]


@kernel
def _varying(front: Floats) -> Floats:
    """A copy without the constant objectives."""
    rows, objectives = front.shape
    factor = np.empty(objectives)
    points = np.empty(
        (rows, find_bounds(front, np.empty(objectives), np.empty(objectives), factor))
    )
    place = 0
    for i in range(objectives):
        if factor[i] > 0.0:
            for row in range(rows):
                points[row, place] = front[row, i]
            place += 1
    return points


@kernel
def _faces(steps: Ints) -> Ints:
    """For each key, the keys of the faces w − e_i with i ≥ 1, padded by repeating one.

    Two weights are neighbours when they share a face. A key does not depend on w_0, so the table
    serves every smaller H too; the face w − e_0 has the key of w, and exists if that is a key at
    H − 1.
    """
    m, divisions = len(steps), steps.shape[1] - 1
    weights = 1
    for j in range(1, m):
        weights += steps[j, divisions]
    faces = np.empty((weights, min(m - 1, divisions)), np.int64)
    rests = np.full(m + 1, 0, np.int64)
    for key in range(weights):
        face, found = key, 0
        for i in range(1, m):
            if rests[i] == 0:
                break
            face -= steps[i, rests[i]] - steps[i, rests[i] - 1]
            if rests[i] > rests[i + 1]:
                faces[key, found] = face
                found += 1
        for spare in range(found, faces.shape[1]):
            faces[key, spare] = face
        # On to the next key, like an odometer whose digits never rise from left to right.
        j = m - 1
        while j > 1 and rests[j] == rests[j - 1]:
            rests[j] = 0
            j -= 1
        rests[j] += 1
    return faces


@kernel
def _knees(keys: Ints, scores: Floats, faces: Ints, lowest: Floats, knees: Ints) -> int:
    """List the knees in `knees`, and count them. `lowest` has room for one score a face."""
    for face in range(len(lowest)):
        lowest[face] = np.inf
    least, most = np.inf, -np.inf
    for entry in range(len(keys)):
        key, score = np.uint64(keys[entry]), scores[entry]
        least, most = min(least, score), max(most, score)
        first = key if keys[entry] < len(lowest) else np.uint64(faces[key, 0])
        lowest[first] = min(lowest[first], score)
        for i in range(faces.shape[1]):
            other = np.uint64(faces[key, i])
            lowest[other] = min(lowest[other], score)
    if most - least <= FLAT:
        return 0

    found = 0
    for entry in range(len(keys)):
        key = np.uint64(keys[entry])
        rival = lowest[key if keys[entry] < len(lowest) else np.uint64(faces[key, 0])]
        for i in range(faces.shape[1]):
            rival = min(rival, lowest[np.uint64(faces[key, i])])
        knees[found] = entry
        found += scores[entry] - rival <= TIE
    return found


@kernel
def _insert(knee: int, scores: Floats, rows: Ints, chosen: Ints, first: int, end: int) -> int:
    """Put a knee into chosen[first:end], by score and then row. The worst falls off a full list."""
    place = end
    while place > first:
        other = chosen[place - 1]
        if (scores[other], rows[other]) < (scores[knee], rows[knee]):
            break
        if place < len(chosen):
            chosen[place] = other
        place -= 1
    if place < len(chosen):
        chosen[place] = knee
    return min(end + 1, len(chosen))


KPITU = Evolutionary(
    "KPITU's knees, round after round",
    _new_state,
    mate_by_rank,
    _select,
    parameters={"divisions": Parameter(None, 1, 1_000, whole=True)},
)
