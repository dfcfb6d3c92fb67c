"""A Dask preload that closes the HTTP port of a scheduler or a worker.

Even without a dashboard, Dask serves logs, metrics and a proxy there, to anyone and without TLS.
"""

from distributed import Scheduler, Worker


def dask_setup(server: Scheduler | Worker) -> None:
    server.services.pop("dashboard").stop()
