"""Opening a Dask cluster: one of our own on this machine, or the user's at an address."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from kpi.errors import InputError, RunError
from kpi.interrupts import starting_workers
from kpi.kernels.gpu import INSTALL_EXTRA, require_gpu
from kpi.version import __version__

if TYPE_CHECKING:
    from distributed import Client

MOST_LOCAL_WORKERS = 1024
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 600
_FOR_KERNELS = {
    # Dask samples every task 100 times a second for a profile that cannot see into kernels.
    "distributed.worker.profile.enabled": False,
    # Dask has glibc hand freed memory back at once, so each generation would fault it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": None,
    "silence_logs": logging.CRITICAL,
}


def check_cluster(cluster: str, workers: int | None) -> None:
    """Refuse what cannot be served, without starting anything."""
    if workers is not None and not 1 <= workers <= MOST_LOCAL_WORKERS:
        raise InputError(f"--workers is {workers}. Give a number from 1 to {MOST_LOCAL_WORKERS}.")
    if cluster == "cuda":
        if find_spec("dask_cuda") is None:
            raise InputError(f"--cluster cuda needs Dask-CUDA, which is missing. {INSTALL_EXTRA}")
        require_gpu()
        if workers is not None and workers > _gpu_count():
            raise InputError(
                f"--workers is {workers}, but each worker needs a GPU and there are "
                f"{_gpu_count()}. Leave --workers out to use them all."
            )
    elif cluster != "local":
        if not _is_address(cluster):
            raise InputError(
                f'There is no cluster "{cluster}". Give local, cuda, or the address of a Dask '
                "scheduler, such as tcp://127.0.0.1:8786."
            )
        if workers is not None:
            raise InputError(
                "A scheduler at an address has its own workers. Leave --workers out, and start as "
                "many workers there as you want."
            )


@contextmanager
def open_cluster(
    cluster: str, workers: int | None = None, *, dashboard: bool = False
) -> Iterator["Client"]:
    """A client of the cluster. One that is started here listens on loopback, and ends here.

    It has a dashboard only on request, since that takes longer to start than the rest.
    """
    check_cluster(cluster, workers)
    import dask
    from distributed import Client

    from kpi.sharded.own_worker import OwnWorker

    with ExitStack() as stack:
        if cluster in ("local", "cuda"):
            stack.enter_context(dask.config.set(_FOR_KERNELS))
            start = _local_cluster if cluster == "local" else _cuda_cluster
            with starting_workers():
                started = stack.enter_context(
                    start(workers, scheduler_kwargs={"dashboard": dashboard}, **_LOOPBACK)
                )
            client = stack.enter_context(Client(started))
            client.register_plugin(OwnWorker())
            if cluster == "cuda":
                client.run(require_gpu)
        else:
            client = stack.enter_context(_connect(cluster))
            _check_workers(client, cluster)
        yield client


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _gpu_count() -> int:
    import cupy

    return int(cupy.cuda.runtime.getDeviceCount())


def _local_cluster(workers: int | None, **options: Any) -> Any:
    from distributed import LocalCluster

    # These workers are as many as the cores, and would all crowd onto the first GPU.
    return LocalCluster(
        n_workers=workers or _cores(),
        threads_per_worker=1,
        env={"CUDA_VISIBLE_DEVICES": ""},
        **options,
    )


def _cuda_cluster(workers: int | None, **options: Any) -> Any:
    """One worker a GPU. Their threads share out the cores, on which NSGA-II runs."""
    from dask_cuda import LocalCUDACluster

    workers = workers or _gpu_count()
    # Only small tables outlive a task, so there is nothing on the device to spill.
    return LocalCUDACluster(
        n_workers=workers, threads_per_worker=max(_cores() // workers, 1), data=dict, **options
    )


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text if "://" in text else f"tcp://{text}")
        return bool(parts.hostname and parts.port)
    except ValueError:
        return False


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address and that the "
            "scheduler runs, or use --cluster local."
        ) from None


def _check_workers(client: "Client", address: str) -> None:
    if not client.nthreads():
        logging.getLogger("kpi").warning("Waiting for a worker to join %s.", address)
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise RunError(
                f"No worker joined the scheduler at {address} in {_FIRST_WORKER_SECONDS} seconds. "
                f"Start one with: dask worker {address}"
            ) from None

    def installed() -> str | None:
        # A local function travels whole, so it runs on a worker that lacks the package.
        try:
            import kpi
        except ImportError:
            return None
        return getattr(kpi, "__version__", None)

    for worker, version in client.run(installed).items():
        if version != __version__:
            has = f"kpi {version}" if version else "no kpi"
            raise InputError(
                f"The worker at {worker} has {has}, and this is kpi {__version__}. Install the "
                "same version on every worker."
            )
