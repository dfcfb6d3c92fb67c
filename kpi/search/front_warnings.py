"""Warnings about a front that is probably not the one that the user had in mind."""

import numpy as np

from kpi.search.front import Front

# A level tail holds at least this share of one objective's range, and at most this of the other's.
_LEAST_TAIL, _MOST_DRIFT = 1 / 3, 0.05


def front_warnings(given: Front, front: Front) -> list[str]:
    """`front` is what cleaning left of `given`."""
    return [*_constants(front), *_level_tail(given, front), *_transposed(given)]


def _constants(front: Front) -> list[str]:
    if front.dimension == 0:
        return []
    return [
        f'Objective "{name}" is constant ({value:g}) along the front, so it is set aside.'
        for name, value, varies in zip(
            front.options.objectives, front.scale.best, front.scale.varying, strict=True
        )
        if not varies
    ]


def _level_tail(given: Front, front: Front) -> list[str]:
    """Where a curve saturates, its level part is dominated, and so its corner is an end."""
    names = front.options.objectives
    if not len(names) == front.dimension == 2:
        return []
    with np.errstate(over="ignore"):
        left = (front.stats.high - front.stats.low) / (given.stats.high - given.stats.low)
    spent, level = np.argsort(left)
    if left[spent] > 1 - _LEAST_TAIL or left[level] < 1 - _MOST_DRIFT:
        return []
    # On the scale that the tail would set, the corner must be level with the tail's end, and best.
    ends, tail = (given.scale.normalise(rows.worst_rows.points) for rows in (front, given))
    corner = ends[:, spent].argmax()
    drift = tail[tail[:, spent].argmax(), level] - ends[corner, level]
    scores = given.scale.normalise(front.values_of(front.table.rows)).sum(axis=1)
    if drift > _MOST_DRIFT * np.ptp(ends[:, level]) or ends[corner].sum() > scores.min():
        return []
    row = front.worst_rows.rows_at(np.array([corner]))[0]
    return [
        f'The front ends at row {row}: giving up more in "{names[spent]}" gains nothing in '
        f'"{names[level]}". An end is no knee, but this one may be the row to pick.'
    ]


def _transposed(given: Front) -> list[str]:
    rows, m = given.stats.rows, len(given.options.objectives)
    if rows < 2 or not (rows <= 3 < m or m > max(rows, 4)):
        return []
    return [
        f"There are {rows} rows of {m} objectives. If each row holds one objective, transpose the "
        "table (--transpose)."
    ]
