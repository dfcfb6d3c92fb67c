"""The columns of a data frame or of an optimiser's result, and their cells as Python's values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Bools, Ints
from kpi.errors import InputError
from kpi.kernels.device import on_gpu, to_host


@dataclass(frozen=True, eq=False)
class Frame:
    """Named columns, each a narwhals series, a NumPy array or a list, and what is known of them."""

    columns: Sequence[tuple[str, Any]]
    # The levels of a pandas index, and those of them that only repeat the rows' positions.
    index: dict[str, Any] = field(default_factory=dict)
    unshown: tuple[str, ...] = ()
    objectives: tuple[str, ...] = ()
    maximized: tuple[str, ...] = ()
    rejected: Mapping[str, Bools] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # What a `kpi.Problem`'s table of designs says of its columns.
    roles: Mapping[str, Any] | None = None


def comes_from(thing: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def named_columns(given: Any) -> list[tuple[str, Any]] | None:
    """Return the columns of a data frame, a dict or a structured array, or None for other input."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        return [(name, given[name]) for name in given.dtype.names]
    if not (isinstance(given, Mapping) or hasattr(type(given), "columns")):
        return None
    import narwhals.stable.v2 as nw  # A plain array does not need it.

    # pandas allows repeated names, and narwhals does not.
    if isinstance(given, Mapping) or nw.dependencies.is_pandas_like_dataframe(given):
        series = partial(nw.from_native, series_only=True, pass_through=True)
        return [(str(name), _on_host(series(values))) for name, values in given.items()]
    try:
        frame = nw.from_native(given, pass_through=True)
        if isinstance(frame, nw.LazyFrame):
            raise InputError("The input is a lazy frame. Call its collect() or compute() first.")
        if not isinstance(frame, nw.DataFrame):  # Such as a record batch.
            frame = nw.from_arrow(given, backend="pyarrow")
    except (nw.exceptions.DuplicateError, TypeError) as error:
        raise InputError(f"The input cannot be read as a data frame. {error}") from None
    return [(column.name, column) for column in frame.iter_columns()]


def _on_host(column: Any) -> Any:
    """Convert another library's array to NumPy. A series or a list stays as it is."""
    is_array = on_gpu(column) or (hasattr(column, "__array__") and not _is_series(column))
    return np.asanyarray(to_host(column)) if is_array else column


def _is_series(column: Any) -> bool:
    return comes_from(column, "narwhals")


def data_frame(given: Any, columns: Sequence[tuple[str, Any]]) -> Frame:
    """The index's levels are named as `reset_index` names them, unless a column has that name."""
    if comes_from(given, "pyarrow") and given.schema.metadata:
        from kpi.store.designs import roles_of  # An array never loads Arrow.

        return Frame(columns, roles=roles_of(given.schema))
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
    if _is_series(column):
        cells = column[rows].to_list()
    elif hasattr(column, "take"):  # An array, or a level of an index.
        cells = column.take(rows).tolist()
    else:
        cells = [column[row] for row in rows]
    return list(map(_plain, cells))


def _plain(cell: Any) -> Any:
    if type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell):
        return None
    return cell if isinstance(cell, Hashable) else str(cell)
