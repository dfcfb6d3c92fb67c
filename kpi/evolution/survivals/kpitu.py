"""Take KPITU's knees of the front, remove them, and repeat on the remainder until full."""

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.evolution.rows import ascending, first_equals, measure, normalise, scores_of, take
from kpi.kernels.association import associate_into
from kpi.kernels.jit import kernel
from kpi.kernels.lattice import divisions_for, key_steps, mostly_interior

_TIE = 1e-12
_FLAT = 1e-9


@kernel
def kpitu_cut(front: Floats, count: int) -> Ints:
    """`count` rows of a non-dominated front, in the order in which they are taken."""
    chosen = np.empty(count, np.int64)
    remainder = np.empty(len(front), np.int64)
    for row in range(len(front)):
        remainder[row] = row
    filled = 0
    while filled < count:
        points = take(front, remainder[: len(front) - filled])
        picks = _take_knees(points, count - filled)
        if len(picks) == 0:
            picks = ascending(scores_of(normalise(points)))[: count - filled]
        for pick in picks:
            chosen[filled], remainder[pick] = remainder[pick], -1
            filled += 1
        left = 0
        for place in range(len(points)):
            remainder[left] = remainder[place]
            left += remainder[place] >= 0
    return chosen


@kernel
def _take_knees(front: Floats, count: int) -> Ints:
    """Round after round of knees, until `count`, no knee, or an objective that turns constant.

    The first `live` entries of `points`, `rows`, `keys` and `scores` are the distinct rows that
    remain. A knee with a repeat hands its entry on to the repeat.
    """
    points, rows, next_repeat = _distinct(front)
    live, m = points.shape
    if live < 3 or m < 2:
        return rows[:0]
    chosen = np.empty(count, np.int64)
    keys, scores, knees = np.empty(live, np.int64), np.empty(live), np.empty(live, np.int64)
    low, high, factor = np.empty(m), np.empty(m), np.empty(m)
    new_low, new_high = np.empty(m), np.empty(m)
    divisions = divisions_for(live, m)
    steps = key_steps(m, divisions)
    faces, has_all = _faces(steps)
    lowest = np.empty(len(faces))
    filled, bound_removed, associated_at = 0, True, 0

    while filled < count and live >= 3:
        divisions = divisions_for(live, m)
        stale = divisions != associated_at
        if bound_removed:
            if measure(points[:live], new_low, new_high, factor) < m:
                break
            for i in range(m):
                stale |= new_low[i] != low[i] or new_high[i] != high[i]
                low[i], high[i] = new_low[i], new_high[i]
        if stale:
            associate_into(points[:live], low, factor, divisions, steps, keys, scores)
            associated_at = divisions

        by_face = lowest[: steps[1, divisions]]
        edges_drop = mostly_interior(m, divisions)
        found = _knees(keys[:live], scores, faces, has_all, by_face, edges_drop, knees)
        if found == 0:
            break
        _rank(knees[:found], scores, rows)
        for knee in knees[: min(found, count - filled)]:
            chosen[filled], rows[knee] = rows[knee], next_repeat[rows[knee]]
            filled += 1

        bound_removed = False
        for entry in range(live - 1, -1, -1):
            if rows[entry] < 0:
                live -= 1
                rows[entry], keys[entry], scores[entry] = rows[live], keys[live], scores[live]
                for i in range(m):
                    bound_removed |= points[entry, i] == low[i] or points[entry, i] == high[i]
                    points[entry, i] = points[live, i]
    return chosen[:filled]


@kernel
def _distinct(front: Floats) -> tuple[Floats, Ints, Ints]:
    """The distinct points in the varying objectives, their rows, and each row's next repeat."""
    size, objectives = front.shape
    firsts = first_equals(front)
    rows, last_repeat = np.empty(size, np.int64), np.empty(size, np.int64)
    next_repeat = np.full(size, -1, np.int64)
    live = 0
    for row in range(size):
        if firsts[row] == row:
            rows[live] = row
            live += 1
        else:
            next_repeat[last_repeat[firsts[row]]] = row
        last_repeat[firsts[row]] = row
    factor = np.empty(objectives)
    points = np.empty((live, measure(front, np.empty(objectives), np.empty(objectives), factor)))
    place = 0
    for i in range(objectives):
        if factor[i] > 0.0:
            for entry in range(live):
                points[entry, place] = front[rows[entry], i]
            place += 1
    return points, rows, next_repeat


@kernel
def _faces(steps: Ints) -> tuple[Ints, Bools]:
    """For each key, the keys of w − e_i for i ≥ 1, and whether all of those exist.

    Two weights are neighbours when they share such a face. Rows are padded by repeating a face. A
    key does not depend on w_0, so the table serves every smaller H too; the face w − e_0 has the
    key of w, and exists if that is a key at H − 1.
    """
    m, divisions = len(steps), steps.shape[1] - 1
    weights = 1
    for j in range(1, m):
        weights += steps[j, divisions]
    faces = np.empty((weights, min(m - 1, divisions)), np.int64)
    has_all = np.empty(weights, np.bool_)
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
        has_all[key] = found == m - 1
        for spare in range(found, faces.shape[1]):
            faces[key, spare] = face
        # On to the next key, like an odometer whose digits never rise from left to right.
        j = m - 1
        while j > 1 and rests[j] == rests[j - 1]:
            rests[j] = 0
            j -= 1
        rests[j] += 1
    return faces, has_all


@kernel
def _knees(
    keys: Ints,
    scores: Floats,
    faces: Ints,
    has_all: Bools,
    lowest: Floats,
    edges_drop: bool,
    knees: Ints,
) -> int:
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
            face = np.uint64(faces[key, i])
            lowest[face] = min(lowest[face], score)
    if most - least <= _FLAT:
        return 0

    found = 0
    for entry in range(len(keys)):
        key = np.uint64(keys[entry])
        rival = lowest[key if keys[entry] < len(lowest) else np.uint64(faces[key, 0])]
        for i in range(faces.shape[1]):
            rival = min(rival, lowest[np.uint64(faces[key, i])])
        knees[found] = entry
        found += scores[entry] - rival <= _TIE
    interior = 0
    if edges_drop:
        for entry in knees[:found]:
            if keys[entry] < len(lowest) and has_all[keys[entry]]:
                knees[interior] = entry
                interior += 1
    return interior if interior else found


@kernel
def _rank(knees: Ints, scores: Floats, rows: Ints) -> None:
    """Order a round's few knees by score, then row."""
    for end in range(1, len(knees)):
        knee, place = knees[end], end
        while place > 0:
            other = knees[place - 1]
            if (scores[other], rows[other]) < (scores[knee], rows[knee]):
                break
            knees[place] = other
            place -= 1
        knees[place] = knee
