"""Whether this process can use a GPU."""

from functools import cache

from kpi.errors import InputError

INSTALL_EXTRA = (
    'From a checkout, run pip install ".[cuda12]" (or ".[cuda13]") to match your driver.'
)


@cache
def why_no_gpu() -> str | None:
    """What is missing and what to do about it, or None if a GPU works."""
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
        from kpi.kernels import cuda

        cuda.compiled("bounds")
    except Exception as error:  # CuPy's compiler and driver errors share no base class.
        return f"The CUDA kernels do not load ({error}). {INSTALL_EXTRA}"
    return None


def require_gpu() -> None:
    if missing := why_no_gpu():
        raise InputError(f"No GPU can be used. {missing}")
