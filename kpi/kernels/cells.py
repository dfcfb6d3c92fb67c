"""Cells: a cheap partition of the directions, and the sample that takes one row from each.

A row's cell is ⌊H z / s⌋, objective by objective. The sample has the lowest row of the lowest
cells, and the first row drawn from the first cells drawn. Both orders come from a row's values
alone, so the sample of several shards is the sample of their samples.

This is the definition, in NumPy. The loops of cell_filter.py and cuda/cells.cu do the same
arithmetic step for step, to rule out most rows beforehand.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints

Ranks = NDArray[np.uint64]

LOWEST_CELLS, DRAWN_CELLS = 750, 1000
# So many names cover two objectives up to H = 3,749, and three up to H = 49.
_FEW_NAMES = 7500
_MANY_OBJECTIVES = 6
NO_LIMIT = np.uint64(2**64 - 1)
# Adding these rounds to multiples of 2^-40 and 2^-30, which hides the last bits, in which a change
# of unit or of column order shows. The shift moves the cuts off the decimals on which data sits.
SCORE_ROUNDER, DRAW_ROUNDER, SHIFT = 2.0**12, 2.0**22, 2.0**-20 / np.pi
# A rank by score has this many bits below the score's, for the draw to break ties.
TIE_BITS = np.uint64(18)
MIXER = np.uint64(0x9E3779B97F4A7C15)
LEAST_SCORE = 1e-300


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of rows with z = (values − origin) · factor, and the size of their sample."""

    origin: Floats
    factor: Floats
    divisions: int
    # No row of the sample has a higher score.
    highest_score: float
    # The objectives' positions in the order of their names, by which mirror images are told apart.
    by_name: Ints
    # A wider sample has this many times the cells.
    width: int = 1

    @cached_property
    def are_few(self) -> bool:
        """Whether the sample has the lowest row of every cell, and draws none."""
        m = len(self.origin)
        return m <= _MANY_OBJECTIVES and m * (self.divisions + 1) ** (m - 1) <= _FEW_NAMES

    @cached_property
    def counts(self) -> Ints:
        """How many cells are taken by score, and how many by draw."""
        if self.are_few:
            return np.array([_FEW_NAMES, 0])
        return self.width * np.array([LOWEST_CELLS, DRAWN_CELLS])

    @property
    def open_limits(self) -> Ranks:
        """The limits on the two ranks before any row has been seen."""
        return np.where(self.counts > 0, NO_LIMIT, np.uint64(0))

    @cached_property
    def numbers(self) -> Floats:
        """All that a kernel needs: origin, factor, weights, H, offset, shrink and first name.

        A weighted sum of a cell's coordinates names it.
        """
        m, divisions = len(self.origin), self.divisions
        if self.are_few:
            # The coordinates' sum is within m of H, so the name's last bits number the cells.
            weights = np.append(m * (divisions + 1) ** np.arange(m - 1), 0) - 1
            first_name = 2.0**52 + divisions
        else:
            # Two cells share a name about once in 1e14 times.
            weights, first_name = 1 + np.random.Generator(np.random.PCG64(0)).random(m), 0.0
        # With many objectives most shares are near 1/m, so that is where the cells should meet.
        offset = SHIFT - (divisions / m if m > _MANY_OBJECTIVES else 0)
        # A rank has room for scores below 64.
        shrink = 0.5 ** max(np.frexp(self.highest_score)[1] - 5, 0)
        return np.hstack([self.origin, self.factor, weights, divisions, offset, shrink, first_name])

    def widened(self, width: int) -> "Cells":
        return replace(self, width=width)


@dataclass(frozen=True, eq=False)
class Sample:
    """The chosen rows' positions, which ascend, with their cells and scores."""

    positions: Ints
    cells: Ints
    scores: Floats
    # By score and by draw, the rank of the last cell taken, or NO_LIMIT if too few were there.
    limits: Ranks


def sample_of(points: Floats, cells: Cells) -> Sample:
    z, scores, names, ranks = ranked(points, cells)
    chosen, limits = np.zeros(len(points), bool), cells.open_limits
    for way, count in enumerate(cells.counts):
        if count:
            order = _in_order(ranks[way], z, cells.by_name)
            firsts = order[np.sort(np.unique(names[order], return_index=True)[1])[:count]]
            chosen[firsts] = True
            limits[way] = ranks[way, firsts[-1]] if len(firsts) == count else NO_LIMIT
    return Sample(np.flatnonzero(chosen), names[chosen], scores[chosen], limits)


def ranked(points: Floats, cells: Cells) -> tuple[Floats, Floats, Ints, Ranks]:
    """The rows' z by objective, their scores, their cells, and their ranks by score and by draw."""
    z = np.ascontiguousarray(((points - cells.origin) * cells.factor).T)
    *weights, divisions, offset, shrink, names = cells.numbers[2 * len(z) :]
    scores, squares = reduce(np.add, z), reduce(np.add, z * z)
    zoom = divisions / np.maximum(scores, LEAST_SCORE)
    for own, weight in zip(z, weights, strict=True):
        names = names + np.floor(own * zoom + offset) * weight
    # The squares keep rows of equal score from being drawn together.
    draws = (scores + squares * np.pi + SHIFT + DRAW_ROUNDER).view(np.uint64) * MIXER
    levels = (np.minimum(scores * shrink, 63.0) + SHIFT + SCORE_ROUNDER).view(np.uint64)
    ranks = np.array([levels << TIE_BITS | draws >> (64 - TIE_BITS), draws])
    return z, scores, names.view(np.int64), ranks


def _in_order(ranks: Ranks, z: Floats, by_name: Ints) -> Ints:
    order = np.argsort(ranks)
    equal = ranks[order[1:]] == ranks[order[:-1]]
    if equal.any():
        # Mirror images differ in nothing but their columns, so those decide last.
        places = np.append(equal, False) | np.append(False, equal)
        tied = np.sort(order[places])
        z = z[:, tied][by_name[::-1]]
        order[places] = tied[np.lexsort((*z, *(z + SHIFT + DRAW_ROUNDER), ranks[tied]))]
    return order
