"""The first non-dominated Halton points of a surface, from a pool that doubles until it suffices."""

from collections.abc import Callable

import moocore
import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.errors import InputError
from kpi.kernels.jit import kernel

LARGEST_POOL = 2**24
_SIEVE_ROWS = 2048
_BATCH_ROWS = 2**16


def non_dominated_numbers(sample: Callable[[Ints], Floats], points: int) -> Ints:
    """The numbers of the first `points` survivors in the least pool of points * 2^k that has them.

    Only survivors are held: whatever a dominated row dominates, some survivor dominates too.
    """
    numbers = np.empty(0, dtype=np.int64)
    rows = sample(numbers)
    seen = 0
    while len(numbers) < points:
        pool = max(points, 2 * seen)
        number_parts, row_parts = [numbers], [rows]
        sieve = rows[np.argsort(rows.sum(axis=1))[:_SIEVE_ROWS]]
        for start in range(seen, pool, _BATCH_ROWS):
            new_numbers = np.arange(start, min(start + _BATCH_ROWS, pool)) + 1
            new_rows = sample(new_numbers)
            # Up to three objectives, moocore's sweep is faster than any sieve.
            passed = _passes(new_rows, sieve) if rows.shape[1] > 3 else slice(None)
            number_parts.append(new_numbers[passed])
            row_parts.append(new_rows[passed])
        numbers, rows = np.concatenate(number_parts), np.concatenate(row_parts)
        kept = moocore.is_nondominated(rows)
        numbers, rows, seen = numbers[kept], rows[kept], pool
        _check_reachable(points, len(numbers), seen)
    return numbers[:points]


def _check_reachable(points: int, survivors: int, pool: int) -> None:
    # The share that survives falls as the pool grows, so the present share bounds the final one.
    doublings_left = (LARGEST_POOL // pool).bit_length() - 1
    if survivors << doublings_left < points:
        raise InputError(
            f"Only {survivors:,} of {pool:,} points of this surface are non-dominated, so "
            f"{points:,} would take a pool of over {LARGEST_POOL:,}. Ask for fewer points."
        )


@kernel
def _passes(rows: Floats, sieve: Floats) -> Bools:
    """Which rows no row of the sieve dominates or equals. Those that catch one move forward."""
    passed = np.ones(len(rows), dtype=np.bool_)
    for row in range(len(rows)):
        for place in range(len(sieve)):
            caught = True
            for j in range(rows.shape[1]):
                caught &= sieve[place, j] <= rows[row, j]
            if caught:
                passed[row] = False
                for j in range(rows.shape[1]):
                    sieve[place, j], sieve[place // 2, j] = sieve[place // 2, j], sieve[place, j]
                break
    return passed
