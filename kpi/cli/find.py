"""`kpi find`: which row of a person's files to pick, and the knees among them."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import partial
from typing import Any

from kpi.api.inputs.tables import table_source
from kpi.cli.answers import (
    REPEATABLE,
    add_file_arguments,
    add_scale_arguments,
    assignments,
    check_destinations,
    command_words,
    print_answer,
    questions_as_commands,
    ranges,
    read_options,
)
from kpi.decisions.recommend import recommend
from kpi.errors import InputError
from kpi.kernels.device import DEVICES
from kpi.methods.catalogue import DEFAULT_METHOD, METHODS
from kpi.options import Options
from kpi.progress import ShowProgress, progress_display
from kpi.tables import read_table

# The HTML plot shows the command for its sliders' settings, and leaves out these flags.
_NOT_ON_THE_PAGE = {"log", "range", "weights", "worth", "target", "limit"}
_NOT_ON_THE_PAGE |= {"plot", "output", "format"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, text, xlsx, Parquet, JSON, .npy or .mat, a folder of Parquet parts, the store "
        "of a study of your own problem, or - for standard input; several are one table",
    )
    add: Callable[..., Any]
    group = parser.add_argument_group("columns and rows")
    add = partial(group.add_argument, **REPEATABLE)
    add("--objectives", metavar="A,B", help="names, or positions from 1, or all")
    add("--maximize", "--maximise", metavar="A,B", help="where more is better, or all")
    add("--minimize", "--minimise", metavar="A,B", help="where less is better, or all")
    add("--where", metavar="CONDITION", help='search only rows such as "year>2020"; repeatable')
    add("--by", metavar="COLUMN", help="also search each of its groups, on one scale")
    add("--average", metavar="A,B", help="search the mean of the rows that agree in these columns")
    group.add_argument(
        "--keep-infeasible", action="store_true", help="also search infeasible and failed rows"
    )

    add_scale_arguments(parser)

    group = parser.add_argument_group("preference", "Give limits, and one of the others.")
    add = partial(group.add_argument, **REPEATABLE)
    add("--weights", metavar="A=2,B=1", help="how much each objective matters (default: 1)")
    add("--worth", metavar="A=50*B", help="one unit of A is worth 50 of B")
    add("--target", metavar="A=3000,B=10", help="the values to aim at")
    add("--limit", metavar="A=5000,B=8", help="the worst values that the pick may have")

    add = parser.add_argument_group("search").add_argument
    add("--method", metavar="M", help=f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})")
    add("--count", type=int, metavar="K", help="give at most the K best knees")
    add("--shortlist", type=int, metavar="K", help="K rows, of which one suits almost anyone")
    add("--sensitivity", type=float, metavar="S", help="above 1 finds slighter knees (default: 1)")
    add("--stability", action="store_true", help="say how often resamples find each knee again")
    add("--keep-dominated", action="store_true", help="do not remove dominated and repeated rows")
    add("--divisions", type=int, metavar="H", help="the subregions' fineness (default: by size)")
    add("--device", choices=DEVICES, default="auto", help="where the kernels run (default: auto)")
    add("--cluster", metavar="C", help="search on Dask: local, cuda or a scheduler's address")
    add("--workers", type=int, metavar="N", help="the workers of a local or cuda cluster")
    add_file_arguments(parser)


def run(arguments: Namespace) -> None:
    options = _options(arguments)
    check_destinations(arguments)
    _check_cluster(arguments)
    with questions_as_commands("find", add_arguments, arguments):
        stream = arguments.cluster is not None
        table = read_table(arguments.files, options, read_options(arguments), stream=stream)
        with _cluster(arguments) as client, progress_display() as show:
            decision = recommend(table_source(table, options, client, partial(_show_round, show)))
    kept = {name: value for name, value in vars(arguments).items() if name not in _NOT_ON_THE_PAGE}
    print_answer(decision, table, arguments, command_words("find", add_arguments, kept))


def _options(arguments: Namespace) -> Options:
    named = {f.name: vars(arguments)[f.name] for f in fields(Options) if f.name in arguments}
    parsed: dict[str, Any] = {
        "objectives": arguments.objectives or None,
        "ranges": ranges(arguments),
        "weights": assignments("weights", arguments.weights),
        "worth": assignments("worth", arguments.worth),
        "target": assignments("target", arguments.target),
        "limits": assignments("limit", arguments.limit),
    }
    return Options(**named | parsed, from_command=True)


def _show_round(show: ShowProgress, number: int, done: int, shards: int) -> None:
    if shards > 1:
        show(done / shards, f"Round {number}: {done:,} of {shards:,} shards")


def _check_cluster(arguments: Namespace) -> None:
    if arguments.cluster is not None:
        from kpi.sharded.cluster import check_cluster

        check_cluster(arguments.cluster, arguments.workers)
    elif arguments.workers is not None:
        raise InputError("--workers needs a cluster. Add --cluster local, or leave it out.")


def _cluster(arguments: Namespace) -> AbstractContextManager[Any]:
    if arguments.cluster is None:
        return nullcontext()
    from kpi.sharded.cluster import open_cluster

    return open_cluster(arguments.cluster, arguments.workers, shards_only=True)
