"""kpi study"""

import argparse
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress

from kpi.study.errors import UnitsFailed
from kpi.study.planning.spec import Spec, presets, read_spec
from kpi.study.running.fork_server import forking_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "spec", metavar="SPEC", help=f"a TOML file, or a preset: {', '.join(presets())}"
    )
    parser.add_argument(
        "--store", metavar="DIR", help="a folder or an s3:// address (default: results/NAME)"
    )
    parser.add_argument(
        "--cluster", default="local", help="local (default), cuda, or a Dask scheduler's address"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="how many to start (default: one a core or GPU)"
    )
    parser.add_argument(
        "--dashboard", action="store_true", help="start Dask's dashboard too, and print its link"
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="list the results done and to do, and estimate the time",
    )


def run(arguments: argparse.Namespace) -> None:
    spec = read_spec(arguments.spec)
    starts_workers = arguments.cluster == "local" and not arguments.dry_run
    with forking_workers() if starts_workers else nullcontext():
        _run(spec, arguments)


def _run(spec: Spec, arguments: argparse.Namespace) -> None:
    # Imported late, so that help and a spec's mistakes come at once.
    from kpi.progress import tell
    from kpi.store.folder import Folder
    from kpi.store.writing import check_store
    from kpi.study.default_store import default_store
    from kpi.study.dry_run import dry_run
    from kpi_flows.launch import checked_plan, launch, told_afterwards

    plan = checked_plan(spec, arguments.cluster, arguments.workers)
    store = arguments.store
    if store is None:
        store = default_store(plan, arguments.spec, tell, claim=not arguments.dry_run)
    folder = Folder(store)
    check_store(folder)
    if arguments.dry_run:
        print(dry_run(plan, folder, arguments.workers or os.cpu_count() or 1))
        return
    _interrupt_on_sigterm()
    where = arguments.cluster, arguments.workers, arguments.dashboard
    with ExitStack() as last_lines:
        at_end = last_lines.enter_context(told_afterwards())
        try:
            launch(plan, arguments.spec, store, *where, at_end)
        except UnitsFailed:
            _print_results(store, last_lines.close, is_whole=False)
            raise
        _print_results(store, last_lines.close, is_whole=True)


def _print_results(location: str, tell_link: Callable[[], None], is_whole: bool) -> None:
    """Who won and the pick come last, where the user looks."""
    from kpi.report.study.findings import findings_text
    from kpi.report.study.summary import summary
    from kpi.store import open_store
    from kpi.study.picks import picks_text
    from kpi.study.store_report import current_report

    store = open_store(location)
    report = current_report(store.folder)
    if tables := summary(store):
        print(tables)
    if is_whole:
        page = f" Their report is {report}/report.html." if report else ""
        print(f"The results are in {store}.{page}")
    tell_link()
    for words in filter(None, (findings_text(store), picks_text(store, report))):
        print(f"\n{words}")


def _interrupt_on_sigterm() -> None:
    """Stop as tidily for `kill` and batch systems as for Ctrl-C."""
    with suppress(ValueError):  # Not the main thread.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
