"""What a device must compute for the search, and which device serves an array."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from kpi.arrays import Bools, Floats, Ints

DEVICES = ("auto", "cpu", "cuda")
# About a tenth of a second on one core, which is less than starting CUDA is likely to take.
LEAST_VALUES_FOR_GPU = 10_000_000


@dataclass(frozen=True, eq=False)
class Entries:
    """The rows of one array that tie with their subregion's minimum, by ascending position."""

    positions: Ints
    keys: Ints
    scores: Floats
    highest_score: float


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
    return import_module("cupy") if on_gpu(array) else np


def kernels_for(points: Any, device: str = "cpu") -> Kernels:
    """An array on a GPU stays there. One on the host goes there only as `device` says."""
    from kpi.kernels import gpu

    if not on_gpu(points):
        large = points.size >= LEAST_VALUES_FOR_GPU
        if device == "cuda":
            gpu.require_gpu()
        elif device == "cpu" or not large or gpu.why_no_gpu():
            return import_module("kpi.kernels.cpu")
    return import_module("kpi.kernels.cuda")
