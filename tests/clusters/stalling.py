"""A Dask preload. The first worker of a host, or of the first Slurm jobs, never ends a task."""

import asyncio
import os
import threading
import time
from pathlib import Path

from distributed import WorkerPlugin

STALLED = "this worker holds a task that it will not finish"
# The recipe's trial submission takes the number 1.
FIRST_JOBS = 2, 3


class Announce(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing":
            print(STALLED, flush=True)


def _wait_for_the_first_jobs_to_end():
    while not all(f"JobId={job} " in Path("jobs.log").read_text() for job in FIRST_JOBS):
        time.sleep(0.5)


async def dask_setup(worker):
    job = int(os.environ.get("SLURM_JOB_ID", 0))
    if job > max(FIRST_JOBS):
        # If it joined before a slow study's first task, that task could pass the first jobs by.
        last, log = Path(f"slurm-{max(FIRST_JOBS)}.out"), Path("jobs.log")
        while (
            STALLED not in last.read_text() and f"JobId={max(FIRST_JOBS)} " not in log.read_text()
        ):
            await asyncio.sleep(0.2)
        worker.executor.submit(_wait_for_the_first_jobs_to_end)
    elif not (mark := Path(f"stalled-{job}")).exists():
        mark.touch()
        worker.executor.submit(threading.Event().wait)
        await worker.plugin_add(Announce())
