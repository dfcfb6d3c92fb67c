"""Check the current GPU's kernels against their definitions, with NumPy and CuPy alone."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import cupy
import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.cells import Cells, ranked, sample_of
from kpi.kernels.cuda import cells, dominance, fronts, subregions

_TIE = 1e-12
# The definitions compare all pairs of these, and each row with every weight.
_MOST_PAIRED_ROWS = 2000
_MOST_WEIGHTS = 1500


def disagreements(objectives: int, rows: int) -> Iterator[str]:
    """The kernels whose answer for a seeded, noisy front with repeats is wrong."""
    random = np.random.default_rng(objectives)
    points = 1 - np.sqrt(random.dirichlet(np.ones(objectives), rows))
    points += 0.02 * random.random(points.shape)
    points[-rows // 10 :] = points[: -(-rows // 10)]
    low, high = points.min(axis=0), points.max(axis=0)
    if not np.array_equal(subregions.bounds(cupy.asarray(points)), (low, high)):
        yield "bounds"
    # A few rows in many subregions take the hashed table.
    wrong = [_wrong_minima(part, low, 1 / (high - low)) for part in (points, points[:4])]
    yield from sorted(set().union(*wrong))
    if not _sample_is_right(points, low, 1 / (high - low)):
        yield "the sample of cells"
    few = np.concatenate([points[:_MOST_PAIRED_ROWS], points[:100], points[:100] + 0.01])
    if not _dominance_is_right(few):
        yield "dominance"
    if objectives <= 10 and not _generation_is_right(objectives, min(rows, 10_000)):
        yield "generation"
    values = 10 ** random.uniform(-320, 308, 10_000)
    if not np.allclose(fronts.logarithms(cupy.asarray(values)).get(), np.log(values), 1e-15, 0):
        yield "logarithms"


def _wrong_minima(points: Floats, origin: Floats, factor: Floats) -> Iterator[str]:
    m = points.shape[1]
    divisions = max(h for h in range(1, 21) if comb(h + m - 1, m - 1) <= _MOST_WEIGHTS)
    weights = _weights_by_key(m, divisions)
    directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    z = (points - origin) * factor
    batches = np.array_split(z, len(z) // 10_000 + 1)
    keys = np.concatenate([(batch @ directions.T).argmax(axis=1) for batch in batches])
    scores = z.cumsum(axis=1)[:, -1]
    lowest = np.full(len(weights), np.inf)
    np.minimum.at(lowest, keys, scores)
    kept = np.flatnonzero(scores <= lowest[keys] + _TIE)

    *entries, highest = subregions.minima(cupy.asarray(points), origin, factor, divisions, _TIE)
    found = *(column.get() for column in entries), highest
    if not all(map(np.array_equal, found, (kept, keys[kept], scores[kept], scores.max()))):
        yield "subregion minima"
    table = cupy.asarray(keys[kept]), cupy.asarray(scores[kept])
    marks = subregions.undercutting(cupy.asarray(points), origin, factor, divisions, *table, _TIE)
    if not np.array_equal(np.flatnonzero(marks.get()), kept):
        yield "subregion minima"
    around = [lowest[np.abs(weights - weights[key]).sum(axis=1) <= 2].min() for key in keys[kept]]
    knees = np.flatnonzero(scores[kept] <= np.array(around) + _TIE)
    if not np.array_equal(subregions.knee_positions(*table, m, divisions, _TIE), knees):
        yield "the knee test"


def _sample_is_right(points: Floats, origin: Floats, factor: Floats) -> bool:
    m = points.shape[1]
    grid = Cells(origin, factor, 48, m, np.arange(m))
    positions, highest = cells.sample_contenders(cupy.asarray(points), grid)
    # Only a copy of a chosen row, or a rare tie, is left for the host to rule out.
    chosen, (_, scores, names, ranks) = sample_of(points, grid), ranked(points, grid)
    like_chosen = np.isin(names, chosen.cells) & np.isin(ranks, ranks[:, chosen.positions]).any(0)
    marks = cells.may_join_sample(cupy.asarray(points), grid, points, grid.open_limits).get()
    return bool(
        highest == scores.max()
        and np.isin(chosen.positions, positions).all()
        and like_chosen[positions].all()
        and np.array_equal(np.flatnonzero(marks), positions)
    )


def _weights_by_key(m: int, divisions: int) -> Ints:
    """Keys rank the weights by the units on and after each coordinate: see lattice.py."""
    rests = sorted(r[::-1] for r in combinations_with_replacement(range(divisions + 1), m - 1))
    return -np.diff(np.array(rests), prepend=divisions, append=0)


def _dominance_is_right(points: Floats) -> bool:
    dominated, repeated = np.zeros((2, len(points)), bool)
    for row, values in enumerate(points):
        equal = (points == values).all(axis=1)
        dominated[row] = ((points <= values).all(axis=1) & ~equal).any()
        repeated[row] = equal[:row].any() and not dominated[row]
    found = dominance.dominated_and_repeated(cupy.asarray(points))
    return np.array_equal([marks.get() for marks in found], [dominated, repeated])


def pmop2_rows(m: int, start: int, stop: int) -> Any:
    """Rows of local-PMOP2, which the catalogue cannot give without numba."""
    kinds, numbers = (2, 0, 1, m - 1), (4.0, 1.0, 1.0, 0.5, 0.5, 1.0, 1.0, 1.0)
    return fronts.surface_rows("pmop", m, start, stop, *kinds, *numbers)


def _generation_is_right(m: int, rows: int) -> bool:
    first = 10**10
    bases = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23][: m - 1])
    numbers, x = first + 1 + np.arange(rows)[:, None], np.zeros((rows, m - 1))
    for place in range(1, first.bit_length() + 1):
        numbers, digits = np.divmod(numbers, bases)
        x += digits / bases.astype(float) ** place
    radius = np.sqrt((1 + np.exp(-np.sin(4 * np.pi * x)) / 8).prod(axis=1) / (m - 1))
    onward = np.column_stack([radius, np.cos(np.pi / 2 * x)]).cumprod(axis=1)
    expected = (onward * np.column_stack([np.sin(np.pi / 2 * x), np.ones(rows)]))[:, ::-1]
    found = pmop2_rows(m, first, first + rows)
    return bool(np.allclose(found.get(), expected, rtol=0, atol=1e-12))
