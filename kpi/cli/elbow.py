"""`kpi elbow`: the corner of a curve in a file, whichever way the curve runs."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from kpi.cli.answers import (
    add_file_arguments,
    add_scale_arguments,
    check_destinations,
    print_answer,
    questions_as_commands,
    ranges,
    read_options,
)
from kpi.decisions.elbows import POSITION, recommend_elbow
from kpi.decisions.recommend import Source
from kpi.errors import InputError
from kpi.names import ColumnChoiceError
from kpi.options import Options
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
    options = Options(
        curve=(arguments.x, arguments.y),
        where=arguments.where,
        from_command=True,
        log=arguments.log,
        ranges=ranges(arguments),
        sensitivity=arguments.sensitivity,
        stability=arguments.stability,
    )
    check_destinations(arguments)
    with questions_as_commands("elbow", add_arguments, arguments):
        try:
            table = read_table(arguments.files, options, read_options(arguments))
            curve = _curve_source(table, options)
        except ColumnChoiceError as error:
            raise InputError(error.naming("--x and --y")) from None
        cropping = partial(_cropping, table, curve.options)
        decision = recommend_elbow(curve, cropping, has_positions=len(table.objectives) == 1)
    print_answer(decision, table, arguments)


def _curve_source(table: Table, options: Options) -> Source:
    """The table as rows of x and y. Without a column for x, it is the row's number."""
    blocks = [shard.load() for shard in table.shards()]
    block = replace(joined(blocks), skipped=sum((Counter(b.skipped) for b in blocks), Counter()))
    names = list(table.objectives)
    if len(names) == 1:
        names.insert(0, POSITION if POSITION not in table.columns else f"row {POSITION}")
        block = replace(block, points=np.column_stack([block.all_rows(), block.points]))
    options = options.resolve(names, dict.fromkeys([*table.columns, *names]))
    return Source(LocalShards([block]), options, labels=table.labels, notes=table.notes)


def _cropping(table: Table, options: Options, axis: int, low: float, high: float) -> Settings:
    """The flags that keep the points between two values on an axis."""
    names = options.objectives
    if names[axis] in table.columns:
        return {"where": [f"{names[axis]}>={_exact(low)}", f"{names[axis]}<={_exact(high)}"]}
    ends = options.ranges | {axis: (low, high)}
    return {"range": [f"{names[j]}={_exact(a)}:{_exact(b)}" for j, (a, b) in ends.items()]}


def _exact(value: float) -> str:
    return repr(value).removesuffix(".0")
