"""`kpi find`: the knees of the rows in a person's files."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from kpi.api.files import search_table, to_json, write_knees
from kpi.cli.first_call import compiling_ahead
from kpi.errors import InputError
from kpi.kernels.device import DEVICES
from kpi.methods.catalogue import DEFAULT_METHOD, METHODS
from kpi.report.picture import check_picture_path, write_picture
from kpi.report.text import describe
from kpi.report.wording import preamble
from kpi.search.findings import Findings
from kpi.search.request import Request, make_request
from kpi.tables import ReadOptions, Table, arrow, export, read_table
from kpi.tables.destination import check_destination, check_output_path
from kpi.wording import printable

_REPEATABLE: dict[str, Any] = {"action": "append", "default": []}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, text, xlsx, Parquet, JSON, .npy or .mat, a folder of Parquet parts, or - for "
        "standard input; several are one table",
    )
    add: Callable[..., Any]
    add = partial(parser.add_argument_group("columns and rows").add_argument, **_REPEATABLE)
    add("--objectives", metavar="A,B", help="names, or positions from 1 (default: all numbers)")
    add("--maximize", "--maximise", metavar="A,B", help="where more is better, or all")
    add("--where", metavar="CONDITION", help='a limit such as "cost<5000"; may be repeated')

    add = parser.add_argument_group("search").add_argument
    add("--method", metavar="M", help=f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})")
    add("--count", type=int, metavar="K", help="give at most the K best knees")
    add("--stability", action="store_true", help="say how often resamples find each knee again")
    add("--keep-dominated", action="store_true", help="do not remove dominated and repeated rows")
    add("--divisions", type=int, metavar="H", help="the subregions' fineness (default: by size)")
    add("--device", choices=DEVICES, default="auto", help="where the kernels run (default: auto)")
    add("--cluster", metavar="C", help="search on Dask: local, cuda or a scheduler's address")
    add("--workers", type=int, metavar="N", help="the workers of a local or cuda cluster")

    add = parser.add_argument_group("results").add_argument
    add("--format", choices=("table", "csv", "json"), default="table", help="what to print")
    add("--output", type=Path, metavar="FILE", help="also write .csv, .json, .parquet or .xlsx")
    add("--plot", type=Path, metavar="FILE", help="also draw .png, .svg, .pdf or .html")

    add = parser.add_argument_group("reading, where a file leaves doubt").add_argument
    add("--sheet", metavar="NAME", help="a workbook's sheet, or a .mat, .npz or JSON member")
    add("--separator", type=_separator, metavar="S", help="a character, or tab or space")
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add("--transpose", action="store_true", help="each row holds an objective, not a solution")
    add("--encoding", metavar="E", help="such as utf-8, cp1252 or shift_jis")


def _separator(text: str) -> str:
    separator = _SEPARATORS.get(text.lower(), text)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0':
        raise ArgumentTypeError("give one character, such as ';', or tab or space")
    return separator


def _decimal_mark(text: str) -> str:
    if text.lower() not in _DECIMAL_MARKS:
        raise ArgumentTypeError("give point or comma")
    return _DECIMAL_MARKS[text.lower()]


def run(arguments: Namespace) -> None:
    _check(arguments)
    arrow.skip_pandas_import()
    options = {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    table = read_table(
        arguments.files,
        objectives=arguments.objectives,
        maximize=arguments.maximize,
        where=arguments.where,
        options=ReadOptions(**options),
        stream=arguments.cluster is not None,
    )
    request = _request(arguments, table.objectives, table.maximized)
    with compiling_ahead(), _cluster(arguments) as client:
        findings = search_table(table, request, client)

    for warning in findings.warnings:
        print(f"kpi: {printable(warning)}", file=sys.stderr)
    # The files come first, so that a reader such as `head` cannot cut them off.
    if arguments.output:
        write_knees(findings, table, arguments.output)
    if arguments.plot:
        write_picture(findings, arguments.plot, table.labels)
    _print(findings, table, arguments.format)


def _check(arguments: Namespace) -> None:
    """Refuse all that can be refused before a file is read."""
    _request(arguments, ("f1", "f2"), ())
    if arguments.output:
        check_output_path(arguments.output, arguments.files)
    if arguments.plot:
        check_picture_path(arguments.plot)
        check_destination(arguments.plot, arguments.files)
    if arguments.cluster is not None:
        from kpi.sharded.cluster import check_cluster

        check_cluster(arguments.cluster, arguments.workers)
    elif arguments.workers is not None:
        raise InputError("--workers needs a cluster. Add --cluster local, or leave it out.")


def _request(arguments: Namespace, objectives: Sequence[str], maximized: Sequence[str]) -> Request:
    flags = ("method", "count", "divisions", "keep_dominated", "device", "stability")
    return make_request(objectives, maximize=maximized, **{f: vars(arguments)[f] for f in flags})


def _cluster(arguments: Namespace) -> AbstractContextManager[Any]:
    if arguments.cluster is None:
        return nullcontext()
    from kpi.sharded.cluster import open_cluster

    return open_cluster(arguments.cluster, arguments.workers, shards_only=True)


def _print(findings: Findings, table: Table, form: str) -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if form == "table":
        print(describe(findings, table.labels))
    elif form == "json":
        sys.stdout.write(to_json(findings, table))
    else:
        print(*preamble(findings), sep="\n", file=sys.stderr)
        text = export.to_csv(export.knee_columns(findings, table))
        if sys.stdout.isatty():
            text = "\n".join(map(printable, text.split("\n")))
        sys.stdout.write(text)
