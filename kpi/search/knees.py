"""Apply a method to a front. A flat front, or one without conflict, needs no method."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.repeats import are_distinct
from kpi.methods.catalogue import METHODS
from kpi.methods.minima import KneeRows
from kpi.search.front import Front

_NO_ROWS = np.empty(0, np.int64)
_ONE_ROW = (
    "There is only one row, so the objectives do not conflict and there is nothing to choose."
)
_NO_CONFLICT = (
    "One row is at least as good as all others in every objective: the objectives do not conflict. "
    "If you expected a trade-off, check which objectives are to be maximised."
)
_TWO_ROWS = "There is no knee: a front of two rows is flat, and neither is the better trade-off."
_FLAT = "There is no knee: the front is flat, so every row is an equally good trade-off."


@dataclass(frozen=True, eq=False)
class FoundKnees:
    """Distinct knees, best first."""

    rows: Ints
    values: Floats
    prominence: Floats | None
    warnings: tuple[str, ...]


def knees_of(front: Front, rows_given: int) -> FoundKnees:
    found = _knee_rows(front, rows_given)
    values = front.values_of(found.rows)
    # Of equal knees the first is kept, which is the earliest row.
    distinct = are_distinct(values)
    prominence = None if found.prominence is None else found.prominence[distinct]
    return FoundKnees(found.rows[distinct], values[distinct], prominence, found.warnings)


def _knee_rows(front: Front, rows_given: int) -> KneeRows:
    method = front.options.knee_method
    if front.dimension == 0:
        first_shard = front.shards.only([int(np.flatnonzero(front.stats.sizes)[0])])
        first_row = first_shard.map(lambda block: block.rows_at(np.array([0])))[0]
        return KneeRows(first_row, (_ONE_ROW if rows_given == 1 else _NO_CONFLICT,))
    table = front.table
    if table.scores.min() == 0:
        return KneeRows(table.rows[table.scores.argmin(0, keepdims=True)], (_NO_CONFLICT,))
    if front.stats.rows == 2:
        return KneeRows(_NO_ROWS, (_TWO_ROWS,))
    if table.flat:
        return KneeRows(_NO_ROWS, (_FLAT,))
    return method.from_minima(front.minima()) if method.from_minima else _from_rows(front)


def _from_rows(front: Front) -> KneeRows:
    options = front.options
    assert options.knee_method.from_rows is not None
    block = _distinct_rows(front) if options.knee_method.needs_all_rows else front.lowest_rows
    z = front.scale.normalise(block.points)
    # Methods break ties by column. A user's own method may rely on the columns' given order.
    if options.knee_method in METHODS.values() and (np.diff(front.by_name) < 0).any():
        z = z.take(front.by_name, axis=1)
    positions = options.knee_method.from_rows(z, options.count)
    if len(positions) == 0:
        return KneeRows(_NO_ROWS, (f'The method "{options.knee_method.name}" finds no knee.',))
    return KneeRows(block.rows_at(positions))


def _distinct_rows(front: Front) -> Block:
    options = front.options
    block = front.in_memory(
        f'The method "{options.knee_method.name}" needs',
        "Choose the method prominent, kpitu or mmd",
    )
    if not options.keep_dominated:
        return block
    distinct = are_distinct(block.points)
    return block if distinct.all() else block.taking(np.flatnonzero(distinct))
