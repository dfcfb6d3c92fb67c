"""NSGA-II that first converges on the whole front, and then moves its rows into the knee regions.

A knee that the population leaves too early is seldom found again, so it stays spread for most of
the run. It gains on the front by breeding from low rows, and by bounding the trade-offs.
"""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithm import Settings
from kpi.evolution.algorithms.at_knees import AT_KNEES
from kpi.evolution.engine import Evolutionary, EvolutionaryRun
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, find_bounds, normalise, scores_of, take, transposed
from kpi.evolution.selection import rows_of_rank, sort_fronts, survivors, tournaments
from kpi.evolution.stream import uniform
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
from kpi.kernels.jit import inner, kernel
from kpi.kernels.links import OFFSET
from kpi.problems.problem import NumericProblem

# The focus on the knee regions rises from 0 to 1 between these two shares of the run.
_FOCUS_START, _FOCUS_END = 0.7, 0.9
# A gain of less than this share of the losses in the other objectives counts for nothing.
_TILT = 0.005
# The share of the tournaments that go to the lower row. The others go to the more isolated one.
_BY_HEIGHT = 0.6
# A parent's mate is the nearest of this many other winners.
_SUITORS = 4
# A knee region's radius, as a share of the front's diagonal.
_RADIUS = 0.12
# At full focus: the density of rows outside the regions and in that of a knee without a bulge,
# where it is 1 for a knee with this share of the largest bulge.
_OUTSIDE, _UNBULGING, _BULGE_SHARE = 0.01, 0.05, 0.2
# At full focus, the density also falls with this power of a row's score.
_SCORE_POWER = 2.0
# The density doubles at this share of the outline's widest gap from a knee, and peaks at _NEAR.
_PEAK, _NEAR = 0.07, 3e-4
# Of rows that are about as good an end, the one with the lower score is taken.
_END_TILT = 0.02


class ProminentState(NamedTuple):
    """For each parent. Outside the front that was cut, depth and merit are 0."""

    ranks: Ints
    # The negated height.
    depths: Floats
    # The isolation, times the density that the rows should have there.
    merits: Floats


def _new_state(problem: NumericProblem, size: int) -> ProminentState:
    return ProminentState(np.zeros(size, np.int64), np.zeros(size), np.zeros(size))


@kernel
def _mate(generation: Generation, state: ProminentState) -> Ints:
    stream = generation.stream
    winners = tournaments(stream, state.ranks, state.merits)
    parents = tournaments(stream, state.ranks, state.depths)
    for place in range(len(parents)):
        if uniform(stream) < _BY_HEIGHT:
            winners[place] = parents[place]
        parents[place] = winners[place]
    # Rows that failed would hide the others' distances, so the scale is the first front's.
    factor = _scale(generation.f, state.ranks)[1]
    for first in range(0, len(parents), 2):
        least = np.inf
        for _ in range(_SUITORS):
            suitor, square = winners[int(uniform(stream) * len(winners))], 0.0
            for i in range(len(factor)):
                gap = generation.f[suitor, i] - generation.f[parents[first], i]
                square += (gap * factor[i]) ** 2
            if 0 < square < least:
                parents[first + 1], least = suitor, square
    return parents


@kernel
def _select(generation: Generation, state: ProminentState) -> Ints:
    f = generation.f
    values = _tilted(f, state.ranks) if generation.number else f
    fronts = sort_fronts(values, generation.violation, generation.size)
    focus = min(max((generation.progress - _FOCUS_START) / (_FOCUS_END - _FOCUS_START), 0.0), 1.0)
    depths, merits = np.full(len(f), 0.0), np.full(len(f), 0.0)
    z = normalise(take(f, fronts.last))
    if z.shape[1] < 2:
        kept = argsort(scores_of(z))[: fronts.room]
    else:
        kept = _cut(z, fronts.room, focus, fronts.last, depths, merits)
    rows = survivors(fronts, kept, state.ranks)
    for place in range(len(rows)):
        state.depths[place], state.merits[place] = depths[rows[place]], merits[rows[place]]
    return rows


@inner
def _scale(f: Floats, ranks: Ints) -> tuple[Floats, Floats]:
    """The least values and 1 / range of the parents' first front."""
    low, high, factor = np.empty(f.shape[1]), np.empty(f.shape[1]), np.empty(f.shape[1])
    find_bounds(take(f, rows_of_rank(ranks, 0)), low, high, factor)
    return low, factor


