"""NSGA-II that thins the last front, so that it stays dense at its knees and sparse elsewhere.

Heights, places and bulges are those of the method `prominent`. A population is too small and uneven
to estimate its noise, so here a knee stands out by its isolation: the distance to the nearest lower
row.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, column, normalise, scores_of, take
from kpi.evolution.selection import RankState, mate_by_rank, rank_state, sort_fronts, survivors
from kpi.kernels.bulge import bulge
from kpi.kernels.jit import kernel
from kpi.kernels.links import OFFSET

_OUTLINE_ROWS_AN_OBJECTIVE = 10
# A knee is lowest within this many of the outline's widest gaps.
_REACH = 1.5
_LEAST_BULGE_SHARE = 0.6
# The share of the population that stays spread over the front, to notice new knees.
_SCOUTS = 1 / 8
# Rows are spaced in proportion to their distance from a knee, between these two distances.
_NEAR, _FAR = 3e-4, 0.1
# Spacing also grows with this power of a row's score, so that rows far behind the front go sooner.
_SCORE_POWER = 3.0
# Large but finite, so that repeats of such rows still go first.
_SCOUT_WORTH, _END_WORTH = 1e40, 1e80
_TINY = 1e-9


@kernel
def _select(generation: Generation, state: RankState) -> Ints:
    fronts = sort_fronts(generation.f, generation.violation, generation.size)
    kept = prominent_cut(take(generation.f, fronts.last), fronts.room)
    return survivors(fronts, kept, state.ranks)


@kernel
def prominent_cut(front: Floats, count: int) -> Ints:
    z = normalise(front)
    if z.shape[1] < 2:
        return argsort(scores_of(z))[:count]
    outline, widest_gap = _outline(_places(z))
    heights = _heights(z, outline)
    order = argsort(heights)
    outline_z, z = take(z, outline), take(z, order)

    # From here on the rows go from the lowest up.
    places, scratch = _places(z), np.empty(len(z))
    isolation, below = np.empty(len(z)), np.empty(len(z), np.int64)
    for row in range(len(z)):
        below[row], isolation[row] = _nearest_lower(places, row, scratch)
    worth = _worth(places, _knees(z, outline_z, isolation, _REACH * widest_gap))
    for row in range(len(z)):
        worth[row] *= np.exp(_SCORE_POWER * (heights[order[0]] - heights[order[row]]))
    for scout in argsort(isolation)[len(z) - int(_SCOUTS * count) :]:
        worth[scout] = _SCOUT_WORTH
    for objective in range(z.shape[1]):
        worth[_least(column(z, objective))] = _END_WORTH

    kept = _thin(places, isolation, below, worth, count)
    for place in range(count):
        kept[place] = order[kept[place]]
    return kept


@kernel
def _places(z: Floats) -> Floats:
    """The square roots of each row's shares of its score, one array row an objective."""
    rows, m = z.shape
    places, scores = np.empty((m, rows)), scores_of(z)
    for i in range(m):
        for row in range(rows):
            places[i, row] = np.sqrt((z[row, i] + OFFSET) / (scores[row] + m * OFFSET))
    return places


@kernel
def _outline(places: Floats) -> tuple[Ints, float]:
    """Evenly spread rows, each the farthest from those before, and the widest gap left."""
    m, rows = places.shape
    outline = np.empty(min(rows, _OUTLINE_ROWS_AN_OBJECTIVE * m), np.int64)
    negated_gaps, squares = np.full(rows, -np.inf), np.empty(rows)
    row = _least(places[0])
    for place in range(len(outline)):
        outline[place] = row
        _squared_distances(places, row, squares)
        for other in range(rows):
            negated_gaps[other] = max(negated_gaps[other], -squares[other])
        row = _least(negated_gaps)
    return outline, np.sqrt(-negated_gaps[row])


