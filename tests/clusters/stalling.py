"""A Dask preload. The first worker of a host, or of an early Slurm job, never ends a task."""

import asyncio
import os
import threading
from pathlib import Path

from distributed import WorkerPlugin

STALLED = "this worker holds a task that it will not finish"
STALLING_JOBS = 2


class Announce(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing":
            print(STALLED, flush=True)


async def dask_setup(worker):
    job = int(os.environ.get("SLURM_JOB_ID", 0))
    if job > STALLING_JOBS:
        # The study must not end before all the early jobs have.
        while Path("jobs.log").read_text().count("JobId=") < STALLING_JOBS:
            await asyncio.sleep(0.5)
    elif not (mark := Path(f"stalled-{job}")).exists():
        mark.touch()
        worker.executor.submit(threading.Event().wait)
        await worker.plugin_add(Announce())
