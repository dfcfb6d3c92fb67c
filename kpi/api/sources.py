"""Whatever holds the user's results in Python, as rows to search and columns that label them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kpi.api.answer import Options, Source
from kpi.api.optimisers import comes_from, optuna_rows, pymoo_rows
from kpi.api.points import as_points, check_shape_and_type, named_columns, stacked
from kpi.arrays import Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import to_host
from kpi.search.request import as_list, position
from kpi.search.shards import LocalShards


def source_of(given: Any, objectives: Any, options: Options) -> tuple[Source, Options]:
    """The rows, and the options with the directions that the input itself declares."""
    if comes_from(given, "dask") and hasattr(given, "chunks"):
        from kpi.api.dask_arrays import array_shards  # Other inputs never load Dask.

        check_shape_and_type(given.shape, given.dtype)
        names = _numbered(given.shape[1])
        chosen = _chosen(names, objectives, Options())
        shards, _ = array_shards(given if objectives is None else given[:, chosen], options.device)
        return Source(shards, [names[j] for j in chosen]), options

    labels: dict[str, Any] = {}
    if comes_from(given, "optuna") and hasattr(given, "directions"):
        if options.maximize is not False:
            raise InputError("An Optuna study has its own directions. Leave maximize out.")
        block, names, maximized, labels = optuna_rows(given)
        chosen = _chosen(names, objectives, Options())
        options = replace(options, maximize=[maximized[j] for j in chosen])
    elif comes_from(given, "pymoo") and hasattr(given, "F"):
        block = pymoo_rows(given)
        chosen = _chosen(names := _numbered(block.points.shape[1]), objectives, Options())
    elif (columns := named_columns(given)) is not None:
        options = _with_named_groups(names := [name for name, _ in columns], options)
        chosen = _chosen(names, objectives, options)
        labels = dict(column for j, column in enumerate(columns) if j not in chosen)
        remedy = "Give real numbers, and choose a frame's objectives with objectives=."
        block = Block(stacked([columns[j] for j in chosen], remedy))
        names = [names[j] for j in chosen]
        if any(len(column) != len(block.points) for column in labels.values()):
            raise InputError("The columns differ in length. Give each a value for every row.")
        return _labelled(block, names, labels), options
    else:
        array = as_points(getattr(given, "f", given) if comes_from(given, "kpi") else given)[0]
        block = Block(to_host(array) if options.device == "cpu" else array)
        options = _with_named_groups(names := _numbered(array.shape[1]), options)
        chosen = _chosen(names, objectives, options)
        labels = {name: to_host(array[:, j]) for j, name in enumerate(names) if j not in chosen}
    if chosen != list(range(len(names))):
        block = replace(block, points=block.points[:, chosen])
    return _labelled(block, [names[j] for j in chosen], labels), options


def _numbered(count: int) -> list[str]:
    return [f"f{j + 1}" for j in range(count)]


def _with_named_groups(names: Sequence[str], options: Options) -> Options:
    """`by` and `average` as names, since positions shift once the objectives are set apart."""

    def named(argument: str) -> list[str]:
        columns = as_list(getattr(options, argument))
        return [names[position(names, column, argument, "column")] for column in columns]

    return replace(options, by=named("by"), average=named("average"))


def _chosen(names: Sequence[str], objectives: Any, options: Options) -> list[int]:
    """The objectives' positions: by default, all columns but those that group the rows."""
    if objectives is None:
        grouping = (*as_list(options.by), *as_list(options.average))
        return [j for j, name in enumerate(names) if name not in grouping]
    chosen = [position(names, column, "objectives", "column") for column in as_list(objectives)]
    if len(set(chosen)) < len(chosen):
        raise InputError("objectives names a column twice. Name each once.")
    return chosen


def _labelled(block: Block, objectives: Sequence[str], columns: Mapping[str, Any]) -> Source:
    labels = partial(_labels, columns) if columns else None
    return Source(LocalShards([block]), objectives, list(columns), labels, partial(_cells, columns))


def _labels(columns: Mapping[str, Any], rows: Ints) -> dict[str, list[Any]]:
    return {name: _cells(columns, name, rows) for name in columns}


def _cells(columns: Mapping[str, Any], name: str, rows: Ints) -> list[Any]:
    """A column's cells as values that can be grouped, with None for every kind of missing one."""
    column = columns[name]
    if hasattr(column, "iloc"):  # pandas
        cells = column.iloc[rows].tolist()
    elif hasattr(column, "gather"):  # Polars
        cells = column.gather(rows).to_list()
    elif hasattr(column, "to_pylist"):  # Arrow
        cells = column.take(rows).to_pylist()
    else:
        cells = (
            column[rows].tolist() if isinstance(column, np.ndarray) else [column[r] for r in rows]
        )
    return list(map(_plain, cells))


def _plain(cell: Any) -> Any:
    if type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell):
        return None
    return cell if isinstance(cell, Hashable) else str(cell)
