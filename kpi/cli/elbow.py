"""`kpi elbow`: the corner of a curve in a file, whichever way the curve runs."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import replace

import numpy as np

from kpi.api.answer import Options, Source
from kpi.api.elbow import POSITION, elbow_of
from kpi.api.files import resolved, table_source
from kpi.arrays import Floats, Ints
from kpi.cli.answers import (
    add_file_arguments,
    add_scale_arguments,
    check_destinations,
    give,
    ranges,
    read_options,
)
from kpi.errors import InputError
from kpi.search.shards import LocalShards, joined
from kpi.tables import Table, arrow, read_table
from kpi.tables.names import find_column
from kpi.tables.sheet import INDEX
from kpi.wording import quote_all, quoted


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs=1, metavar="FILE", help="any file that kpi find reads, or -")
    add("--x", metavar="COLUMN", help="default: the first of two columns, or else the position")
    add("--y", metavar="COLUMN", help="default: the only other column of numbers")
    add("--where", action="append", default=[], metavar="CONDITION", help='such as "k<=20"')
    add("--sensitivity", type=float, metavar="S", help="above 1 finds slighter elbows (default: 1)")
    add("--stability", action="store_true", help="say how often resamples find the elbow again")
    add_scale_arguments(parser)
    add_file_arguments(parser)


def run(arguments: Namespace) -> None:
    check_destinations(arguments)
    arrow.skip_pandas_import()
    x, y = arguments.x, arguments.y
    table = read_table(
        arguments.files,
        objectives=[*filter(None, [x]), y] if y else [],
        # A column that is to be maximised is never left out. The curve itself sets the directions.
        maximize=[x] if x and not y else [],
        where=arguments.where,
        fewest_objectives=1,
        options=read_options(arguments),
    )
    curve = _curve(table, x, y)
    options = Options(
        sensitivity=arguments.sensitivity,
        stability=arguments.stability,
        log=arguments.log,
        ranges=ranges(arguments),
    )
    columns = tuple(dict.fromkeys([*table.columns, *curve.objectives]))
    options = resolved(options, replace(table, columns=columns, objectives=tuple(curve.objectives)))
    give(elbow_of(curve, options), table, arguments)


def _curve(table: Table, x: str | None, y: str | None) -> Source:
    """The table as rows of x and y."""
    source = table_source(table)
    blocks = [shard.load() for shard in table.shards()]
    block = replace(joined(blocks), skipped=sum((Counter(b.skipped) for b in blocks), Counter()))
    rows = block.all_rows()
    columns = dict(zip(table.objectives, block.points.T, strict=True))
    if x:
        columns = {(x := find_column(x, table.columns)): columns.pop(x), **columns}
    elif len(columns) == 1:
        position = POSITION if POSITION not in table.columns else f"row {POSITION}"
        columns = ({} if y else _counter(table, rows)) or {position: rows}
        columns[table.objectives[0]] = block.points[:, 0]
    if len(columns) != 2:
        raise InputError(
            f"A curve has one column for y and at most one for x, but the columns of numbers are "
            f"{quote_all(columns)}. Name them with --y and --x, or pass --transpose "
            "if the curve runs along a line."
        )
    points = np.column_stack(list(columns.values()))
    notes = [note for note in table.notes if quoted(next(iter(columns))) not in note]
    shards = LocalShards([replace(block, points=points)])
    return replace(source, shards=shards, objectives=list(columns), notes=notes)


def _counter(table: Table, rows: Ints) -> dict[str, Floats]:
    """A lone column such as "epoch", which is no objective to the reader but is a curve's x."""
    others = [name for name in table.columns if name not in (*table.objectives, INDEX)]
    texts = {name: arrow.to_texts(cells) for name, cells in table.cells(rows, others).items()}
    whole = [name for name in texts if all(map(str.isdecimal, texts[name]))]
    return {whole[0]: np.array(texts[whole[0]], float)} if len(whole) == 1 else {}
