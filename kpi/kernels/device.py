"""What a device must compute for the search, and which device serves an array."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.kernels import cpu, neighbours
from kpi.kernels.cells import Cells, Ranks
from kpi.kernels.entries import Entries
from kpi.kernels.gpu import require_gpu, why_no_gpu

DEVICES = ("auto", "cpu", "cuda")
# 512 MB. A GPU is done with a smaller shard in less time than Dask takes to hand it out.
GPU_SHARD_VALUES = 1 << 26


class Kernels(Protocol):
    """Arguments may be on the device. Results are NumPy arrays, unless a method says otherwise."""

    def bounds(self, points: Any) -> tuple[Floats, Floats]:
        """Each objective's lowest and highest value. One is infinite if any value is not finite."""

    def outside(self, points: Any, low: Floats, high: Floats) -> Any:
        """Mark, on the same device, the points that lie beyond an objective's limits."""

    def logarithms(self, values: Any) -> Any:
        """Natural logarithms, on the same device. Unlike NumPy's, their bits match everywhere."""

    def minima(self, points: Any, origin: Floats, factor: Floats, divisions: int) -> Entries:
        """The rows that tie with the lowest score of their subregion, on the same device."""

    def minimum_positions(self, keys: Any, scores: Any, m: int, divisions: int) -> Any:
        """The positions, on the same device, of the scores that tie with their key's lowest."""

    def undercutting(
        self,
        points: Any,
        origin: Floats,
        factor: Floats,
        divisions: int,
        keys: Ints,
        scores: Floats,
    ) -> Any:
        """Mark, on the same device, the points that score no higher than their subregion's."""

    def sample_contenders(self, points: Any, cells: Cells) -> tuple[Ints, float]:
        """The ascending positions of a few rows that include the sample, and the highest score."""

    def may_join_sample(self, points: Any, cells: Cells, known: Floats, limits: Ranks) -> Any:
        """Mark, on the same device, the points within a limit that no known row displaces."""

    def indexed(self, rivals: Any) -> Any:
        """Index the rivals for several calls of `dominators`."""

    def dominators(self, queries: Any, rivals: Any, or_equal: bool = False) -> Ints:
        """The position of a rival that dominates (or equals, if asked) each query, or −1."""

    def undominated(self, points: Any, rivals: Any) -> Any:
        """Mark, on the same device, the points that no rival dominates."""

    def dominated_and_repeated(self, points: Any) -> tuple[Bools, Bools]:
        """Which rows are dominated, and which of the others equal an earlier row."""


def on_gpu(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> Any:
    return array.get() if on_gpu(array) else array


def arrays_of(array: Any) -> Any:
    """Return NumPy or CuPy, whichever makes arrays on the same device."""
    if not on_gpu(array):
        return np
    import cupy

    return cupy


def laid_out(points: Any) -> Any:
    """Return the points as a contiguous float64 array, copying them only if necessary."""
    if on_gpu(points):
        return arrays_of(points).ascontiguousarray(points, dtype=np.float64)
    points = np.require(points, np.float64, ["C", "ALIGNED", "ENSUREARRAY"])
    if points.flags.writeable:
        return points
    # No kernel writes to its input, but numba would compile each again for a read-only array.
    interface = {**points.__array_interface__, "data": (points.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=points))


def kernels_for(points: Any) -> Kernels:
    """Return the kernels of the points' device, which must be the current one."""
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
    """Copy the block, with its rows' positions, to this process's GPU."""
    require_gpu()
    import cupy

    rows = cupy.asarray(block.rows) if isinstance(block.rows, np.ndarray) else block.rows
    return replace(block, points=cupy.asarray(block.points), rows=rows)


def gpu_has_room() -> bool:
    """Whether more rows may stay on the GPU."""
    from kpi.kernels.cuda.memory import may_keep_rows

    return may_keep_rows()


def gpu_is_crowded() -> bool:
    """Whether what the GPU keeps leaves too little for the work on a shard."""
    from kpi.kernels.cuda.memory import may_keep

    return not may_keep(0)


def has_room_beside(points: Any) -> bool:
    """Whether their device has room for twice the points again, as an index of them needs."""
    if not on_gpu(points):
        return True
    from kpi.kernels.cuda.memory import may_keep

    return may_keep(2 * points.nbytes)


def knee_positions(gpu: bool, keys: Ints, scores: Floats, m: int, divisions: int) -> Ints:
    """The positions of the minima that pass KPITU's test. `gpu` uses a GPU if there is one."""
    if not gpu or why_no_gpu():
        return neighbours.knee_positions(keys, scores, m, divisions)
    from kpi.kernels.cuda import search

    return search.knee_positions(keys, scores, m, divisions)
