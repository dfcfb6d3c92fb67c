"""What a device must compute for the search, and which device serves an array."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.kernels import cpu, neighbours
from kpi.kernels.entries import Entries
from kpi.kernels.gpu import require_gpu, why_no_gpu

DEVICES = ("auto", "cpu", "cuda")
# 512 MB. A GPU is done with a smaller shard in less time than Dask takes to hand it out.
GPU_SHARD_VALUES = 1 << 26


class Kernels(Protocol):
    """Arguments may lie on the device. Results are NumPy arrays, unless said to lie beside them."""

    def bounds(self, points: Any) -> tuple[Floats, Floats]:
        """Each objective's lowest and highest value. One is infinite if any value is not finite."""

    def logarithms(self, values: Any) -> Any:
        """Beside the values, and the same bits on every device, unlike NumPy's and CuPy's."""

    def minima(self, points: Any, origin: Floats, factor: Floats, divisions: int) -> Entries: ...

    def undercutting(
        self,
        points: Any,
        origin: Floats,
        factor: Floats,
        divisions: int,
        keys: Ints,
        scores: Floats,
    ) -> Any:
        """A mask, beside the points, of those that no given score of their subregion undercuts."""

    def indexed(self, rivals: Any) -> Any:
        """Rivals made ready for several calls of `dominators`."""

    def dominators(self, queries: Any, rivals: Any, or_equal: bool = False) -> Ints: ...

    def undominated(self, points: Any, rivals: Any) -> Any:
        """A mask, beside the points, of those that no rival dominates."""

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


def kernels_for(points: Any) -> Kernels:
    """The kernels of the device on which the rows lie. Call them `beside` the rows."""
    if not on_gpu(points):
        return cpu
    from kpi.kernels.cuda import search

    return search


def beside(array: Any) -> AbstractContextManager[Any]:
    """Make the array's GPU, if it has one, the current one. CuPy would copy it to the first."""
    if not on_gpu(array):
        return nullcontext()
    cuda = arrays_of(array).cuda
    if isinstance(getattr(array, "device", None), cuda.Device):
        return cuda.Device(array.device.id)
    address = array.__cuda_array_interface__["data"][0]
    return cuda.Device(cuda.runtime.pointerGetAttributes(address).device if address else None)


def uploaded(block: Block) -> Block:
    """The block, with its rows' positions, on this process's GPU."""
    require_gpu()
    import cupy

    rows = cupy.asarray(block.rows) if isinstance(block.rows, np.ndarray) else block.rows
    return replace(block, points=cupy.asarray(block.points), rows=rows)


def gpu_has_room() -> bool:
    """Whether more rows may stay on the GPU."""
    from kpi.kernels.cuda.memory import may_keep_rows

    return may_keep_rows()


def has_room_beside(points: Any) -> bool:
    """Whether twice their memory may stay beside these rows, for their index or for subsets."""
    if not on_gpu(points):
        return True
    from kpi.kernels.cuda.memory import may_keep

    return may_keep(2 * points.nbytes)


def knee_positions(gpu: bool, keys: Ints, scores: Floats, m: int, divisions: int) -> Ints:
    """The positions of the subregion minima that pass KPITU's test, on a GPU if asked and had."""
    if not gpu or why_no_gpu():
        return neighbours.knee_positions(keys, scores, m, divisions)
    from kpi.kernels.cuda import search

    return search.knee_positions(keys, scores, m, divisions)