@inner
def _tilted(f: Floats, ranks: Ints) -> Floats:
    """Add a little of its score to each of a row's objectives.

    A row that is barely best in one objective and far behind in others is then dominated. Such rows
    would else stay for good, and stretch the scale.
    """
    (low, factor), values = _scale(f, ranks), np.empty(f.shape)
    for row in range(len(f)):
        score = 0.0
        for i in range(len(low)):
            score += (f[row, i] - low[i]) * factor[i] if factor[i] else 0.0
        for i in range(len(low)):
            values[row, i] = f[row, i] + (_TILT * score / factor[i] if factor[i] else 0.0)
    return values


@inner
def _cut(z: Floats, count: int, focus: float, rows: Ints, depths: Floats, merits: Floats) -> Ints:
    """Return the positions to keep, and write the depths and merits of the front's `rows`."""
    outline, _ = outline_of(places_of(z))
    heights = heights_of(z, outline)
    order = argsort(heights)
    outline_z, z = take(z, outline), take(z, order)

    # From here on the rows go from the lowest up. Until the focus starts, their places are their
    # shares of their scores, so that a row competes with those that lag behind it.
    places, scores = transposed(z), scores_of(z)
    for i in range(len(places) if focus == 0 else 0):
        for row in range(len(z)):
            places[i, row] = (places[i, row] + OFFSET) / (scores[row] + len(places) * OFFSET)
    below, isolation = isolations(places)
    best, on_axes = _ends(z, scores)
    gap = outline_of(places)[1]
    bulges = np.full(len(z), -1.0)
    for row in range(len(z)):
        if isolation[row] > gap:
            bulges[row] = max(bulge(outline_z, z[row]), 0.0) if focus else 0.0
    for row in on_axes:
        bulges[row] = -1.0

    worth = _densities(transposed(z), bulges, gap, focus)
    for row in range(len(z)):
        worth[row] *= np.exp(focus * _SCORE_POWER * (heights[order[0]] - heights[order[row]]))
    for i in range(len(best)):
        worth[best[i]] = worth[on_axes[i]] = END_WORTH
    for row in range(len(z)):
        depths[rows[order[row]]] = -heights[order[row]]
        merits[rows[order[row]]] = isolation[row] * worth[row]
    kept = thin(places, isolation, below, worth, count)
    for place in range(count):
        kept[place] = order[kept[place]]
    return kept


@inner
def _ends(z: Floats, scores: Floats) -> tuple[Ints, Ints]:
    """For each objective, the row that is best in it, and the row that is best in all others."""
    rows, m = z.shape
    best, on_axes = np.empty(m, np.int64), np.empty(m, np.int64)
    own, others = np.empty(rows), np.empty(rows)
    for i in range(m):
        for row in range(rows):
            own[row], others[row] = z[row, i], scores[row] - (1 - _END_TILT) * z[row, i]
        best[i], on_axes[i] = least_of(own), least_of(others)
    return best, on_axes


@inner
def _densities(columns: Floats, bulges: Floats, gap: float, focus: float) -> Floats:
    """1 / spacing: even within a knee's region, but for a peak at the knee, and low outside.

    The knees are the rows whose bulge is not negative.
    """
    (m, rows), full, least = columns.shape, TINY, _UNBULGING**focus
    densities, squares = np.full(rows, _OUTSIDE**focus), np.empty(rows)
    for knee in range(rows):
        full = max(full, _BULGE_SHARE * bulges[knee])
    for knee in range(rows):
        if bulges[knee] >= 0:
            level = least + (1 - least) * min(bulges[knee] / full, 1.0)
            squared_distances(columns, knee, squares)
            for row in range(rows):
                distance = np.sqrt(squares[row] / m)
                peak, edge = _PEAK * gap / (distance + _NEAR), (distance / _RADIUS) ** 16
                densities[row] = max(densities[row], level * (1 + peak) / (1 + edge))
    return densities


class _Prominent(Evolutionary):
    """On a `kpi.Problem` it gathers at the knees from the start.

    Every design is kept there, and a run must not depend on its budget, so that a larger one
    continues it.
    """

    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> EvolutionaryRun:
        return Evolutionary.start(AT_KNEES if problem.simulator else self, problem, settings, seed)

    def warm_up(self, problem: NumericProblem, settings: Settings) -> None:
        Evolutionary.warm_up(AT_KNEES if problem.simulator else self, problem, settings)


PROMINENT = _Prominent(
    "the whole front first, then the regions of its knees",
    _new_state,
    _mate,
    _select,
    version=3,
)
