"""What a device must compute for the search, and which device serves an array."""

from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels import cpu
from kpi.kernels.entries import Entries
from kpi.kernels.gpu import require_gpu, why_no_gpu

DEVICES = ("auto", "cpu", "cuda")


class Kernels(Protocol):
    """Arguments may lie on the device. Results are always NumPy arrays."""

    def bounds(self, points: Any) -> tuple[Floats, Floats]:
        """Each objective's lowest and highest value. One is infinite if any value is not finite."""

    def minima(self, points: Any, origin: Floats, factor: Floats, divisions: int) -> Entries: ...

    def dominators(self, queries: Any, rivals: Any, or_equal: bool = False) -> Ints: ...

    def dominated_and_repeated(self, points: Any) -> tuple[Bools, Bools]:
        """Which rows are dominated, and which of the others equal an earlier row."""


def on_gpu(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> Any:
    return array.get() if on_gpu(array) else array


def arrays_of(array: Any) -> Any:
    """The module, NumPy or CuPy, that makes arrays where this one lies."""
    if not on_gpu(array):
        return np
    import cupy

    return cupy


def laid_out(points: Any) -> Any:
    """The points as the one array type that the kernels take, copied only if need be."""
    if on_gpu(points):
        return arrays_of(points).ascontiguousarray(points, dtype=np.float64)
    points = np.require(points, np.float64, ["C", "ALIGNED", "ENSUREARRAY"])
    if points.flags.writeable:
        return points
    # No kernel writes to its input, but numba would compile each again for a read-only array.
    interface = {**points.__array_interface__, "data": (points.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=points))


def kernels_for(points: Any, device: str = "cpu") -> Kernels:
    """An array on a GPU stays there. One on the host goes there only as `device` says."""
    if device == "cuda":
        require_gpu()
    if on_gpu(points) or device == "cuda" or (device == "auto" and not why_no_gpu()):
        from kpi.kernels import cuda

        return cuda
    return cpu
