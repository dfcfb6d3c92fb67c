"""NSGA-II that gathers at the most prominent knees from its first generation on.

It is for runs that return all that they have evaluated: `surrogate`'s search of its model, and
`prominent` on a `kpi.Problem`.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, column, normalise, scores_of, take
from kpi.evolution.selection import RankState, mate_by_rank, rank_state, sort_fronts, survivors
from kpi.evolution.thinning import (
    END_WORTH,
    TINY,
    heights_of,
    isolations,
    least_of,
    outline_of,
    places_of,
    squared_distances,
    thin,
)
from kpi.kernels.bulge import bulge
from kpi.kernels.jit import kernel

# A knee is lowest within this many of the outline's widest gaps.
_REACH = 1.5
_LEAST_BULGE_SHARE = 0.6
# The share of the population that stays spread over the front, to notice new knees.
_SCOUTS, _SCOUT_WORTH = 1 / 8, 1e40
# Rows are spaced in proportion to their distance from a knee, between these two distances.
_NEAR, _FAR = 3e-4, 0.1
# Spacing also grows with this power of a row's score, so that rows far behind the front go sooner.
_SCORE_POWER = 3.0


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
    outline, widest_gap = outline_of(places_of(z))
    heights = heights_of(z, outline)
    order = argsort(heights)
    outline_z, z = take(z, outline), take(z, order)

    # From here on the rows go from the lowest up.
    places = places_of(z)
    below, isolation = isolations(places)
    worth = _worth(places, _knees(z, outline_z, isolation, _REACH * widest_gap))
    for row in range(len(z)):
        worth[row] *= np.exp(_SCORE_POWER * (heights[order[0]] - heights[order[row]]))
    for scout in argsort(isolation)[len(z) - int(_SCOUTS * count) :]:
        worth[scout] = _SCOUT_WORTH
    for objective in range(z.shape[1]):
        worth[least_of(column(z, objective))] = END_WORTH

    kept = thin(places, isolation, below, worth, count)
    for place in range(count):
        kept[place] = order[kept[place]]
    return kept


@kernel
def _knees(z: Floats, outline_z: Floats, isolation: Floats, reach: float) -> Ints:
    """The isolated rows that bulge nearly as far as any of them does."""
    bulges, most = np.full(len(z), 0.0), TINY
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
        squared_distances(places, knee, squares)
        for row in range(rows):
            worth[row] = min(worth[row], squares[row])
    for row in range(rows):
        distance = np.sqrt(worth[row])
        worth[row] = np.exp(-distance / _FAR) / (distance + _NEAR)
    return worth


AT_KNEES = Evolutionary(
    "dense at the prominent knees, sparse elsewhere", rank_state, mate_by_rank, _select
)
