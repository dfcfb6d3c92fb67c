"""numba's cache with our file format. It uses private classes, so jit.py can do without it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from kpi.kernels.cache_files import KernelFiles


class KernelCache(FunctionCache):
    """A failure to load or save, as on a full disk, costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not (hasattr(self, "_cache_file") and hasattr(self, "_load_overload")):
            raise TypeError("numba's cache has changed")
        self._cache_file = KernelFiles(self.cache_path, function)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            # numba would first set up its whole compiler, which takes longer than most searches.
            rtsys.initialize(arguments[1])
            return self._load_overload(*arguments)  # type: ignore[attr-defined]

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # A call names the argument types and a function's address adds the result's. Both must
        # find the same file.
        arguments, _ = normalize_signature(signature)
        return super()._index_key(tuple(arguments), codegen)  # type: ignore[misc]
