"""Dominance between rows on the current GPU. The results stay there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import cupy
import numpy as np

from kpi.kernels.cuda import launch as launching
from kpi.kernels.cuda.launch import launch, ranges
from kpi.kernels.cuda.memory import spare_bytes

# More rivals than fit in this make several trees, so the memory needed is bounded.
TREE_VALUES = 1 << 26
# With less memory to spare, trees are smaller. This covers sorting one while the last still lives.
_BYTES_PER_VALUE = 64
# Queries walk this many at a time: enough to fill a large GPU.
WALKERS = 1 << 20
_FAN = 4
# Below this many rows, a further split costs more than it saves.
_LEAF_ROWS = 16
# A node is a read from memory, which takes as long as this many operations for each objective.
_WORK_PER_VALUE = 8
# One walk is a chain of reads that wait for each other, so it has a limit of its own.
_MOST_STEPS = 1 << 16


@dataclass(frozen=True)
class Tree:
    """All levels end to end, from the rivals themselves up. See dominance.cu."""

    corners: Any
    firsts: Any
    level_starts: Any
    top: int
    rivals: int


def trees_of(rivals: Any) -> Iterator[Tree]:
    values = min(TREE_VALUES, spare_bytes() // _BYTES_PER_VALUE)
    for first, last in ranges(len(rivals), max(values // rivals.shape[1], _LEAF_ROWS)):
        yield _tree(rivals[first:last], first)


def dominators(queries: Any, trees: Iterable[Tree], or_equal: bool = False) -> Any:
    """For each query, the position of a rival that dominates (or equals, if asked) it, or −1."""
    return _compare(queries, trees, 2**62 if or_equal else 0, marks_repeats=False)[0]


def dominated_and_repeated(points: Any) -> tuple[Any, Any]:
    """Which rows are dominated, and which of the others equal an earlier row."""
    found, repeats = _compare(points, trees_of(points), 0, marks_repeats=True)
    return found >= 0, repeats & (found < 0)


def _compare(
    queries: Any, trees: Iterable[Tree], equal_before: int, marks_repeats: bool
) -> tuple[Any, Any]:
    rows, m = queries.shape
    found, repeats = cupy.full(rows, -1, np.int64), cupy.zeros(rows, bool)
    for tree in trees:
        # Where the queries are the tree's rows, its order sends a warp along one path.
        in_tree_order = marks_repeats and tree.rivals == rows
        for start, stop in ranges(rows, WALKERS):
            turn = tree.firsts[start:stop] if in_tree_order else cupy.arange(start, stop)
            nodes = tree.corners, tree.firsts, tree.level_starts, tree.top
            question = queries, turn, *nodes, equal_before, int(marks_repeats)
            next_rival, walking = cupy.zeros(len(turn), np.int64), len(turn)
            while walking:
                steps = launching.LAUNCH_WORK // (_WORK_PER_VALUE * m * walking)
                unfinished = cupy.zeros(1, np.uint64)
                state = min(max(steps, 1), _MOST_STEPS), next_rival, found, repeats, unfinished
                launch("dominance.walk", m, len(turn), 1, *question, *state)
                walking = int(unfinished.get()[0])
    return found, repeats


def _tree(rivals: Any, first_position: int) -> Tree:
    rows, m = rivals.shape
    sizes = [rows]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // _FAN))
    starts = np.cumsum([0, *sizes])
    order = _kd_order(rivals)
    corners, firsts = cupy.empty((starts[-1], m), np.float64), cupy.empty(starts[-1], np.int64)
    corners[:rows], firsts[:rows] = rivals[order], order + first_position
    for level, size in enumerate(sizes[1:]):
        launch("dominance.parents", m, size, 50 * m, corners, firsts, *starts[level : level + 2])
    return Tree(corners, firsts, cupy.asarray(starts), len(sizes) - 1, rows)


def _kd_order(points: Any) -> Any:
    """An order in which each aligned run of 2^k rows is a cell, split by the objectives in turn.

    Splitting at medians follows the data, also where objectives are all but copies of each other.
    """
    rows, m = points.shape
    places = cupy.arange(rows)
    order, cells = places, cupy.zeros(rows, np.int32)
    by_objective: list[Any] = []
    for level, bits in enumerate(range((rows - 1).bit_length(), _LEAF_ROWS.bit_length() - 1, -1)):
        if level < m:
            by_objective.append(cupy.argsort(points[:, level], kind="stable"))
        by_value = by_objective[level % m]
        order = by_value[cupy.argsort(cells[by_value], kind="stable")]
        cells[order] = (places >> (bits - 1)).astype(np.int32)
    return order
