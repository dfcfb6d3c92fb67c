"""Thinning a front so that it stays dense at its knees.

Heights, places and bulges are those of the method `prominent`. A population is too small and uneven
to estimate its noise, so here a knee stands out by its isolation: the distance to the nearest lower
row.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import scores_of
from kpi.kernels.jit import kernel
from kpi.kernels.links import OFFSET

_OUTLINE_ROWS_AN_OBJECTIVE = 10
TINY = 1e-9
# Large but finite, so that repeats of an end still go first.
END_WORTH = 1e80


@kernel
def places_of(z: Floats) -> Floats:
    """The square roots of each row's shares of its score, one array row an objective."""
    rows, m = z.shape
    places, scores = np.empty((m, rows)), scores_of(z)
    for i in range(m):
        for row in range(rows):
            places[i, row] = np.sqrt((z[row, i] + OFFSET) / (scores[row] + m * OFFSET))
    return places


@kernel
def outline_of(places: Floats) -> tuple[Ints, float]:
    """Evenly spread rows, each the farthest from those before, and the widest gap left."""
    m, rows = places.shape
    outline = np.empty(min(rows, _OUTLINE_ROWS_AN_OBJECTIVE * m), np.int64)
    negated_gaps, squares = np.full(rows, -np.inf), np.empty(rows)
    row = least_of(places[0])
    for place in range(len(outline)):
        outline[place] = row
        squared_distances(places, row, squares)
        for other in range(rows):
            negated_gaps[other] = max(negated_gaps[other], -squares[other])
        row = least_of(negated_gaps)
    return outline, np.sqrt(-negated_gaps[row])


@kernel
def heights_of(z: Floats, outline: Ints) -> Floats:
    """The logarithms of the scores, less the outline's trend if that is concave."""
    heights, entropies = scores_of(z), np.full(len(z), 0.0)
    for row in range(len(z)):
        score = max(heights[row], TINY)
        for value in z[row]:
            entropies[row] -= value / score * np.log(max(value / score, TINY))
        heights[row] = np.log(score)
    mean = covariance = variance = 0.0
    for row in outline:
        mean += entropies[row] / len(outline)
    for row in outline:
        covariance += (entropies[row] - mean) * heights[row]
        variance += (entropies[row] - mean) ** 2
    for row in range(len(z)):
        heights[row] -= max(covariance, 0.0) / (variance + TINY) * entropies[row]
    return heights


@kernel
def isolations(places: Floats) -> tuple[Ints, Floats]:
    """Of rows that go from the lowest up: each one's nearest lower row, and the distance to it."""
    rows = places.shape[1]
    below, isolation, scratch = np.empty(rows, np.int64), np.empty(rows), np.empty(rows)
    for row in range(rows):
        below[row], isolation[row] = _nearest_lower(places, row, scratch)
    return below, isolation


@kernel
def thin(places: Floats, isolation: Floats, below: Ints, worth: Floats, count: int) -> Ints:
    """Drop the row that is closest to a lower one for its spacing, until `count` remain.

    The lower row then stands for it. How far that reaches adds to the lower row's own distance,
    or a slope would be eaten away from the top.
    """
    rows = len(worth)
    merit, scratch, reach = np.empty(rows), np.empty(rows), np.full(rows, 0.0)
    for row in range(rows):
        merit[row] = isolation[row] * worth[row]
    for _ in range(rows - count):
        dropped = least_of(merit)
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
    squared_distances(places, row, scratch[:row])
    nearest = least_of(scratch[:row])
    return nearest, np.sqrt(scratch[nearest])


@kernel
def squared_distances(places: Floats, row: int, squares: Floats) -> None:
    """From this row to the first len(squares) rows."""
    for other in range(len(squares)):
        squares[other] = 0.0
    for i in range(len(places)):
        here = places[i, row]
        for other in range(len(squares)):
            squares[other] += (places[i, other] - here) ** 2


@kernel
def least_of(values: Floats) -> int:
    place, least = 0, values[0]
    for other in range(1, len(values)):
        if values[other] < least:
            place, least = other, values[other]
    return place
