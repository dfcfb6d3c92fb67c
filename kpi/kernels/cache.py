"""Compiled kernels on disk, in the folder that numba chooses but in files of our own.

numba's files fail a package like this in three ways. A kernel holds the code of those that it
calls, yet counts as fresh while its own file is unchanged, so an upgrade can leave old code
running. Workers that compile at once rewrite one index, and can lose or swap each other's entries.
And a full disk stops the call that compiled.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

# Every kernel, and every constant that one reads, is in these.
_COMPILED_FOLDERS = ("kernels", "problems", "evolution")


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # numba would first set up its whole compiler, which takes longer than most searches.
        # Compiled code needs only the memory allocator.
        rtsys.initialize(target_context)
        return self._load_overload(signature, target_context)  # type: ignore[attr-defined]

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # A call names the argument types, and a function's address adds the type returned. A
        # process compiles once for both, so both must find that one file.
        arguments, _ = normalize_signature(signature)
        return super()._index_key(tuple(arguments), codegen)  # type: ignore[misc]


def awaits_caching(kernel: Any) -> bool:
    """Whether the kernel has a cache, which holds nothing from the present source."""
    folder = kernel.stats.cache_path
    return folder is not None and not _Files(Path(folder), kernel.py_func).exist()


class _Files:
    """One file for each signature and processor, named after them, so that there is no index."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load(self, key: object) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(self._path(key).read_bytes())
        return None

    def save(self, key: object, compiled: Any) -> None:
        unfinished = self._folder / f"{self._name}-{uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                unfinished.write_bytes(dumps(compiled))
                unfinished.replace(self._path(key))
            finally:
                unfinished.unlink(missing_ok=True)
            for path in self._folder.glob(f"{self._name}-*.nbc"):
                if _source_digest() not in path.name:
                    path.unlink()

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._name}-{_source_digest()}-*.nbc"))

    def _path(self, key: object) -> Path:
        variant = _digest(repr((key, numba.__version__, sys.version)).encode())
        return self._folder / f"{self._name}-{_source_digest()}-{variant}.nbc"


@cache
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    sources = (path for name in _COMPILED_FOLDERS for path in (package / name).rglob("*.py"))
    return _digest(b"".join(path.read_bytes() for path in sorted(sources)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
