"""The search's kernels on a GPU: this launches search.cu through CuPy.

Rows go through in chunks, so the memory needed beyond an array already on the device is bounded.
"""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import cupy
import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.dominance import NONE
from kpi.kernels.entries import Entries, merge_entries
from kpi.kernels.lattice import key_steps, subregion_count
from kpi.kernels.minima import TIE

CHUNK_VALUES = 1 << 23
# Enough blocks to fill a large GPU, and few enough that each has many rows to reduce.
MOST_BLOCKS = 2048
# Pairs are compared in launches of this many rows a side, so that each is short.
PAIR_ROWS = 1 << 17
_FREE = np.uint64(2**64 - 1)
_SIGN = np.uint64(2**63)


def source() -> str:
    return files("kpi.kernels").joinpath("search.cu").read_text(encoding="utf-8")


def threads_for(objectives: int) -> int:
    """A tile of one row a thread has to fit, with the block's cache, in 48 kB of shared memory."""
    return 128 if objectives <= 24 else 64


def options_for(objectives: int) -> tuple[str, ...]:
    return ("--fmad=false", f"-DM={objectives}", f"-DTHREADS={threads_for(objectives)}")


@cache
def compiled(name: str, objectives: int) -> Any:
    return cupy.RawKernel(source(), name, options=options_for(objectives))


def bounds(points: Any) -> tuple[Floats, Floats]:
    m = points.shape[1]
    low, high = cupy.full(m, _FREE, np.uint64), cupy.zeros(m, np.uint64)
    for _, chunk in _chunks(points):
        _launch("bounds", m, (_blocks(chunk.size, m),), chunk, chunk.size, low, high)
    return _unordered(low), _unordered(high)


def minima(points: Any, origin: Floats, factor: Floats, divisions: int) -> Entries:
    m = points.shape[1]
    scale = cupy.asarray(origin), cupy.asarray(factor)
    parts = [
        _minima_of_all(scale, divisions, chunk).moved(start) for start, chunk in _chunks(points)
    ]
    return merge_entries(parts, subregion_count(m, divisions))


def dominators(queries: Any, rivals: Any, or_equal: bool = False) -> Ints:
    return _compare(queries, rivals, or_equal)[0].get()


def dominated_and_repeated(points: Any) -> tuple[Bools, Bools]:
    found, repeats = _compare(points, points, False)
    dominated = (found != NONE).get()
    return dominated, repeats.get().astype(bool) & ~dominated


def _minima_of_all(scale: tuple[Any, Any], divisions: int, points: Any) -> Entries:
    points = cupy.asarray(points)
    rows, m = points.shape
    subregions = subregion_count(m, divisions)
    lattice = divisions, cupy.asarray(key_steps(m, divisions))
    hashed_slots = 1 << (2 * rows).bit_length() if subregions > 4 * rows else 0
    held = cupy.full(max(hashed_slots, 1), _FREE, np.uint64)
    table = held, hashed_slots, cupy.full(hashed_slots or subregions, _FREE, np.uint64)
    keys, scores = cupy.empty(rows, np.int64), cupy.empty(rows, np.float64)
    highest = cupy.zeros(1, np.uint64)
    grid = (_blocks(rows, m),)
    _launch("associate", m, grid, points, rows, *scale, *lattice, keys, scores, *table, highest)
    kept = _select("tying", rows, m, keys, scores, rows, *table, np.float64(TIE))
    return Entries(kept.get(), keys[kept].get(), scores[kept].get(), _unordered(highest)[0])


def _select(name: str, rows: int, objectives: int, *arguments: Any) -> Any:
    """Run a kernel that appends positions, and return them in order, on the device."""
    positions, count = cupy.empty(rows, np.int64), cupy.zeros(1, np.uint64)
    _launch(name, objectives, (_blocks(rows, objectives),), *arguments, positions, count)
    return cupy.sort(positions[: int(count.get()[0])])


def _compare(queries: Any, rivals: Any, or_equal: bool) -> tuple[Any, Any]:
    queries, rivals = cupy.asarray(queries), cupy.asarray(rivals)
    m = queries.shape[1]
    found, repeats = cupy.full(len(queries), NONE, np.int64), cupy.zeros(len(queries), np.uint8)
    for asked in _ranges(len(queries), PAIR_ROWS):
        across = -(-(asked[1] - asked[0]) // threads_for(m))
        for against in _ranges(len(rivals), PAIR_ROWS):
            grid = across, min(_blocks(against[1] - against[0], m), max(MOST_BLOCKS // across, 1))
            arguments = queries, *asked, rivals, *against, int(or_equal), found, repeats
            _launch("dominators", m, grid, *arguments)
    return found, repeats


def _ranges(length: int, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + step, length)) for start in range(0, length, step))


def _chunks(points: Any) -> Iterator[tuple[int, Any]]:
    for start, stop in _ranges(len(points), CHUNK_VALUES // points.shape[1]):
        yield start, cupy.asarray(points[start:stop])


def _blocks(items: int, objectives: int) -> int:
    return min(-(-items // threads_for(objectives)), MOST_BLOCKS)


def _launch(name: str, objectives: int, grid: tuple[int, ...], *arguments: Any) -> None:
    typed = tuple(np.int64(value) if isinstance(value, int) else value for value in arguments)
    compiled(name, objectives)(grid, (threads_for(objectives),), typed)


def _unordered(bits: Any) -> Floats:
    """The numbers behind the ordered bits of search.cu."""
    host = bits.get()
    return np.where(host & _SIGN, host ^ _SIGN, ~host).view(np.float64)
