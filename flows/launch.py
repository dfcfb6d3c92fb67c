"""Starting the study flow from a command or from Python, with a server if there is none."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import kpi
from kpi.errors import InputError, RunError
from kpi.plugins import surroundings_kept
from kpi.progress import Notify, on_compiling, say_compiling, tell
from kpi.sharded.cluster import check_cluster
from kpi.store.folder import Folder
from kpi.store.manifest import read_manifest
from kpi.store.writing import check_store, write_store
from kpi.study.errors import UnitsFailed
from kpi.study.planning.plan import Plan, make_plan
from kpi.study.planning.plugin_code import modules_beside
from kpi.study.planning.spec import presets, read_spec
from kpi.study.running.inputs import outdated_keys, seeds_left
from kpi_flows.server import open_server

# What only a study's end needs is imported late, so that the server starts first.
if TYPE_CHECKING:
    from kpi.study.results import Results


def run_study(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    *,
    cluster: str = "local",
    workers: int | None = None,
    dashboard: bool = False,
) -> "Results":
    """Run a study as ``kpi study`` does, computing only what the store lacks.

    Inside a Prefect flow, the study is a subflow. Elsewhere it is recorded on the server at
    PREFECT_API_URL or, without that, on one that starts and stops with this call.

    Parameters
    ----------
    spec : str, path or dict
        A preset's name, the path of a TOML file, or a dict of a spec's keys.
    store : str or path
        A folder, or an address such as s3://bucket/study.
    cluster : str, default "local"
        "local", "cuda", or the address of a Dask scheduler.
    workers : int, optional
        How many workers a local or cuda cluster starts. By default, one for each core or GPU.
    dashboard : bool, default False
        Whether such a cluster has Dask's dashboard. Its link is in the Prefect UI, and is printed
        on a terminal.

    Returns
    -------
    kpi.Results
        The store's tables.

    Raises
    ------
    kpi.InputError
        The spec, the store or the cluster cannot be used.
    Exception
        If units fail, the others are stored, and then the first one's own exception is raised.
        Its note names all that failed.

    Examples
    --------
    >>> from kpi_flows import run_study
    >>> spec = {"instances": ["global-DEB2DK-m2"], "identification": {"methods": ["kpitu", "mmd"]}}
    >>> run_study(spec, "results/first", workers=1).table("identification")["method"].to_pylist()
    ['kpitu', 'mmd']
    """
    with _leaving_no_trace(), on_compiling(say_compiling), told_afterwards() as at_end:
        plan = checked_plan(spec, cluster, workers)
        check_store(Folder(store))
        try:
            launch(plan, spec, os.fspath(store), cluster, workers, dashboard, at_end)
        except UnitsFailed as failure:
            error = failure.__cause__ or failure
            error.add_note(str(failure))
        else:
            return kpi.load_study(store)
    raise error


@contextmanager
def told_afterwards() -> Iterator[Notify]:
    """Yield a function that keeps messages until the block ends, however it ends."""
    with ExitStack() as stack:

        def keep(message: str) -> None:
            stack.callback(tell, message)

        yield keep


def checked_plan(spec: Any, cluster: str, workers: int | None) -> Plan:
    """Refuse all that can be refused before anything starts."""
    check_cluster(cluster, workers)
    plan = make_plan(read_spec(spec))
    for note in plan.notes:
        tell(f"Note: {note}")
    return plan


def launch(
    plan: Plan,
    source: Any,
    store: str,
    cluster: str,
    workers: int | None,
    dashboard: bool,
    at_end: Notify,
) -> None:
    """Run the flow, unless the store has every unit already. `at_end` gets the last lines."""
    total = sum(unit.seeds for unit in plan.units)
    left = sum(map(len, seeds_left(plan, Folder(store)).values()))
    is_finished = not left and _finish_without_workers(plan, store)
    tell(f"{plan.spec.name}: {total - left:,} results done, {left:,} to do.")
    if is_finished:
        return
    with open_server() as server:
        # Importing Prefect takes as long as starting the server, so the two go together.
        from kpi_flows.recording import run_recorded
        from kpi_flows.study import StoreAddress, study

        spec, address = _as_parameter(plan, source), StoreAddress(store)
        where = {"cluster": cluster, "workers": workers, "dashboard": dashboard}
        meanwhile = _getting_ready(cluster, workers, dashboard)
        if run_recorded(server, study, at_end, meanwhile, spec=spec, store=address, **where):
            return
    if not _finish_without_workers(plan, store):
        raise RunError(
            "The Prefect server stopped answering as the study began. Run the same command again."
        )
    tell("The Prefect server stopped answering, so it has no record of the study's end.")


@contextmanager
def _getting_ready(cluster: str, workers: int | None, dashboard: bool) -> Iterator[None]:
    """Use the wait for the server on what the study would otherwise do first, or last."""
    import pyarrow as pa

    from kpi.report.canvas import Canvas
    from kpi.study.running.study_cluster import started_early

    with started_early(cluster, workers, dashboard):
        # Arrow's first array imports pandas, if that is installed, and the first PDF its tools.
        pa.array([0])
        Canvas().to_bytes("pdf")
        yield


def _as_parameter(plan: Plan, source: Any) -> str | dict[str, Any]:
    """Return the spec's name or path or, since a pipe can be read only once, its keys."""
    if isinstance(source, str | os.PathLike) and (
        source in presets() or Path(source).expanduser().is_file()
    ):
        return str(os.fspath(source))
    return plan.spec.to_dict()


def _finish_without_workers(plan: Plan, store: str) -> bool:
    """If the store has all results of this spec, conclude and report them, and return True."""
    from kpi.study.conclusions import conclude
    from kpi.study.store_report import has_current_report, write_store_report

    folder = Folder(store)
    stored = read_manifest(folder)
    asked = plan.manifest
    if stored is None or (stored.spec, stored.units) != (asked.spec, asked.units):
        return False
    if plan.user_indicators and stored.sources != asked.sources:  # Those run only on workers.
        return False
    with write_store(folder, asked, tell) as writer:
        if writer.missing() or outdated_keys(plan, folder):
            return False
        with modules_beside(plan.spec.folder):
            conclude(plan, writer)
        if not has_current_report(folder):
            try:
                write_store_report(store, lambda *_: None)
            except InputError as error:
                tell(f"No report was written. {error}")
    return True


@contextmanager
def _leaving_no_trace() -> Iterator[None]:
    """Undo what Dask does to the environment, and a user's plug-ins to the module path."""
    main = sys.modules["__main__"]
    # Under this name, workers do not run the caller's script again, so it needs no guard.
    main_spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        with surroundings_kept():
            yield
    finally:
        main.__spec__ = main_spec
