"""Non-dominated rows of a surface, from a pool of Halton points that doubles as needed."""

from collections.abc import Iterable
from typing import NamedTuple

import moocore
import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.kernels.dominance import NONE, dominators
from kpi.problems.definition import Benchmark, surface
from kpi.problems.halton import halton_run

LARGEST_POOL = 2**24
# The paper's sizes must always work: where no pool can fill them, we search round its survivors.
MOST_REFINED_POINTS = 10_000
_REFINING_RADIUS = 0.02
# Enough to see at once that most hopeless requests are hopeless.
_PILOT_ROWS = 2**16
_SIEVE_ROWS = 2048
_BATCH_ROWS = 2**16


class _Survivors(NamedTuple):
    positions: Floats
    rows: Floats


def non_dominated_rows(problem: Benchmark, points: int) -> Floats:
    """The first `points` survivors of the least pool of points * 2^k that has so many."""
    check_pool(problem, points)
    m = problem.objectives
    survivors = _Survivors(np.empty((0, m - 1)), np.empty((0, m)))
    seen = 0
    while len(survivors.rows) < points:
        if seen and not _is_within_reach(points, len(survivors.rows), seen):
            return _filled_from_neighbours(problem, survivors, points).rows[:points]
        pool = max(points, 2 * seen)
        starts = range(seen, pool, _BATCH_ROWS)
        batches = (_positions(n, min(n + _BATCH_ROWS, pool), m) for n in starts)
        survivors = _survivors_with(problem, survivors, batches)
        seen = pool
    return survivors.rows[:points]


def check_pool(problem: Benchmark, points: int) -> None:
    """Refuse, from a small trial, a size that is plainly out of reach."""
    if points > _PILOT_ROWS and problem.objectives > 3:
        trial = surface(problem, _positions(0, _PILOT_ROWS, problem.objectives))
        if not _is_within_reach(points, int(moocore.is_nondominated(trial).sum()), _PILOT_ROWS):
            raise _out_of_reach(points)


def _positions(start: int, stop: int, objectives: int) -> Floats:
    return halton_run(start + 1, stop + 1, objectives - 1).T


def _is_within_reach(points: int, survivors: int, pool: int) -> bool:
    # The share that survives falls as the pool grows, so the present share bounds the final one.
    doublings_left = (LARGEST_POOL // pool).bit_length() - 1
    return survivors << doublings_left >= points


def _out_of_reach(points: int) -> InputError:
    return InputError(
        f"So little of this instance's surface is non-dominated that {points:,} rows would take a "
        f"pool of over {LARGEST_POOL:,} points. Ask for at most {MOST_REFINED_POINTS:,} points."
    )


def _filled_from_neighbours(problem: Benchmark, survivors: _Survivors, points: int) -> _Survivors:
    """Try positions near the survivors' own, reflected into the cube, until enough survive."""
    if points > MOST_REFINED_POINTS:
        raise _out_of_reach(points)
    tried = 0
    while (count := len(survivors.rows)) < points:
        numbers = tried + np.arange(min(4 * count, points))
        steps = _REFINING_RADIUS * (
            2 * _positions(tried, tried + len(numbers), problem.objectives) - 1
        )
        moved = np.abs(survivors.positions[numbers % count] + steps)
        survivors = _survivors_with(problem, survivors, [np.minimum(moved, 2 - moved)])
        tried += len(numbers)
    return survivors


def _survivors_with(
    problem: Benchmark, survivors: _Survivors, batches: Iterable[Floats]
) -> _Survivors:
    """The survivors once the new positions have joined them.

    Dominated rows need not be kept: whatever one of them dominates, a survivor dominates too.
    """
    sieve = survivors.rows[np.argsort(survivors.rows.sum(axis=1))[:_SIEVE_ROWS]]
    parts = [survivors]
    for positions in batches:
        rows = surface(problem, positions)
        # Up to three objectives, moocore's sweep is faster than any sieve.
        passed = dominators(rows, sieve, True) == NONE if rows.shape[1] > 3 else slice(None)
        parts.append(_Survivors(positions[passed], rows[passed]))
    positions, rows = map(np.concatenate, zip(*parts, strict=True))
    kept = moocore.is_nondominated(rows)
    return _Survivors(positions[kept], rows[kept])
