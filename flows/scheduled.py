"""The flow that deployments run on a schedule: a study into a store of its own."""

from typing import Annotated

from prefect import flow, get_run_logger, runtime
from pydantic import Field

from kpi.sharded.cluster import check_cluster
from kpi.store.folder import Folder
from kpi.store.writing import write_store
from kpi.study.plan import make_plan
from kpi.study.spec import read_spec
from kpi.study.stages import open_study
from kpi_flows.tasks import TASK_RUNNER, run_study

Count = Annotated[int, Field(ge=1)]


def run_name(subject: str) -> str:
    """Unique to this flow run, and the same when the run is retried, which therefore resumes."""
    run = runtime.flow_run
    return f"{subject}-{run.scheduled_start_time:%Y%m%d-%H%M%S}-{str(run.id)[-8:]}"


@flow(name="study", task_runner=TASK_RUNNER, persist_result=False)
def study(
    spec: str = "quick",
    stores: str = "results",
    seeds: Count | None = None,
    cluster: str = "local",
    workers: Count | None = None,
) -> str:
    """Run a study into a new store, and return where that is.

    Args:
        spec: A preset, or the path of a spec on the Prefect worker's machine.
        stores: The folder or s3:// address under which each run makes its store.
        seeds: The number of seeds, in place of the spec's.
        cluster: local, cuda, or a Dask scheduler's address.
        workers: How many workers a local or cuda cluster starts.
    """
    check_cluster(cluster, workers)
    chosen = read_spec(spec)
    if seeds and chosen.evolution:
        evolution = chosen.evolution.model_copy(update={"seeds": seeds})
        chosen = chosen.model_copy(update={"evolution": evolution})
    plan = make_plan(chosen)
    base, mark, options = stores.partition("?")
    folder = Folder(f"{base.rstrip('/') or '.'}/{run_name(chosen.slug)}{mark}{options}")
    with (
        write_store(folder, plan.manifest, get_run_logger().warning) as store,
        open_study(plan, store, cluster, workers) as running,
    ):
        run_study(running)
    return str(folder)
