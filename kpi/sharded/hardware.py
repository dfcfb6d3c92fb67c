"""What a cluster's workers have to work with, and how a task asks for a GPU."""

import asyncio
import logging
import os
import socket
import time
from collections import Counter
from dataclasses import dataclass

from distributed import Client, Status, Worker, WorkerPlugin

from kpi.errors import InputError
from kpi.kernels.gpu import gpu_name, gpu_place, why_no_gpu
from kpi.wording import counted

# The Dask resources of a task that must run on a GPU. `has_gpus` gives them to the workers.
ON_GPU = {"kpi-gpu": 1}
_SECONDS_FOR_GPU_WORKER = 300


@dataclass(frozen=True)
class WorkerHardware:
    address: str
    host: str
    # The model of the GPU on which the kernels run.
    gpu: str | None
    # Why a GPU that this worker was given does not work.
    gpu_fault: str | None
    # Tells its GPU from the host's others.
    gpu_place: str | None = None


def workers_of(client: Client) -> list[WorkerHardware]:
    """Ask each worker. This process opens no GPU."""
    answers = client.run(_hardware, on_error="ignore")
    return [answers[address] for address in sorted(answers)]


def has_gpus(client: Client) -> bool:
    """Whether tasks can ask for `ON_GPU`. Workers that join later offer theirs too."""
    if not any(worker.gpu for worker in workers_of(client)):
        return False
    client.register_plugin(_OfferGpu())
    return True


def await_gpu_worker(client: Client, seconds: float = _SECONDS_FOR_GPU_WORKER) -> None:
    """On a GPU host, the recipes' CPU workers may join first, since CUDA is slow to start."""

    def is_due() -> bool:
        workers = client.run(_gpu_settings, on_error="ignore").values()
        return any(beside for beside, _ in workers) and all(hidden for _, hidden in workers)

    if is_due():
        log, deadline = logging.getLogger("kpi"), time.monotonic() + seconds
        log.warning("The CPU workers of a GPU host have joined. Waiting for its GPU worker.")
        while is_due():
            if time.monotonic() > deadline:
                log.warning("No GPU worker joined in %g seconds. Its log should say why.", seconds)
                return
            time.sleep(0.5)


def all_have_gpus(client: Client) -> bool:
    workers = workers_of(client)
    return bool(workers) and all(worker.gpu for worker in workers)


def require_gpus(client: Client) -> None:
    if not has_gpus(client):
        reasons = client.run(why_no_gpu).values()
        raise InputError(f"No worker can use a GPU. {next(iter(reasons), 'There is no worker.')}")


def require_own_gpus(client: Client, problem: str) -> None:
    """Refuse a cluster that cannot give each evaluation of the problem a GPU to itself."""
    need = f'"{problem}" has gpus=1'
    try:
        require_gpus(client)
    except InputError as error:
        raise InputError(f"{need}, so it needs a GPU worker. {error}") from None
    places = Counter((w.host, w.gpu_place) for w in workers_of(client) if w.gpu_place)
    for (host, _), count in places.items():
        if count > 1:
            raise InputError(
                f"{need}, and {count} workers on {host} share one GPU. Start them with `dask cuda "
                "worker`, or give each its own CUDA_VISIBLE_DEVICES."
            )


def describe(workers: list[WorkerHardware]) -> str:
    """Return, for example, "6 workers on 1 host, 2 with a GPU (NVIDIA H100)"."""
    hosts = {worker.host for worker in workers}
    gpus = Counter(worker.gpu for worker in workers if worker.gpu)
    words = [f"{counted(len(workers), 'worker')} on {counted(len(hosts), 'host')}"]
    return ", ".join(words + [f"{count} with a GPU ({name})" for name, count in gpus.items()])


def idle_gpus(workers: list[WorkerHardware], have_work: bool) -> str | None:
    """Return a warning for the start of a study, if the cluster has GPUs that will get no work."""
    if faulty := [worker for worker in workers if worker.gpu_fault]:
        return (
            f"{counted(len(faulty), 'GPU')} will stay idle, as on {faulty[0].host}: "
            f"{faulty[0].gpu_fault}"
        )
    if not have_work and (gpus := sum(bool(worker.gpu) for worker in workers)):
        return (
            f"This study leaves the cluster's {counted(gpus, 'GPU')} idle. GPUs generate and "
            "search benchmark fronts of over a million points, as in the preset scale, and "
            "evaluate a kpi.Problem that has gpus=1. All else runs on CPU cores."
        )
    return None


class _OfferGpu(WorkerPlugin):
    name = "kpi-gpu"
    idempotent = True

    async def setup(self, worker: Worker) -> None:
        if await asyncio.to_thread(why_no_gpu):
            return
        await worker.set_resources(**ON_GPU)
        if worker.status == Status.running:
            # Tasks that await a resource are looked at again only when a worker resumes.
            worker.status = Status.paused
            worker.status = Status.running


def _gpu_settings() -> tuple[bool, bool]:
    """Whether a recipe started this worker beside a GPU's, and whether GPUs are hidden from it."""
    return "KPI_BESIDE_GPU" in os.environ, os.environ.get("CUDA_VISIBLE_DEVICES") == ""


async def _hardware(dask_worker: Worker) -> WorkerHardware:
    # Starting CUDA takes seconds, in which the worker must go on answering the scheduler.
    fault, name = await asyncio.to_thread(lambda: (why_no_gpu(), gpu_name()))
    # Slurm and Kubernetes name the GPUs that they give, which shows even without CuPy.
    given = os.environ.get("CUDA_VISIBLE_DEVICES", os.environ.get("NVIDIA_VISIBLE_DEVICES", ""))
    expected = name or given not in ("", "-1", "none", "void", "NoDevFiles")
    gpu, fault = None if fault else name, fault if expected else None
    return WorkerHardware(
        dask_worker.address, socket.gethostname(), gpu, fault, gpu and gpu_place()
    )
