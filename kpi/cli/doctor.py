"""`kpi doctor`: what is usable here and, on a GPU, whether its kernels give the right answers.

The GPU's check needs only NumPy and CuPy, so whatever needs more is imported where it is used.
"""

import argparse
import platform
from importlib.metadata import PackageNotFoundError, version

from kpi.errors import RunError
from kpi.kernels.gpu import INSTALL_EXTRA, why_no_gpu
from kpi.version import __version__

CHECKED_OBJECTIVES = (2, 3, 5, 10, 50)
# Enough for every block of a large GPU to take several turns.
CHECKED_ROWS = 600_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 1 if a kernel gives a wrong answer. Having no GPU is not a fault."


def run(arguments: argparse.Namespace) -> None:
    _print_line("kpi", f"{__version__} on Python {platform.python_version()}, {platform.machine()}")
    _print_line("CPU", f"{_check_cpu()} ({_versions('numba', 'numpy', 'moocore')})")
    _print_line("Clusters", _versions("dask", "distributed"))
    _print_line("Studies", _versions("prefect", "pyarrow"))
    dask_cuda = _versions("dask-cuda")
    _print_line(
        "Dask-CUDA", f"{dask_cuda}. {INSTALL_EXTRA}" if "missing" in dask_cuda else dask_cuda
    )
    if missing := why_no_gpu():
        _print_line("GPU", f"not usable. {missing}")
    else:
        _check_gpus()


def _check_cpu() -> str:
    try:
        from kpi.api.find import find_knees
        from kpi.kernels.threads import thread_count

        corner = find_knees([[0, 10], [1, 1], [10, 0]], method="kpitu", device="cpu")
    except ModuleNotFoundError as error:
        return f"not usable without {error.name}"
    if corner.indices.tolist() != [1]:
        raise RunError("The CPU kernels give a wrong answer. Install kpi and numba afresh.")
    return f"usable, {thread_count()} threads"


def _check_gpus() -> None:
    import cupy

    from kpi.kernels.cuda.agreement import disagreements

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
                f"GPU {number} ({name}) gives wrong answers in: {', '.join(wrong)}. Search with "
                "--device cpu, and report this output."
            )
        _print_line(f"GPU {number}", f"{name}, usable: every kernel gives the right answer")


def _versions(*packages: str) -> str:
    def of(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return f"{package} is missing"

    return ", ".join(map(of, packages))


def _print_line(part: str, state: str) -> None:
    print(f"{part:<10} {state}", flush=True)