@kernel
def _heights(z: Floats, outline: Ints) -> Floats:
    """The logarithms of the scores, less the outline's trend if that is concave."""
    heights, entropies = scores_of(z), np.full(len(z), 0.0)
    for row in range(len(z)):
        score = max(heights[row], _TINY)
        for value in z[row]:
            entropies[row] -= value / score * np.log(max(value / score, _TINY))
        heights[row] = np.log(score)
    mean = covariance = variance = 0.0
    for row in outline:
        mean += entropies[row] / len(outline)
    for row in outline:
        covariance += (entropies[row] - mean) * heights[row]
        variance += (entropies[row] - mean) ** 2
    for row in range(len(z)):
        heights[row] -= max(covariance, 0.0) / (variance + _TINY) * entropies[row]
    return heights


@kernel
def _knees(z: Floats, outline_z: Floats, isolation: Floats, reach: float) -> Ints:
    """The isolated rows that bulge nearly as far as any of them does."""
    bulges, most = np.full(len(z), 0.0), _TINY
    for row in range(len(z)):
        if isolation[row] > reach:
            bulges[row] = bulge(outline_z, z[row])
            most = max(most, bulges[row])
    knees, found = np.empty(len(z), np.int64), 0
    for row in range(len(z)):
        knees[found] = row
        found += bulges[row] > _LEAST_BULGE_SHARE * most
    return knees[:found]


@kernel
def _worth(places: Floats, knees: Ints) -> Floats:
    """1 / spacing, where the spacing grows away from the knees. Without a knee it is even."""
    rows = places.shape[1]
    worth, squares = np.full(rows, 2.0), np.empty(rows)
    for knee in knees:
        _squared_distances(places, knee, squares)
        for row in range(rows):
            worth[row] = min(worth[row], squares[row])
    for row in range(rows):
        distance = np.sqrt(worth[row])
        worth[row] = np.exp(-distance / _FAR) / (distance + _NEAR)
    return worth


@kernel
def _thin(places: Floats, isolation: Floats, below: Ints, worth: Floats, count: int) -> Ints:
    """Drop the row that is closest to a lower one for its spacing, until `count` remain.

    The lower row then stands for it. How far that reaches adds to the lower row's own distance,
    or a slope would be eaten away from the top.
    """
    rows = len(worth)
    merit, scratch, reach = np.empty(rows), np.empty(rows), np.full(rows, 0.0)
    for row in range(rows):
        merit[row] = isolation[row] * worth[row]
    for _ in range(rows - count):
        dropped = _least(merit)
        heir = below[dropped]
        reach[heir] = max(reach[heir], reach[dropped] + isolation[dropped])
        merit[heir] = (reach[heir] + isolation[heir]) * worth[heir]
        merit[dropped], places[0, dropped], below[dropped] = np.inf, np.inf, -1
        for row in range(dropped + 1, rows):
            if below[row] == dropped:
                below[row], isolation[row] = _nearest_lower(places, row, scratch)
                merit[row] = (reach[row] + isolation[row]) * worth[row]
    kept, found = np.empty(rows, np.int64), 0
    for row in range(rows):
        kept[found] = row
        found += places[0, row] < np.inf
    return kept[:found]


@kernel
def _nearest_lower(places: Floats, row: int, scratch: Floats) -> tuple[int, float]:
    if row == 0:
        return -1, np.inf
    _squared_distances(places, row, scratch[:row])
    nearest = _least(scratch[:row])
    return nearest, np.sqrt(scratch[nearest])


@kernel
def _squared_distances(places: Floats, row: int, squares: Floats) -> None:
    """From this row to the first len(squares) rows."""
    for other in range(len(squares)):
        squares[other] = 0.0
    for i in range(len(places)):
        here = places[i, row]
        for other in range(len(squares)):
            squares[other] += (places[i, other] - here) ** 2


@kernel
def _least(values: Floats) -> int:
    place, least = 0, values[0]
    for other in range(1, len(values)):
        if values[other] < least:
            place, least = other, values[other]
    return place


PROMINENT = Evolutionary(
    "dense at the prominent knees, sparse elsewhere", rank_state, mate_by_rank, _select, version=2
)
