"""`kpi doctor`: what is usable here and, on a GPU, whether its kernels agree with the CPU's."""

import argparse
import platform
from importlib.metadata import PackageNotFoundError, version

from kpi.api.find import find_knees
from kpi.errors import RunError
from kpi.kernels.agreement import disagreements
from kpi.kernels.gpu import INSTALL_EXTRA, why_no_gpu
from kpi.kernels.threads import thread_count
from kpi.version import __version__

CHECKED_OBJECTIVES = (2, 3, 5, 10, 50)
# Enough to take the route for large fronts.
CHECKED_ROWS = 500_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 1 if a kernel gives a wrong answer. Having no GPU is not a fault."


def run(arguments: argparse.Namespace) -> None:
    _say("kpi", f"{__version__} on Python {platform.python_version()}, {platform.machine()}")
    corner = find_knees([[0, 10], [1, 1], [10, 0]], method="kpitu", device="cpu")
    if corner.indices.tolist() != [1]:
        raise RunError("The CPU kernels give a wrong answer. Install kpi and numba afresh.")
    _say("CPU", f"usable, {thread_count()} threads ({_versions('numba', 'numpy', 'moocore')})")
    _say("Clusters", _versions("dask", "distributed"))
    _say("Studies", _versions("prefect", "pyarrow"))
    dask_cuda = _versions("dask-cuda")
    _say("Dask-CUDA", f"{dask_cuda}. {INSTALL_EXTRA}" if "missing" in dask_cuda else dask_cuda)
    if missing := why_no_gpu():
        _say("GPU", f"not usable. {missing}")
    else:
        _check_gpus()


def _check_gpus() -> None:
    import cupy

    for number in range(cupy.cuda.runtime.getDeviceCount()):
        name = cupy.cuda.runtime.getDeviceProperties(number)["name"].decode()
        with cupy.cuda.Device(number):
            wrong = [
                f"{kernel} at {m} objectives"
                for m in CHECKED_OBJECTIVES
                for kernel in disagreements(m, CHECKED_ROWS)
            ]
        if wrong:
            raise RunError(
                f"GPU {number} ({name}) differs from the CPU in: {', '.join(wrong)}. Search with "
                "--device cpu, and report this output."
            )
        _say(f"GPU {number}", f"{name}, usable: every kernel gives the CPU's answer")


def _versions(*packages: str) -> str:
    def of(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return f"{package} is missing"

    return ", ".join(map(of, packages))


def _say(part: str, state: str) -> None:
    print(f"{part:<10} {state}", flush=True)
