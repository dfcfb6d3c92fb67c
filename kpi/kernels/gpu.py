"""Whether this process can use a GPU. Asking creates a CUDA context, which takes GPU memory."""

import os
from functools import cache

from kpi.errors import InputError

INSTALL_EXTRA = (
    'From a checkout, run pip install ".[cuda12]" (or ".[cuda13]") to match your driver.'
)


@cache
def why_no_gpu() -> str | None:
    """What is missing and what to do about it, or None if a GPU works."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") == "":
        return (
            "CUDA_VISIBLE_DEVICES is empty, as it is on the workers of --cluster local. Unset it, "
            "or use --cluster cuda."
        )
    try:
        import cupy
    except ImportError:
        return f"CuPy is not installed. {INSTALL_EXTRA}"
    remedy = "Check that nvidia-smi lists a GPU, or work on the CPU."
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return f"CUDA finds no GPU. {remedy}"
    except RuntimeError as error:
        return f"CUDA finds no GPU ({error}). {remedy}"
    try:
        from kpi.kernels.cuda.subregions import bounds

        # CuPy's own kernels, such as the one that fills an array, need more headers than ours.
        bounds(cupy.full((1, 2), 1.0))
    except Exception as error:  # CuPy's compiler and driver errors share no base class.
        return f"The CUDA kernels do not run ({error}). {INSTALL_EXTRA}"
    return None


def require_gpu() -> None:
    if missing := why_no_gpu():
        raise InputError(f"No GPU can be used. {missing}")


def gpu_name() -> str | None:
    """The model of the current GPU, if CUDA sees one, whether or not the kernels run on it."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") == "":
        return None
    try:
        import cupy

        return str(cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode())
    except (ImportError, RuntimeError):
        return None


def gpu_place() -> str:
    """The current GPU's unique name, which tells the slices of one card apart too."""
    import cupy

    return repr(cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["uuid"])
