"""Filter a large front of two or three objectives, so that few rows need to be associated.

A sample of the rows gives each subregion a score that its minimum cannot exceed. A fine grid over
directions names the subregion of each cell that lies wholly inside one. A row in such a cell that
scores above the sample is no minimum. With more objectives, most cells would touch a border.
"""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.association import associate
from kpi.kernels.entries import Entries
from kpi.kernels.jit import kernel, unmasked
from kpi.kernels.lattice import key_steps, subregion_count
from kpi.kernels.minima import TIE

Owners = NDArray[np.uint16]

_LINE_CELLS, _PLANE_CELLS = 16384, 1024
# Irrational offsets keep the corners off the subregions' borders, by far more than rounding.
OFFSETS = (2**-0.5, 3**-0.5)
LEAST_ROWS = 400_000
_LEAST_CELLS_PER_DIVISION = 16
_SAMPLED_PER_SUBREGION = 40
_BATCH = 512
# The grid is cached, so the rows of earlier calls count towards its cost.
_rows_searched: Counter[tuple[int, int]] = Counter()


def is_worth_filtering(rows: int, objectives: int, divisions: int) -> bool:
    """Whether the filter saves time. Its grid costs as much as associating millions of rows."""
    fine_enough = divisions * _LEAST_CELLS_PER_DIVISION <= cells_a_side(objectives)
    if not (objectives in (2, 3) and fine_enough and rows >= LEAST_ROWS):
        return False
    _rows_searched[objectives, divisions] += rows
    return _rows_searched[objectives, divisions] >= 5 * LEAST_ROWS


def cells_a_side(objectives: int) -> int:
    return _LINE_CELLS if objectives == 2 else _PLANE_CELLS


def score_limits(points: Any, divisions: int, minima: Callable[[Any], Entries]) -> Floats:
    """The score above which a row is no minimum: for each subregion, then for a border cell."""
    subregions = subregion_count(points.shape[1], divisions)
    size = min(_SAMPLED_PER_SUBREGION * subregions, len(points))
    sample = minima(points[np.arange(size) * len(points) // size])
    limits = np.full(subregions + 1, np.inf)
    limits[sample.keys] = sample.scores + TIE
    return limits


@lru_cache(maxsize=8)
def cell_owners(objectives: int, divisions: int) -> Owners:
    """Each cell's subregion, or one past the last for a cell on a border.

    Subregions are convex, so a cell lies inside the one that holds all of its corners.
    """
    border = subregion_count(objectives, divisions)
    cells = cells_a_side(objectives)
    ticks = [(np.arange(cells + 2) - offset) / cells for offset in OFFSETS[: objectives - 1]]
    shares = np.meshgrid(*ticks, indexing="ij")
    corners = np.stack([*shares, 1 - sum(shares)], axis=-1)
    inside = (corners >= 0).all(axis=-1)
    owners = np.full(inside.shape, border, np.uint16)
    unit, steps = np.ones(objectives), key_steps(objectives, divisions)
    owners[inside] = associate(corners[inside], 0 * unit, unit, divisions, steps)[0]
    for _ in range(objectives - 1):
        owners = np.where(owners[:-1] == owners[1:], owners[1:], np.uint16(border)).T
    return owners.ravel()


@kernel
def contenders(
    points: Floats, origin: Floats, factor: Floats, owners: Owners, limits: Floats
) -> tuple[Ints, float]:
    """The positions of the rows that may be a minimum, and the highest score of all rows."""
    positions, count = np.empty(len(points) + 1, np.int64), 0
    scores, cells, highest = np.empty(_BATCH), np.empty(_BATCH, np.uint32), np.zeros(_BATCH)
    origin_x, origin_y, origin_z = origin[0], origin[1], origin[-1]
    factor_x, factor_y, factor_z = factor[0], factor[1], factor[-1]
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH]
        values = batch.reshape(-1)
        # A loop for each number of objectives, since only a fixed stride vectorises well.
        if len(origin) == 2:
            for i in range(len(batch)):
                x = (values[2 * i] - origin_x) * factor_x
                scores[i] = x + (values[2 * i + 1] - origin_y) * factor_y
                cells[i] = np.uint32(x * (_LINE_CELLS / max(scores[i], 1e-300)) + OFFSETS[0])
        else:
            for i in range(len(batch)):
                x = (values[3 * i] - origin_x) * factor_x
                y = (values[3 * i + 1] - origin_y) * factor_y
                scores[i] = x + y + (values[3 * i + 2] - origin_z) * factor_z
                zoom = _PLANE_CELLS / max(scores[i], 1e-300)
                across, up = np.floor(x * zoom + OFFSETS[0]), np.floor(y * zoom + OFFSETS[1])
                cells[i] = np.uint32(across * (_PLANE_CELLS + 1) + up)
        for i in range(len(batch)):
            highest[i] = unmasked(max(highest[i], scores[i]))
        for i in range(len(batch)):
            positions[np.uint64(count)] = start + i
            count += scores[i] <= limits[owners[cells[i]]]
    # Loading a kernel that calls `highest.max()` makes numba import SciPy's linear algebra.
    for score in highest:
        highest[0] = max(highest[0], score)
    return positions[:count], highest[0]
