"""kpi study"""

import argparse
import atexit
import gc
import os
import shlex
import signal
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from kpi.study.errors import JobError
from kpi.study.spec import presets, read_spec

if TYPE_CHECKING:
    from kpi.store.writing import Writer
    from kpi.study.plan import Plan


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
        "--dry-run",
        action="store_true",
        help="list the units done and to do, and estimate the time",
    )


def run(arguments: argparse.Namespace) -> None:
    spec = read_spec(arguments.spec)

    # Imported late, so that help and a spec's mistakes come at once.
    from kpi.sharded.cluster import check_cluster
    from kpi.store.folder import Folder
    from kpi.store.writing import check_store, write_store
    from kpi.study.dry_run import dry_run
    from kpi.study.plan import make_plan
    from kpi.study.progress import tell
    from kpi.study.summary import summary

    check_cluster(arguments.cluster, arguments.workers)
    plan = make_plan(spec)
    folder = Folder(f"results/{spec.slug}" if arguments.store is None else arguments.store)
    check_store(folder)
    for note in plan.notes:
        tell(f"Note: {note}")
    if arguments.dry_run:
        print(dry_run(plan, folder, arguments.workers or os.cpu_count() or 1))
        return

    _interrupt_on_sigterm()
    with write_store(folder, plan.manifest, tell) as store:
        total = sum(unit.seeds for unit in plan.units)
        left = sum(len(store.to_do(unit)) for unit in plan.units)
        tell(f"{spec.name}: {total - left:,} units done, {left:,} to do.")
        try:
            if left:
                _run_flow(plan, store, arguments)
            else:
                from kpi.study.conclusions import conclude

                conclude(plan, store)
        except JobError:
            print(summary(store))
            raise
        print(summary(store))
    report = f"kpi report {shlex.quote(str(folder))}"
    print(f"The results are in {folder}. For their tables and figures, run: {report}")


def _run_flow(plan: "Plan", store: "Writer", arguments: argparse.Namespace) -> None:
    from kpi.study.progress import tell
    from kpi_flows.server import PrivateServer, open_server

    # At exit Python would search all of Prefect's and Dask's objects for garbage, several times.
    atexit.register(gc.freeze)
    with ExitStack() as stack:
        # The server starts in its own process while the cluster starts and Prefect is imported.
        server = stack.enter_context(open_server())
        after_cluster = stack.enter_context(ExitStack())
        from kpi.study.stages import open_study

        study = stack.enter_context(open_study(plan, store, arguments.cluster, arguments.workers))
        from prefect import flow, runtime

        from kpi_flows.tasks import TASK_RUNNER, run_study, wait_until_recorded

        # The parameters are for display. The store's address reaches Prefect without credentials.
        @flow(name="study", flow_run_name=lambda: plan.spec.name, task_runner=TASK_RUNNER)
        def recorded(spec: dict[str, Any], store: str, cluster: str) -> None:
            if isinstance(server, PrivateServer):
                server.watch(runtime.flow_run.id)
                after_cluster.callback(wait_until_recorded, runtime.flow_run.id)
            run_study(study)

        server.wait_until_ready()
        tell(f"Prefect UI: {server.ui}  Dask dashboard: {study.workers.client.dashboard_link}")
        recorded(plan.spec.to_dict(), str(store), arguments.cluster)


def _interrupt_on_sigterm() -> None:
    """Stop as tidily for `kill` and batch systems as for Ctrl-C."""
    with suppress(ValueError):  # Not the main thread.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
