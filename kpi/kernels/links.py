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
def prominences(places: NDArray[np.int32], heights: Floats, pairs: Ints, between: float) -> Floats:
    """How far the height must rise from each row before a path leads to a lower row.

    A path follows the linked `pairs`. From a dip it may also go straight to either of the two
    nearest lower rows, over the highest row that lies between. So a gap in the rows is no ridge. A
    row lies between two if its squared distances from them sum to less than `between` of theirs.

    `heights` ascend, and `pairs` are in the order of their higher row. The first row gets infinity.
    """
    rows = len(heights)
    rises, basins = np.empty(rows), np.empty(rows, np.int64)
    for row in range(rows):
        rises[row], basins[row] = np.inf, row
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        saddle = heights[max(one, other)]
        while basins[one] != one:
            basins[one] = one = basins[basins[one]]
        while basins[other] != other:
            basins[other] = other = basins[basins[other]]
        if one != other:
            shallower = max(one, other)
            basins[shallower], rises[shallower] = min(one, other), saddle - heights[shallower]

    from_dip, from_lower = np.empty(rows, np.int32), np.empty(rows, np.int32)
    close, lowers = np.empty(rows, np.int64), np.empty(2, np.int64)
    for dip in range(1, rows):
        if rises[dip] > 0:
            _squared_distances(places, dip, from_dip)
            _smallest(from_dip[:dip], close, lowers[:dip])
            for lower in lowers[:dip]:
                _squared_distances(places, lower, from_lower)
                top = dip
                for row in range(dip + 1, rows):
                    if from_dip[row] + from_lower[row] < between * from_dip[lower]:
                        top = row
                rises[dip] = min(rises[dip], heights[top] - heights[dip])
    return rises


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
