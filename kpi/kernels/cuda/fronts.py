"""Rows of the benchmark problems' surfaces, and logarithms, made on the current GPU."""

from typing import Any

import cupy
import numpy as np

from kpi.kernels.cuda.launch import launch


def surface_rows(family: str, m: int, start: int, stop: int, *parameters: float) -> Any:
    """Rows `start` to `stop` from the kernel "classic" or "pmop" of fronts.cu."""
    rows = cupy.empty((stop - start, m), np.float64)
    launch(f"fronts.{family}", m, len(rows), 500 * m, rows, start, *parameters)
    return rows


def logarithms(values: Any) -> Any:
    out = cupy.empty(len(values), np.float64)
    # The kernel is the same for any number of objectives.
    launch("fronts.logarithms", 2, len(values), 100, values, out)
    return out
