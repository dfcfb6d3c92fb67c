"""The files that hold compiled kernels, in the folder that numba chooses.

numba's own files go stale when only a called kernel changes, share an index that workers race to
rewrite, and are loaded unchecked. So each of ours is named after its source, and has a checksum.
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

# A kernel calls kernels, and reads constants, only from its own folder and those before it.
COMPILED_FOLDERS = ("kernels", "problems", "evolution")


class KernelFiles:
    """One file for each signature and processor. A damaged file counts as missing."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._current = f"{self._name}-{source_digest(function.__module__)}"

    def load(self, key: object) -> Any:
        with suppress(OSError):
            checksum, _, content = self._path(key).read_bytes().partition(b"\n")
            if checksum == _digest(content).encode():
                return pickle.loads(content)
        return None

    def save(self, key: object, compiled: Any) -> None:
        from numba.core.serialize import dumps  # Private, and called only through cache.py.

        content = dumps(compiled)
        unfinished = self._folder / f"{self._name}-{uuid4().hex}.tmp"
        try:
            unfinished.write_bytes(_digest(content).encode() + b"\n" + content)
            unfinished.replace(self._path(key))
        finally:
            unfinished.unlink(missing_ok=True)
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            if not path.name.startswith(self._current):
                path.unlink()

    def _path(self, key: object) -> Path:
        variant = _digest(repr((key, numba.__version__, sys.version)).encode())
        return self._folder / f"{self._current}-{variant}.nbc"


def source_digest(module: str) -> str:
    """A digest of all the source that a kernel in this module can depend on."""
    own = module.removeprefix("kpi.").partition(".")[0]
    count = COMPILED_FOLDERS.index(own) + 1 if own in COMPILED_FOLDERS else None
    return _digest(b"".join(map(_folder_digest, COMPILED_FOLDERS[:count])))


@cache
def _folder_digest(name: str) -> bytes:
    sources = sorted((Path(__file__).parents[1] / name).rglob("*.py"))
    return _digest(b"".join(path.read_bytes() for path in sources)).encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
