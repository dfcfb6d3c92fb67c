"""The columns of a data frame or of an optimiser's result, and their cells as Python's values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kpi.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """Named columns, with what their source declares of them."""

    columns: Sequence[tuple[str, Any]]
    # The levels of a pandas index, and those of them that only repeat the rows' positions.
    index: dict[str, Any] = field(default_factory=dict)
    unshown: tuple[str, ...] = ()
    objectives: tuple[str, ...] = ()
    maximized: tuple[str, ...] = ()
    rejected: Mapping[str, Bools] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def comes_from(thing: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def data_frame(given: Any, columns: Sequence[tuple[str, Any]]) -> Frame:
    """The index's levels are named as `reset_index` names them, unless a column has that name."""
    index = getattr(given, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return Frame(columns)
    levels: dict[str, Any] = {}
    taken = {name for name, _ in columns}
    for level, own in enumerate(index.names):
        name = str(own) if own is not None else f"level_{level}" if index.nlevels > 1 else "index"
        while name in taken or name in levels:
            name = f"index_{name}"
        levels[name] = index.get_level_values(level)
    is_numbered = index.names == [None] and index.dtype == np.int64
    is_positions = is_numbered and np.array_equal(index, np.arange(len(index)))
    return Frame(columns, levels, tuple(levels) * is_positions)


def labels_at(columns: Mapping[str, Any], rows: Ints) -> dict[str, list[Any]]:
    return {name: cells_at(columns, name, rows) for name in columns}


def cells_at(columns: Mapping[str, Any], name: str, rows: Ints) -> list[Any]:
    """A column's cells as values that can be grouped, with None for every kind of missing one."""
    column = columns[name]
    if hasattr(column, "to_pylist"):  # Arrow
        cells = column.take(rows).to_pylist()
    elif hasattr(column, "gather") and hasattr(column, "to_list"):  # Polars
        cells = column.gather(rows).to_list()
    elif isinstance(column, np.ndarray) or comes_from(column, "pandas"):
        cells = column.take(rows).tolist()
    else:
        cells = [column[row] for row in rows]
    return list(map(_plain, cells))


def _plain(cell: Any) -> Any:
    if type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell):
        return None
    return cell if isinstance(cell, Hashable) else str(cell)
