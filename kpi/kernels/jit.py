"""How every CPU kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from kpi.kernels.cache_files import source_digest
from kpi.progress import note_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: the CPU and the GPU must round alike. NumPy's error model leaves out the check for
# division by zero, which would stop loops from vectorising.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


class _Compiling(event.Listener):
    """numba sends this event only when its cache lacks the function."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("kpi."):
            note_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Compiling())


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk.

    The cache lies beside the source or, where that is read-only, in the user's cache folder.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(Exception):  # numba's private classes have changed, or no folder is writable.
        from kpi.kernels.cache import KernelCache

        compiled._cache = KernelCache(function)
    if compiled.stats.cache_path is None:
        # Plain numba names its files after the function, so this name keeps them fresh.
        function.__qualname__ += f"_{source_digest(function.__module__)}"
        with suppress(Exception):
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. That is much quicker than compiling a kernel."""
    return register_jitable(**_OPTIONS)(function)


@inner
def unmasked(value: float) -> float:
    """Return the value, with −0 as 0. Use it in `a[i] = unmasked(new if better else a[i])`.

    LLVM would make that choice a masked store, which AMD's Zen 2 runs many times more slowly than
    a plain one. It cannot see through the sum.
    """
    return value + 0.0
