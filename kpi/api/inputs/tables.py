"""A file's table as a source. A frame becomes a table first, and so gets the same safeguards."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from kpi.api.inputs.frames import Frame, cells_at, labels_at
from kpi.block import Block, Shard
from kpi.decisions.recommend import Source
from kpi.decisions.repeated_runs import RunConditions
from kpi.errors import InputError
from kpi.names import Column
from kpi.options import Options
from kpi.questions import flags_as_keywords
from kpi.search.row_stats import NO_ROWS
from kpi.search.shards import LocalShards, Progress, Shards, split
from kpi.tables import arrow
from kpi.tables.readers.designs import with_roles
from kpi.tables.selection import names_objectives
from kpi.tables.sheet import Sheet, distinct_names
from kpi.tables.table import Table, table_of


def table_source(
    table: Table, options: Options, client: Any = None, progress: Progress | None = None
) -> Source:
    """A table's rows, to be searched in this process or on a Dask client's workers."""
    options = options.resolve(table.objectives, table.columns, table.selection.directions)
    table.check_rows_are_left()
    searched, run_conditions = table, None
    if options.average:
        limits = table.selection.limits
        searched = table.without(limits)
        run_conditions = RunConditions(
            [(table.objectives.index(limit.column), limit.is_met_by) for limit in limits],
            searched.failed_rows(),
            searched.rows_excluded_by(table.selection.other_limits),
        )
    return Source(
        _shards(searched.shards(), client, progress),
        options,
        labels=table.labels,
        cells=table.texts,
        notes=table.notes,
        check_recommended=table.check_recommended,
        run_conditions=run_conditions,
        design_columns=table.selection.design_columns,
    )


def _shards(shards: list[Shard], client: Any, progress: Progress | None) -> Shards:
    if client is None:
        return LocalShards(shards, progress)
    from kpi.sharded.shards import SHARD_VALUES, DaskShards  # Dask is slow to import.

    parts: list[Shard] = []
    for shard in shards:
        parts += split(shard, SHARD_VALUES) if isinstance(shard, Block) else [shard]
    return DaskShards.of(parts, client, progress)


class _ArrowColumns(Mapping[str, pa.ChunkedArray]):
    """Converts a column when it is first read, since most labels never are."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._given = columns
        self._converted: dict[str, pa.ChunkedArray] = {}

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        if name not in self._converted:
            self._converted[name] = _to_arrow(self._given[name])
        return self._converted[name]

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def frame_source(frame: Frame, options: Options) -> Source:
    names = [name for name, _ in frame.columns]
    if len(set(names)) < len(names) or "" in names:
        names = distinct_names(names)
    columns = dict(zip(names, (values for _, values in frame.columns), strict=True)) | frame.index
    _check_lengths(columns)

    options = _without_positions(options, names, list(columns))
    listed = options.objectives if names_objectives(options, columns) else ()
    sheet = Sheet(
        "The input",
        # A sheet counts its rows in its first column, and an objective is quick to convert.
        _ArrowColumns({name: columns[name] for name in (*listed, *columns)}),
        has_header=not all(map(str.isdecimal, names)),
        objectives=frame.objectives,
        maximized=frame.maximized,
        labels=tuple(frame.index),
        rejected=frame.rejected,
        refuses_missing=True,
    )
    source = table_source(table_of([with_roles(sheet, frame.roles)], options), options)
    hidden = (*source.options.objectives, *frame.unshown)
    shown = {name: values for name, values in columns.items() if name not in hidden}
    return replace(
        source,
        labels=partial(labels_at, shown) if shown else None,
        cells=partial(cells_at, columns),
        index=partial(labels_at, frame.index),
        notes=[flags_as_keywords(note) for note in (*frame.notes, *source.notes)],
    )


def _without_positions(options: Options, names: list[str], with_index: list[str]) -> Options:
    """Replace positions among the columns by names, since positions do not count the index."""

    def named(columns: Sequence[Column]) -> list[str]:
        return [
            options.resolver(with_index if isinstance(c, str) else names).column(c) for c in columns
        ]

    if names_objectives(options, with_index):
        options = replace(options, objectives=named(options.objectives))
    return replace(options, by=named(options.by), average=named(options.average))


def _check_lengths(columns: Mapping[str, Any]) -> None:
    for name, values in columns.items():
        is_sized = hasattr(values, "__len__") and not isinstance(values, str)
        if not is_sized or getattr(values, "ndim", 1) != 1:
            raise InputError(f'Column "{name}" is no list of cells. Give one value for every row.')
    lengths = set(map(len, columns.values()))
    if len(lengths) > 1:
        raise InputError("The columns differ in length. Give each a value for every row.")
    if not any(lengths):
        raise InputError(NO_ROWS)


def _to_arrow(values: Any) -> pa.ChunkedArray:
    try:
        column = values.to_arrow() if hasattr(values, "to_arrow") else pa.array(values)
        return arrow.decoded(pa.chunked_array([column]) if isinstance(column, pa.Array) else column)
    except (pa.ArrowException, OverflowError, TypeError):  # Cells of several or unusual types.
        return arrow.from_values(cells_at({"": values}, "", np.arange(len(values))))
