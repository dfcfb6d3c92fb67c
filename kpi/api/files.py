"""Search a table that was read from files, and write the answer to a file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from kpi.api.answer import Options, answer
from kpi.api.document import document
from kpi.api.source import Source
from kpi.block import Block, Shard
from kpi.decisions.decision import Decision
from kpi.errors import InputError
from kpi.names import ColumnChoiceError, find_column, find_columns
from kpi.report.files import write_file
from kpi.search.request import as_list
from kpi.search.shards import LocalShards, Progress, Shards, split
from kpi.tables import Table, export
from kpi.tables.sheet import ANSWER_SHEETS
from kpi.wording import quote_all, quoted


def search_table(
    table: Table, options: Options, client: Any = None, progress: Progress | None = None
) -> Decision:
    """Search in this process, or on a Dask client's workers. The options name columns loosely."""
    options = resolved(options, table)
    table.check_rows_are_left()
    return answer(table_source(table, client, progress, averaged=bool(options.average)), options)


def table_source(
    table: Table, client: Any = None, progress: Progress | None = None, *, averaged: bool = False
) -> Source:
    """The table's rows. If they are to be `averaged`, limits on objectives are not yet applied."""
    limits = [(table.objectives.index(c.column), c.is_met_by) for c in table.selection.limits]
    table = table.without_limits() if averaged else table
    shards: Shards
    if client is None:
        shards = LocalShards(table.shards(), progress)
    else:
        from kpi.sharded.shards import SHARD_VALUES, DaskShards

        parts: list[Shard] = []
        for shard in table.shards():
            parts += split(shard, SHARD_VALUES) if isinstance(shard, Block) else [shard]
        shards = DaskShards.of(parts, client, progress)
    others = [name for name in table.columns if name not in table.objectives]
    source = Source(
        shards,
        table.objectives,
        others,
        table.labels,
        table.texts,
        table.notes,
        table.selection.directions,
        table.check_recommended,
    )
    return replace(source, limits=limits, failed_rows=table.failed_rows()) if averaged else source


def resolved(options: Options, table: Table) -> Options:
    """The options with each column under its exact name. The table has the directions."""

    def objective(word: str) -> str:
        if (name := find_column(word, table.columns)) not in table.objectives:
            raise ColumnChoiceError(
                f"{quoted(name)} is not among the objectives ({quote_all(table.objectives)}). "
                "Correct it, or choose the columns"
            )
        return name

    def renamed(given: Any, value_of: Callable[[Any], Any] = lambda value: value) -> dict[str, Any]:
        named = {objective(word): value_of(value) for word, value in (given or {}).items()}
        if len(named) < len(given or {}):
            raise InputError(f"{quote_all(given)} name an objective twice. Name each once.")
        return named

    logarithmic = as_list(options.log)
    if logarithmic == ["all"] and "all" not in table.columns:
        logarithmic = list(table.objectives)
    return replace(
        options,
        maximize=None,
        minimize=None,
        log=list(map(objective, find_columns(logarithmic, table.columns))),
        ranges=renamed(options.ranges),
        weights=renamed(options.weights),
        worth=renamed(options.worth, lambda trade: (trade[0], objective(trade[1]))),
        target=renamed(options.target),
        by=find_columns(as_list(options.by), table.columns),
        average=find_columns(as_list(options.average), table.columns),
    )


def write_answer(decision: Decision, table: Table, path: Path) -> None:
    """Write the pick and the knees with their columns, in the format of the path's extension."""
    match path.suffix.lower():
        case ".json":
            content = export.to_json(document(decision, table)).encode()
        case ".parquet":
            content = export.to_parquet(export.knee_columns(decision, table))
        case ".xlsx":
            sheets = export.knee_columns(decision, table), export.pick_columns(decision, table)
            content = export.to_xlsx(dict(zip(ANSWER_SHEETS, sheets, strict=True)))
        case _:
            text = export.to_csv(export.knee_columns(decision, table))
            # Without the byte-order mark, Excel garbles accents.
            content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    write_file(path, content)
