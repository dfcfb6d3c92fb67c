"""A Dask preload that closes the HTTP port of a scheduler or a worker.

Even without a dashboard, Dask serves logs, metrics and a proxy there, to anyone and without TLS.
"""

import dask.config
from distributed import Scheduler, Worker
from distributed.preloading import process_preloads


def close_web_pages(server: Scheduler | Worker) -> None:
    server.services.pop("dashboard").stop()


async def dask_setup(server: Scheduler | Worker) -> None:
    close_web_pages(server)
    # Dask drops the user's own preloads when it is given one.
    own = dask.config.get(f"distributed.{'worker' if isinstance(server, Worker) else 'scheduler'}")
    await process_preloads(
        server, own["preload"], dask.config.get("preload-argv", config=own)
    ).start()
