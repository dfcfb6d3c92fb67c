"""`kpi elbow`: the corner of a curve in a file, whichever way the curve runs."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import replace

import numpy as np

from kpi.api.answer import Options
from kpi.api.elbow import POSITION, elbow_of
from kpi.api.files import resolved, table_source
from kpi.api.source import Source
from kpi.cli.answers import (
    add_file_arguments,
    add_scale_arguments,
    asking,
    check_destinations,
    give,
    ranges,
    read_options,
)
from kpi.errors import InputError
from kpi.names import ColumnChoiceError
from kpi.questions import Settings
from kpi.search.shards import LocalShards, joined
from kpi.tables import Table, read_table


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
    with asking("elbow", add_arguments, arguments):
        table, curve, options = _read(arguments)
        has_positions = len(table.objectives) == 1

        def cropping(axis: int, low: float, high: float) -> Settings:
            name, ends = curve.objectives[axis], [_exact(low), _exact(high)]
            if name in table.columns:
                return {"where": [f"{name}>={ends[0]}", f"{name}<={ends[1]}"]}
            given = options.ranges | {name: (low, high)}
            return {"range": [f"{n}={_exact(a)}:{_exact(b)}" for n, (a, b) in given.items()]}

        decision = elbow_of(curve, options, cropping, has_positions)
    give(decision, table, arguments)


def _exact(value: float) -> str:
    return repr(value).removesuffix(".0")


def _read(arguments: Namespace) -> tuple[Table, Source, Options]:
    try:
        table = read_table(
            arguments.files,
            curve=(arguments.x, arguments.y),
            where=arguments.where,
            options=read_options(arguments),
        )
        curve = _curve(table)
        options = Options(
            sensitivity=arguments.sensitivity,
            stability=arguments.stability,
            log=arguments.log,
            ranges=ranges(arguments),
        )
        columns = tuple(dict.fromkeys([*table.columns, *curve.objectives]))
        named = replace(table, columns=columns, objectives=tuple(curve.objectives))
        return table, curve, resolved(options, named)
    except ColumnChoiceError as error:
        raise InputError(error.naming("--x and --y")) from None


def _curve(table: Table) -> Source:
    """The table as rows of x and y. Without a column for x, it is the row's number."""
    blocks = [shard.load() for shard in table.shards()]
    block = replace(joined(blocks), skipped=sum((Counter(b.skipped) for b in blocks), Counter()))
    names = list(table.objectives)
    if len(names) == 1:
        names.insert(0, POSITION if POSITION not in table.columns else f"row {POSITION}")
        block = replace(block, points=np.column_stack([block.all_rows(), block.points]))
    return replace(table_source(table), shards=LocalShards([block]), objectives=names)
