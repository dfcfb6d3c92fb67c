"""A study's cluster. A command can start it early, while it waits for its Prefect server."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

import dask.config
from distributed import Client

from kpi.sharded.cluster import OWN_CLUSTERS, open_cluster

# By default each Dask process checks on itself 60 times a second, and the runs pay for that.
_SLOW_CHECKS = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "500ms",
}
# What ends the cluster that was started early, and its client. A flow's parameters hold only data.
_started: ContextVar[tuple[ExitStack, Client] | None] = ContextVar("started", default=None)


@contextmanager
def study_cluster(cluster: str, workers: int | None, dashboard: bool) -> Iterator[Client]:
    """Open the cluster, or take over the one that was started early. Either ends here."""
    if started := _started.get():
        with started[0]:
            yield started[1]
        return
    with (
        dask.config.set(_SLOW_CHECKS),
        open_cluster(cluster, workers, dashboard=dashboard) as client,
    ):
        yield client


@contextmanager
def started_early(cluster: str, workers: int | None, dashboard: bool) -> Iterator[None]:
    """Start a cluster of our own for the study within. One at an address is left to the study."""
    with ExitStack() as outer:
        if cluster in OWN_CLUSTERS:
            own = outer.enter_context(ExitStack())
            client = own.enter_context(study_cluster(cluster, workers, dashboard))
            outer.callback(_started.reset, _started.set((own, client)))
        yield
