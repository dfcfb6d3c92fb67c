"""Warnings about a front that is probably not the one that the user had in mind."""

import numpy as np

from kpi.search.front import Front

# Cleaning has cut off a plateau if it leaves this share of one range, and nearly all of the other.
_MOST_LEFT, _NEARLY_ALL = 2 / 3, 0.95


def hints(given: Front, front: Front) -> list[str]:
    """`front` is what cleaning left of `given`."""
    return [*_constants(front), *_plateau(given, front), *_transposed(given)]


def _constants(front: Front) -> list[str]:
    if front.objectives == 0:
        return []
    return [
        f'Objective "{name}" is constant ({value:g}) along the front, so it is set aside.'
        for name, value, varies in zip(
            front.request.objectives, front.scale.best, front.scale.varying, strict=True
        )
        if not varies
    ]


def _plateau(given: Front, front: Front) -> list[str]:
    """Where a curve saturates, its flat part is dominated, and so its corner is an end."""
    names = front.request.objectives
    if not len(names) == front.objectives == 2:
        return []
    with np.errstate(over="ignore"):
        left = (front.census.high - front.census.low) / (given.census.high - given.census.low)
    spent = int(left.argmin())
    if left[spent] > _MOST_LEFT or left[1 - spent] < _NEARLY_ALL:
        return []
    ends = front.worst_rows
    corner = ends.rows_at(front.scale.normalise(ends.points)[:, spent].argmax(keepdims=True))[0]
    return [
        f'The front ends at row {corner}: giving up more in "{names[spent]}" gains nothing in '
        f'"{names[1 - spent]}". An end is no knee, but this one may be the row to pick.'
    ]


def _transposed(given: Front) -> list[str]:
    rows, m = given.census.rows, len(given.request.objectives)
    if not 2 <= rows <= 3 < m:
        return []
    return [f"There are {rows} rows of {m} objectives. If each row holds one objective, transpose."]
