"""The search's kernels on the current GPU, as device.py's `Kernels` describes them."""

from typing import Any

import cupy
import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.cells import Cells, Ranks
from kpi.kernels.cuda import cells as sampling
from kpi.kernels.cuda import dominance, fronts, subregions
from kpi.kernels.entries import Entries
from kpi.kernels.minima import TIE


def bounds(points: Any) -> tuple[Floats, Floats]:
    return subregions.bounds(_on_gpu(points))


def outside(points: Any, low: Floats, high: Floats) -> Any:
    return ((points < cupy.asarray(low)) | (points > cupy.asarray(high))).any(axis=1)


def logarithms(values: Any) -> Any:
    return fronts.logarithms(_on_gpu(values))


def minima(points: Any, origin: Floats, factor: Floats, divisions: int) -> Entries:
    return Entries(*subregions.minima(_on_gpu(points), origin, factor, divisions, TIE))


def minimum_positions(keys: Any, scores: Any, m: int, divisions: int) -> Any:
    return subregions.minimum_positions(keys, scores, m, divisions, TIE)


def undercutting(
    points: Any, origin: Floats, factor: Floats, divisions: int, keys: Ints, scores: Floats
) -> Any:
    lowest = _on_gpu(keys, np.int64), _on_gpu(scores)
    return subregions.undercutting(_on_gpu(points), origin, factor, divisions, *lowest, TIE)


def sample_contenders(points: Any, cells: Cells) -> tuple[Ints, float]:
    return sampling.sample_contenders(_on_gpu(points), cells)


def may_join_sample(points: Any, cells: Cells, known: Floats, limits: Ranks) -> Any:
    return sampling.may_join_sample(_on_gpu(points), cells, known, limits)


def knee_positions(keys: Ints, scores: Floats, objectives: int, divisions: int) -> Ints:
    entries = _on_gpu(keys, np.int64), _on_gpu(scores)
    return subregions.knee_positions(*entries, objectives, divisions, TIE)


def indexed(rivals: Any) -> list[dominance.Tree]:
    return list(dominance.trees_of(_on_gpu(rivals)))


def dominators(queries: Any, rivals: Any, or_equal: bool = False) -> Ints:
    return _dominators(queries, rivals, or_equal).get()


def undominated(points: Any, rivals: Any) -> Any:
    return _dominators(points, rivals, False) < 0


def dominated_and_repeated(points: Any) -> tuple[Bools, Bools]:
    marks = cupy.concatenate(dominance.dominated_and_repeated(_on_gpu(points)))
    bits = np.unpackbits(cupy.packbits(marks).get(), count=len(marks)).view(bool)
    return bits[: len(points)], bits[len(points) :]


def _dominators(queries: Any, rivals: Any, or_equal: bool) -> Any:
    trees = rivals if isinstance(rivals, list) else dominance.trees_of(_on_gpu(rivals))
    return dominance.dominators(_on_gpu(queries), trees, or_equal)


def _on_gpu(array: Any, dtype: Any = np.float64) -> Any:
    return cupy.ascontiguousarray(cupy.asarray(array), dtype=dtype)
