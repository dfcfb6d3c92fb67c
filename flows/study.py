"""The study flow. The command, `run_study` and the deployments all run this one."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from prefect import flow, get_run_logger, runtime, task
from prefect.cache_policies import NO_CACHE
from pydantic import SecretStr

from kpi.errors import InputError
from kpi.sharded.cluster import check_cluster
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.errors import UnitsFailed
from kpi.study.plan import make_plan
from kpi.study.spec import Spec, read_spec
from kpi.study.stages import open_study
from kpi_flows.artifacts import publish
from kpi_flows.monitor import monitoring, notify
from kpi_flows.parameters import Count


def _run_name() -> str:
    with suppress(InputError):  # The flow itself reports a faulty spec.
        return read_spec(runtime.flow_run.parameters.get("spec", "quick")).name
    return "study"


@flow(name="study", flow_run_name=_run_name, persist_result=False)
def study(
    spec: str | dict[str, Any] = "quick",
    stores: str = "results",
    seeds: Count | None = None,
    cluster: str = "local",
    workers: Count | None = None,
    store: str | SecretStr | None = None,
) -> str:
    """Run a study, and return where its store is.

    Args:
        spec: A preset, a spec's path, or a dict of a spec's keys.
        stores: The folder or s3:// address under which each run makes a store of its own.
        seeds: The number of seeds, in place of the spec's.
        cluster: local, cuda, or a Dask scheduler's address.
        workers: How many workers a local or cuda cluster starts.
        store: One store to fill or resume, in place of a new one under `stores`.
    """
    check_cluster(cluster, workers)
    plan = make_plan(_with_seeds(read_spec(spec), seeds))
    location = store.get_secret_value() if isinstance(store, SecretStr) else store
    location = location or _new_store(stores, plan.spec)
    with (
        write_store(Folder(location), plan.manifest, notify) as writer,
        open_study(plan, writer, cluster, workers, get_run_logger().log, notify) as running,
        monitoring(running),
    ):
        _stage("generate fronts", running.generate_fronts)
        _stage("search", running.search)
        _stage("evolve", running.evolve)
        _stage("compare", running.compare)
        _stage("publish", partial(publish, writer))
        running.raise_failures()
    return str(writer)


def _stage(name: str, work: Callable[[], None]) -> None:
    """Run the work as a task. If some of its units fail, the later stages still run."""

    # The store is the only record of what is done, so Prefect caches nothing.
    @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
    def stage() -> None:
        work()

    with suppress(UnitsFailed):
        stage()


def _with_seeds(spec: Spec, seeds: int | None) -> Spec:
    if not (seeds and spec.evolution):
        return spec
    return spec.model_copy(update={"evolution": spec.evolution.model_copy(update={"seeds": seeds})})


def _new_store(stores: str, spec: Spec) -> str:
    """Unique to this flow run, and the same when the run is retried, which therefore resumes."""
    run, (base, mark, options) = runtime.flow_run, stores.partition("?")
    name = f"{spec.slug}-{run.scheduled_start_time:%Y%m%d-%H%M%S}-{str(run.id)[-8:]}"
    return f"{base.rstrip('/') or '.'}/{name}{mark}{options}"
