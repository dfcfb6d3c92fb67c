"""The links that join a sample of rows into a surface, and the prominence of its dips.

Places are whole numbers, so distances are exact in any column order and the loops vectorise.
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
# Below 1, Gabriel's rule also keeps both diagonals of a near-square.
_SHADOW = 0.8


@kernel
def link(places: NDArray[np.int32], always: int, at_most: int) -> tuple[Ints, Ints]:
    """Each row's `at_most` nearest rows, nearest first, and the linked pairs.

    `places` has one array row an objective. A row is linked to its `always` nearest, to those
    further ones that no nearer row lies before (Gabriel), and across gaps by the minimum
    spanning tree (Prim).
    """
    rows = places.shape[1]
    nearest = np.empty((rows, at_most), np.int64)
    pairs = np.empty((rows * (at_most + 1), 2), np.int64)
    squares, gaps, bridges = (
        np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows, np.int32)
    )  # fmt: skip
    for other in range(rows):
        gaps[other] = _FAR
    close = np.empty(rows + 1, np.int64)
    row = count = reach = 0
    for joined in range(1, rows + 1):
        _squared_distances(places, row, squares)
        reach = _nearest(squares, reach, close, nearest[row])
        for rank in range(at_most):
            other = nearest[row, rank]
            shadowed = False
            for between in nearest[row, : rank * (rank >= always)]:
                detour = np.int64(squares[between])
                for objective in range(len(places)):
                    step = places[objective, between] - places[objective, other]
                    detour += step * step
                if detour < _SHADOW * squares[other]:
                    shadowed = True
                    break
            pairs[count, 0], pairs[count, 1] = row, other
            count += not shadowed
        if joined < rows:
            row = _join(row, squares, gaps, bridges)
            pairs[count, 0], pairs[count, 1] = row, bridges[row]
            count += 1
    return nearest, pairs[:count]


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
def _nearest(squares: NDArray[np.int32], reach: int, close: Ints, nearest: Ints) -> int:
    """Fill in the nearest rows, and return the last one's distance as the next row's guess."""
    found = 0
    while found < len(nearest):
        reach += reach // 4 + 1
        found = 0
        for square in squares:
            found += square <= reach
    found = 0
    for other in range(len(squares)):
        if squares[other] <= reach:
            close[found] = squares[other] * len(squares) + other
            found += 1
    for i in range(found):
        rank = 0
        for j in range(found):
            rank += close[j] < close[i]
        if rank < len(nearest):
            nearest[rank] = close[i] % len(squares)
    return squares[nearest[-1]]


@inner
def _join(
    row: int, squares: NDArray[np.int32], gaps: NDArray[np.int32], bridges: NDArray[np.int32]
) -> int:
    """Add the row to the tree, where its gap reads −1, and return the nearest row outside."""
    gaps[row] = -1
    least = np.uint32(_FAR)
    for other in range(len(gaps)):
        gap, bridge = gaps[other], bridges[other]
        bridges[other] = row if squares[other] < gap else bridge
        gaps[other] = min(gap, squares[other])
        least = min(least, np.uint32(gaps[other]))
    row = 0
    while gaps[row] != least:
        row += 1
    return row


@kernel
def prominences(heights: Floats, pairs: Ints) -> Floats:
    """How far the height must rise from each row before a path leads to a lower row.

    `heights` ascend, and `pairs` are in the order of their higher row, so a basin's lowest row is
    its first. The lowest row of all gets the whole range.
    """
    rises, basins = np.empty(len(heights)), np.empty(len(heights), np.int64)
    for row in range(len(heights)):
        rises[row], basins[row] = heights[-1] - heights[0], row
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
    return rises
