"""Rule out the rows that cannot be in the sample of cells.py, in one pass and bounded memory.

For each of the two ranks, a hash table holds the best row so far of each cell. When a table fills
up, the rank of its last wanted cell becomes a limit, since no row above that can be chosen.
"""

from functools import reduce

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.cells import (
    DRAW_ROUNDER,
    LEAST_SCORE,
    MIXER,
    NO_LIMIT,
    SCORE_ROUNDER,
    SHIFT,
    TIE_BITS,
    Cells,
    Ranks,
    sample_of,
)
from kpi.kernels.jit import inner, kernel, unmasked
from kpi.kernels.threads import over_parts

# NumPy takes only milliseconds over so few rows, and needs no compiling.
_MOST_UNFILTERED_ROWS = 1 << 14
_BATCH = 128
_DRAW_SHIFT = 64 - TIE_BITS
_CELL, _RANK, _POSITION = range(3)
_NO_MARKS = np.empty(0, bool)


def sample_contenders(points: Floats, cells: Cells) -> tuple[Ints, float]:
    """The ascending positions of some rows that include the sample, and the highest score."""
    if len(points) <= _MOST_UNFILTERED_ROWS:
        scores = reduce(np.add, ((points - cells.origin) * cells.factor).T)
        return np.arange(len(points)), float(scores.max())
    limits = cells.open_limits
    if cells.counts[1]:
        # Rows that come in order of score would otherwise fill one table after another.
        _contenders(points[:: len(points) // _MOST_UNFILTERED_ROWS].copy(), cells, limits)

    def of_part(part: slice) -> tuple[Ints, float]:
        positions, highest = _contenders(points[part], cells, limits.copy())
        return positions + part.start, highest

    positions, highests = zip(*over_parts(of_part, len(points)), strict=True)
    return np.concatenate(positions), max(highests)


def may_join_sample(points: Floats, cells: Cells, known: Floats, limits: Ranks) -> Bools:
    """Mark the rows that are within a limit, and as good as the known rows of their cell."""
    own = sample_of(known, cells)
    tables, limits = _empty_tables(cells), np.minimum(limits, own.limits)
    ties = np.empty(2 * len(own.positions) + 2 * _BATCH, np.int64)
    _enter(known[own.positions], cells, tables, limits, ties)
    marks = np.zeros(len(points), bool)
    over_parts(lambda p: _enter(points[p], cells, tables, limits, ties, marks[p]), len(marks))
    return marks


def _empty_tables(cells: Cells) -> Ranks:
    """By way, field and slot. Few cells each have a slot of their own, and never fill them."""
    slots = 1 << int(cells.counts.max() * (2 if cells.are_few else 8)).bit_length()
    return np.full((2, 3, slots), NO_LIMIT)


def _contenders(points: Floats, cells: Cells, limits: Ranks) -> tuple[Ints, float]:
    """It also lowers the limits."""
    found, start, highest = [], 0, -np.inf
    while start < len(points):
        tables, ties = _empty_tables(cells), np.empty(1 << 16, np.int64)
        done, tied, high = _enter(points[start:], cells, tables, limits, ties)
        found.append(ties[:tied] + start)
        for way, count in enumerate(cells.counts):
            _, ranks, positions = tables[way].compress(tables[way, _POSITION] != NO_LIMIT, axis=1)
            if len(ranks) >= count > 0:
                limits[way] = np.partition(ranks, count - 1)[count - 1]
            found.append(positions[ranks <= limits[way]].astype(np.int64) + start)
        start, highest = start + done, max(highest, high)
    positions = np.sort(np.concatenate(found))
    return positions[np.diff(positions, prepend=-1) > 0], highest


def _enter(
    points: Floats, cells: Cells, tables: Ranks, limits: Ranks, ties: Ints, marks: Bools = _NO_MARKS
) -> tuple[int, int, float]:
    """Enter rows until a table is half full. Return how many, how many tied, and the highest score.

    Given `marks`, it changes no table, and marks the rows that would enter or tie.
    """
    # A tuple's length is part of its type, so the loop is compiled for this number of objectives.
    return _enter_rows(points, (0,) * points.shape[1], cells.numbers, tables, limits, ties, marks)


@kernel
def _enter_rows(
    points: Floats,
    objectives: tuple[int, ...],
    numbers: Floats,
    tables: Ranks,
    limits: Ranks,
    ties: Ints,
    marks: Bools,
) -> tuple[int, int, float]:
    m, last = len(objectives), np.uint64(tables.shape[2] - 1)
    divisions, offset, shrink = numbers[3 * m], numbers[3 * m + 1], numbers[3 * m + 2]
    first_name = numbers[3 * m + 3]
    # For each row of a batch: its level, its draw, its cell, and the highest score in its place.
    described, suspects = np.zeros((4, _BATCH)), np.empty(_BATCH + 1, np.uint32)
    bits, own = described.view(np.uint64), np.empty(3 * m)
    for j in range(3 * m):
        own[j] = numbers[j]
    start = tied = filled = 0
    while start < len(points) and 2 * filled < last and tied + 2 * _BATCH <= len(ties):
        values = points[start : start + _BATCH].reshape(-1)
        size, count = len(values) // m, 0
        for i in range(size):
            score, squares, name = 0.0, 0.0, first_name
            for j in range(m):
                z = (values[i * m + j] - own[j]) * own[m + j]
                score, squares = score + z, squares + z * z
            zoom = divisions / (score if score > LEAST_SCORE else LEAST_SCORE)
            for j in range(m):
                z = (values[i * m + j] - own[j]) * own[m + j]
                name += np.floor(z * zoom + offset) * own[2 * m + j]
            level = score * shrink if score * shrink < 63.0 else 63.0
            described[0, i] = level + SHIFT + SCORE_ROUNDER
            described[1, i] = score + squares * np.pi + SHIFT + DRAW_ROUNDER
            described[2, i] = name
            described[3, i] = unmasked(score if score > described[3, i] else described[3, i])

        # A first look spares nearly all rows the search of the tables.
        score_limit, draw_limit = limits[0], limits[1]
        if not first_name:
            for i in range(size):
                suspects[np.uint64(count)] = i
                is_low = bits[0, i] << TIE_BITS <= score_limit
                count += is_low | (bits[1, i] * MIXER <= draw_limit)
        else:
            for i in range(size):
                if bits[0, i] << TIE_BITS <= tables[0, _RANK, _first_slot(bits[2, i], last)]:
                    suspects[np.uint64(count)] = i
                    count += 1

        for i in suspects[:count]:
            cell, draw, row = bits[2, i], bits[1, i] * MIXER, start + i
            for way in range(2):
                rank = draw if way else bits[0, i] << TIE_BITS | draw >> _DRAW_SHIFT
                if rank > limits[way]:
                    continue
                slot = _first_slot(cell, last)
                while tables[way, _CELL, slot] != cell and tables[way, _POSITION, slot] != NO_LIMIT:
                    slot = (slot + np.uint64(1)) & last
                best, holder = tables[way, _RANK, slot], tables[way, _POSITION, slot]
                if rank > best:
                    continue
                if len(marks):
                    marks[row] = True
                elif rank < best or holder == NO_LIMIT:
                    filled += holder == NO_LIMIT
                    tables[way, _CELL, slot], tables[way, _RANK, slot] = cell, rank
                    tables[way, _POSITION, slot] = row
                else:
                    # A later copy is never chosen. Other ties are left to `sample_of`.
                    is_copy = True
                    for j in range(m):
                        is_copy &= points[holder, j] == points[row, j]
                    ties[tied] = row
                    tied += not is_copy
        start += size
    highest = 0.0
    for score in described[3]:
        highest = max(highest, score)
    return start, tied, highest


@inner
def _first_slot(cell: np.uint64, last: np.uint64) -> np.uint64:
    return (cell ^ cell >> np.uint64(20)) & last
