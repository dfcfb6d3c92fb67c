"""The study flow. The command, `run_study` and the deployments all run this one."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from prefect import flow, get_run_logger, runtime, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import CancelledRun
from prefect.states import Cancelled, State
from pydantic import NonNegativeInt, PositiveInt, SecretStr

from kpi.addresses import without_credentials
from kpi.errors import InputError
from kpi.sharded.cluster import check_cluster
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.errors import StudyCancelled, UnitsFailed
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import Spec, read_spec
from kpi.study.running.stages import open_study
from kpi.study.series import Series, location_under, next_in_series
from kpi_flows.artifacts import Artifacts
from kpi_flows.live_results import showing_results
from kpi_flows.monitor import is_cancelled, monitoring, notify, pause_unless_cancelled
from kpi_flows.publishing import publish
from kpi_flows.run_names import typed_name
from kpi_flows.stops import SIGNALS, cancelled_by


class StoreAddress(SecretStr):
    """A store's location, which Prefect records without its credentials."""

    def __str__(self) -> str:
        return without_credentials(self.get_secret_value())


def _run_name() -> str:
    if name := typed_name():
        return name
    spec = runtime.flow_run.parameters.get("spec", "quick")
    with suppress(InputError):  # The flow itself reports a faulty spec.
        return read_spec(spec).name
    return spec if isinstance(spec, str) else "study"


@flow(name="study", flow_run_name=_run_name, persist_result=False)
def study(
    spec: str | dict[str, Any] = "quick",
    stores: str = "results",
    seeds: PositiveInt | None = None,
    cluster: str = "local",
    workers: PositiveInt | None = None,
    store: str | SecretStr | None = None,
    keep_stores: NonNegativeInt | None = None,
    dashboard: bool = False,
) -> str:
    """Run a study, and return where its store is.

    Args:
        spec: A preset, a spec's path, or a dict of a spec's keys.
        stores: The folder or s3:// address under which each run makes a store of its own.
        seeds: The number of seeds, in place of the spec's.
        cluster: local, cuda, or a Dask scheduler's address.
        workers: How many workers a local or cuda cluster starts.
        store: One store to fill or resume, in place of a new one under `stores`.
        keep_stores: How many of a deployment's older stores of this study to keep. By default, all.
        dashboard: Give a local or cuda cluster Dask's dashboard.
    """
    try:
        check_cluster(cluster, workers)
        artifacts, plan = Artifacts(), make_plan(_with_seeds(read_spec(spec), seeds))
        with (
            _store_location(plan.spec, store, stores) as (location, series),
            write_store(Folder(location), plan.manifest, notify, pause_unless_cancelled) as writer,
            open_study(
                plan, writer, cluster, workers, get_run_logger().log, notify, dashboard
            ) as running,
            monitoring(running, artifacts),
        ):
            with showing_results(running, artifacts):
                _stage("generate fronts", running.generate_fronts)
                _stage("search", running.search)
                _stage("evolve", running.evolve)
                _stage("compare", running.compare)
            _stage("publish", partial(publish, running, artifacts, series, keep_stores))
            if is_cancelled():
                raise StudyCancelled
            running.raise_failures()
            return str(writer)
    except StudyCancelled as cancelled:
        return Cancelled(message=str(cancelled))  # type: ignore[return-value]
    except SIGNALS as stop:
        return cancelled_by(stop)  # type: ignore[return-value]


def _stage(name: str, work: Callable[[], None]) -> None:
    """Run the work as a task. If some of its units fail, the later stages still run."""
    stops: list[BaseException] = []

    # The store is the only record of what is done, so Prefect caches nothing.
    @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
    def stage() -> State | None:
        try:
            work()
        except (StudyCancelled, *SIGNALS) as stop:
            # Prefect would show the task as failed or crashed.
            stops.append(stop)
            return Cancelled()
        return None

    with suppress(UnitsFailed, CancelledRun):
        stage()
    if stops:
        raise stops[0]


def _with_seeds(spec: Spec, seeds: int | None) -> Spec:
    if not (seeds and spec.evolution):
        return spec
    return spec.model_copy(update={"evolution": spec.evolution.model_copy(update={"seeds": seeds})})


@contextmanager
def _store_location(
    spec: Spec, store: str | SecretStr | None, stores: str
) -> Iterator[tuple[str, Series | None]]:
    """Yield where the results go and, for a deployment's run, the series that they join."""
    if store:
        yield store.get_secret_value() if isinstance(store, SecretStr) else store, None
        return
    # Unique to this flow run, and the same when the run is retried, which therefore resumes.
    run = runtime.flow_run
    name = f"{spec.slug}-{run.scheduled_start_time:%Y%m%d-%H%M%S}-{str(run.id)[-8:]}"
    if not runtime.deployment.name:
        yield location_under(stores, name), None
        return
    series_name = spec.slug + "." + re.sub(r"[^\w-]+", "-", runtime.deployment.name)
    with next_in_series(stores, series_name, name, notify, pause_unless_cancelled) as series:
        yield location_under(stores, name), series
