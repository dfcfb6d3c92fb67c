"""Opening a Dask cluster: one of our own on this machine, or the user's at an address."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from kpi.errors import InputError, RunError
from kpi.home import home
from kpi.interrupts import leave_ctrl_c_to_the_command, starting_workers
from kpi.kernels.gpu import INSTALL_EXTRA, require_gpu
from kpi.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Security, Worker

OWN_CLUSTERS = ("local", "cuda")
MOST_LOCAL_WORKERS = 1024
_FIRST_WORKER_SECONDS = 600
_DASK_SETTINGS: dict[str, Any] = {
    # Dask samples every task 100 times a second for a profile that cannot see into kernels.
    "distributed.worker.profile.enabled": False,
    # Dask has glibc hand freed memory back at once, so each generation would fault it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Dask gives a worker up for good if its restart takes over 15 s, as it can on a busy machine.
    "distributed.deploy.lost-worker-timeout": "1h",
    "distributed.worker.http.routes": [],
}
# In the home folder: the certificate and private key that deployments/hosts.sh makes.
_HOSTS_KEY = "secrets/cluster.pem"
# Workers that are as many as the cores would all crowd onto the first GPU.
_NO_GPU = {"CUDA_VISIBLE_DEVICES": ""}
_LOOPBACK: dict[str, Any] = {
    "host": "127.0.0.1",
    "protocol": "tls://",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": None,
    "silence_logs": logging.CRITICAL,
}


def check_cluster(cluster: str, workers: int | None) -> None:
    """Refuse what cannot be served, without starting anything."""
    if workers is not None and not 1 <= workers <= MOST_LOCAL_WORKERS:
        raise InputError(f"--workers is {workers}. Give a number from 1 to {MOST_LOCAL_WORKERS}.")
    if cluster == "cuda":
        gpus = _gpu_count()
        if workers is not None and workers > gpus:
            raise InputError(
                f"--workers is {workers}, but each worker needs a GPU and there are "
                f"{gpus}. Leave --workers out to use them all."
            )
    elif cluster != "local":
        if not _is_address(cluster):
            raise InputError(
                f'There is no cluster "{cluster}". Give local, cuda, or the address of a Dask '
                "scheduler, such as tls://10.0.0.1:8786."
            )
        if workers is not None:
            raise InputError(
                "A scheduler at an address has its own workers. Leave --workers out, and start as "
                "many workers there as you want."
            )


@contextmanager
def open_cluster(
    cluster: str,
    workers: int | None = None,
    *,
    dashboard: bool = False,
    shards_only: bool = False,
    connect_seconds: float = 10,
) -> Iterator["Client"]:
    """Yield a client of the cluster. One that is started here ends here, and admits no other.

    "cuda" has a worker for each GPU and, unless it is to search `shards_only`, one for each other
    core.
    """
    check_cluster(cluster, workers)
    from distributed import Client

    from kpi.sharded.hardware import await_gpu_worker

    with _noticing_a_lost_scheduler(), ExitStack() as stack:
        if cluster in OWN_CLUSTERS:
            options = stack.enter_context(_private_options(dashboard))
            with starting_workers():
                if cluster == "local":
                    started = stack.enter_context(_local_cluster(workers, **options))
                else:
                    started = stack.enter_context(_cuda_cluster(workers, shards_only, **options))
                    gpu_workers = [worker.worker_address for worker in started.workers.values()]
                    if not shards_only:
                        _add_cpu_workers(started)
            client = stack.enter_context(Client(started))
            client.register_worker_callbacks(_set_up_worker)
            if cluster == "cuda":
                client.run(require_gpu, workers=gpu_workers)
        else:
            client = stack.enter_context(_connect(cluster, connect_seconds))
            _check_workers(client, cluster)
            await_gpu_worker(client)
        yield client


@contextmanager
def _private_options(dashboard: bool) -> Iterator[dict[str, Any]]:
    """Set Dask up for a cluster that no other user can enter or read, and yield its options."""
    import dask
    from distributed import Security

    # Workers import from their scratch folder, and Dask's own is one that all users share.
    place = dask.config.get("temporary-directory", None)
    if place:
        Path(place).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="kpi-dask-", dir=place, ignore_cleanup_errors=True) as scratch:
        settings = {**_DASK_SETTINGS, "temporary-directory": scratch}
        if not dashboard:
            settings["distributed.scheduler.http.routes"] = []
        pages = "kpi.sharded.dashboard" if dashboard else "kpi.sharded.no_web_pages"
        scheduler = {"dashboard": dashboard, "preload": [pages]}
        with dask.config.set(settings):
            yield {**_LOOPBACK, "security": Security.temporary(), "scheduler_kwargs": scheduler}


def _set_up_worker(dask_worker: "Worker") -> None:
    """Runs on each worker that kpi starts, and on those that replace them."""
    from kpi.sharded.no_web_pages import close_web_pages

    leave_ctrl_c_to_the_command()
    close_web_pages(dask_worker)


@contextmanager
def _noticing_a_lost_scheduler() -> Iterator[None]:
    from distributed.comm import CommClosedError

    try:
        yield
    except (OSError, CancelledError) as error:
        # Dask gives up connecting again with a plain OSError, whose cause varies.
        has_given_up = str(error).startswith("Timed out trying to connect")
        if not (has_given_up or isinstance(error, CommClosedError | CancelledError)):
            raise
        raise RunError(
            "The connection to the Dask scheduler was lost. Start it if it has stopped, and run "
            "the same command again."
        ) from error


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _gpu_count() -> int:
    """Count through NVML. Asking CUDA could leave this process with a context on a worker's GPU."""
    if not (find_spec("dask_cuda") and find_spec("cupy")):
        raise InputError(f"--cluster cuda needs Dask-CUDA and CuPy. {INSTALL_EXTRA}")
    import pynvml

    try:
        pynvml.nvmlInit()
        count, why = int(pynvml.nvmlDeviceGetCount()), "the driver lists none"
    except pynvml.NVMLError as error:
        count, why = 0, str(error)
    if count and (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        count = len([name for name in visible.split(",") if name not in ("", "-1")])
        why = f'CUDA_VISIBLE_DEVICES is "{visible}"'
    if count == 0:
        raise InputError(
            f"No GPU can be used ({why}). Check that nvidia-smi lists one, or use --cluster local."
        )
    return count


def _local_cluster(workers: int | None, **options: Any) -> Any:
    from distributed import LocalCluster

    return LocalCluster(n_workers=workers or _cores(), threads_per_worker=1, env=_NO_GPU, **options)


def _cuda_cluster(workers: int | None, shards_only: bool, **options: Any) -> Any:
    from dask_cuda import LocalCUDACluster

    workers = workers or _gpu_count()
    # These threads serve --device cpu. A GPU runs one task at a time, which has its own readers.
    threads = max(_cores() // workers, 1) if shards_only else 1
    # The search keeps only as many rows on a device as fit, so there is nothing to spill.
    return LocalCUDACluster(n_workers=workers, threads_per_worker=threads, data=dict, **options)


def _add_cpu_workers(cluster: Any) -> None:
    """Give the other cores workers, since a GPU's is pinned to one NUMA node and has one GIL."""
    from distributed import Nanny

    options = {**_LOOPBACK, "dashboard_address": None, "nthreads": 1, "env": _NO_GPU}
    options["security"] = cluster.security
    del options["worker_dashboard_address"]
    for core in range(len(cluster.workers), _cores()):
        cluster.worker_spec[f"cpu-{core}"] = {"cls": Nanny, "options": options}
    cluster.scale(len(cluster.worker_spec))
    cluster.wait_for_workers(len(cluster.worker_spec), timeout=_FIRST_WORKER_SECONDS)


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text if "://" in text else f"tcp://{text}")
        return bool(parts.hostname and parts.port)
    except ValueError:
        return False


def _connect(address: str, seconds: float) -> "Client":
    from distributed import Client

    keys = _keys_for(address) if address.startswith("tls://") else None
    try:
        return Client(address, timeout=seconds, security=keys)
    except (OSError, ValueError, TypeError) as error:
        protocol = "that it has the same key" if keys else "whether it takes tls://"
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, that the "
            f"scheduler runs and {protocol}, or use --cluster local."
        ) from None


def _keys_for(address: str) -> "Security":
    """Return the keys in Dask's settings or else the one that deployments/hosts.sh made."""
    from distributed import Security

    if (configured := Security()).get_tls_config_for_role("client")["cert"]:
        return configured
    if not (key := home() / _HOSTS_KEY).is_file():
        raise InputError(
            f"There is no key for {address}. Copy the cluster's to {key}, or set "
            "distributed.comm.tls in Dask's configuration."
        )
    return Security(tls_ca_file=str(key), tls_client_cert=str(key), tls_client_key=str(key))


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
