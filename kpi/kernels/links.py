"""The links that join a sample of rows into a surface, and the prominence of its dips.

`places` has one array row for each objective. Its values are whole numbers, so that distances are
exact and the loops vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import inner, kernel

# Places lie on a sphere of this radius with no negative coordinate, so squared distances fit.
RADIUS = 2**14
# Added to z before its shares are rooted, so that the noise in values near zero is not magnified.
OFFSET = 0.01
_FAR = np.int32(2**31 - 1)


@kernel
def nearest_rows(places: NDArray[np.int32], rows: Ints, count: int) -> Ints:
    """The `count` nearest rows of each of these, nearest first."""
    nearest = np.empty((len(rows), count), np.int64)
    squares, close = np.empty(places.shape[1], np.int32), np.empty(places.shape[1], np.int64)
    for i in range(len(rows)):
        _squared_distances(places, rows[i], squares)
        _smallest(squares, close, nearest[i])
    return nearest


@kernel
def flooded_rises(heights: Floats, pairs: Ints, passes: Floats) -> Floats:
    """How far the height must rise from each row before linked pairs lead to a lower row.

    `heights` ascend, and so do the `passes` of the `pairs`. With no such way the rise is infinite.
    """
    rows = len(heights)
    rises, basins = np.empty(rows), np.empty(rows, np.int64)
    for row in range(rows):
        rises[row], basins[row] = np.inf, row
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        while basins[one] != one:
            basins[one] = one = basins[basins[one]]
        while basins[other] != other:
            basins[other] = other = basins[basins[other]]
        if one != other:
            shallower = max(one, other)
            basins[shallower] = min(one, other)
            rises[shallower] = passes[pair] - heights[shallower]
    return rises


@kernel
def shortcuts(places: NDArray[np.int32], dips: Ints, between: float) -> tuple[Ints, Ints]:
    """The two nearest lower rows of each dip, and the highest row on the straight way to each.

    Rows ascend in height, and no dip is row 0. A row lies on the way if its squared distances from
    the two rows sum to less than `between` of theirs.
    """
    rows = places.shape[1]
    lowers, tops = np.empty((len(dips), 2), np.int64), np.empty((len(dips), 2), np.int64)
    from_dip, from_lower = np.empty(rows, np.int32), np.empty(rows, np.int32)
    close = np.empty(rows, np.int64)
    for i in range(len(dips)):
        dip = dips[i]
        _squared_distances(places, dip, from_dip)
        # Row 1 has only one lower row.
        lowers[i, 1] = 0
        _smallest(from_dip[:dip], close, lowers[i][:dip])
        for way in range(2):
            lower, top = lowers[i, way], dip
            _squared_distances(places, lower, from_lower)
            for row in range(dip + 1, rows):
                if from_dip[row] + from_lower[row] < between * from_dip[lower]:
                    top = row
            tops[i, way] = top
    return lowers, tops


@inner
def _squared_distances(places: NDArray[np.int32], row: int, squares: NDArray[np.int32]) -> None:
    for other in range(len(squares)):
        squares[other] = 0
    for objective in range(len(places)):
        here = places[objective, row]
        for other in range(len(squares)):
            step = places[objective, other] - here
            squares[other] += step * step
    squares[row] = _FAR


@inner
def _smallest(squares: NDArray[np.int32], close: Ints, positions: Ints) -> None:
    """Fill in the positions of the smallest squares. Counting vectorises, and sorting does not."""
    reach, enough = _FAR, np.int32(0)
    for other in range(len(squares)):
        reach = np.int32(min(reach, squares[other]))
    while enough < len(positions):
        reach, enough = np.int32(reach + reach // 2 + 1), np.int32(0)
        for other in range(len(squares)):
            enough = np.int32(enough + (squares[other] <= reach))
    found = 0
    for other in range(len(squares)):
        if squares[other] <= reach:
            close[found] = squares[other] * len(squares) + other
            found += 1
    for i in range(found):
        rank = 0
        for j in range(found):
            rank += close[j] < close[i]
        if rank < len(positions):
            positions[rank] = close[i] % len(squares)
