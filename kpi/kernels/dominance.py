"""Which rows dominate which: the choice of a kernel for each size and number of objectives."""

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.bit_lines import GROUP
from kpi.kernels.coded_rivals import CodedRivals
from kpi.kernels.ranks import NONE
from kpi.kernels.repeats import first_equal
from kpi.kernels.rival_tree import RivalTree
from kpi.kernels.sieve import Sieve
from kpi.kernels.threads import over_spans

__all__ = ["NONE", "dominated_and_repeated", "dominators", "indexed", "pivots_of", "undominated"]

# A sieve's time grows with its rivals, and at about this many a tree overtakes it.
_MOST_SIEVE_ROWS = 1 << 14
# A tree takes about as long to build as this many groups of queries take to pass all rivals.
_EFFORT_OF_A_TREE = 64
# moocore needs no compiling, and up to here it takes only milliseconds.
_MOST_MOOCORE_ROWS = 5_000
_LEAST_SIEVED_ROWS = 50_000
_LEAST_GROUP_SHARE = 0.04
_SPAN = 1 << 15


class Rivals:
    """Rows that are queried repeatedly. Their tree is built once the queries justify its cost."""

    def __init__(self, points: Floats) -> None:
        self._points, self._effort = points, 0
        self._coded: CodedRivals | None = None
        self._tree: RivalTree | None = None

    def dominators(self, queries: Floats, or_equal: bool) -> Ints:
        rows, m = self._points.shape
        if rows == 0 or len(queries) == 0:
            return np.full(len(queries), NONE)
        if rows <= _MOST_SIEVE_ROWS and queries is not self._points:
            sieve = Sieve(self._points)
            return np.concatenate(
                over_spans(lambda s: sieve.dominators(queries[s], or_equal), len(queries), _SPAN)
            )
        effort = self._effort + len(queries) / GROUP
        if self._tree is None and effort <= _EFFORT_OF_A_TREE and 8 * len(queries) <= rows:
            self._coded = self._coded or CodedRivals(self._points)
            if (found := self._coded.dominators(queries, or_equal)) is not None:
                self._effort += 1 + int(np.count_nonzero(found == NONE)) // GROUP
                return found
        ways = 2 if m > 3 and 2**m * len(queries) > 2 * rows else 4
        if self._tree is None or ways < self._tree.ways:
            self._tree = None  # Its memory is free before the next is built.
            self._tree = RivalTree(self._points, ways)
        return self._tree.dominators(queries, or_equal)


def indexed(rivals: Floats) -> Rivals:
    return Rivals(rivals)


def dominators(queries: Floats, rivals: Floats | Rivals, or_equal: bool = False) -> Ints:
    """The position of a rival that dominates (or equals, if asked) each query, or NONE."""
    return (rivals if isinstance(rivals, Rivals) else Rivals(rivals)).dominators(queries, or_equal)


def undominated(points: Floats, rivals: Floats) -> Bools:
    if not (len(points) and 0 < len(rivals) <= _MOST_SIEVE_ROWS):
        return np.asarray(dominators(points, rivals) == NONE)
    # The dominators of all rows would take eight times the memory.
    sieve = Sieve(rivals)
    return np.concatenate(
        over_spans(lambda s: sieve.dominators(points[s], False) == NONE, len(points), _SPAN)
    )


def dominated_and_repeated(points: Floats) -> tuple[Bools, Bools]:
    """Which rows are dominated, and which of the others equal an earlier row."""
    if len(points) >= _LEAST_SIEVED_ROWS:
        pivots, share = pivots_of(points[np.random.default_rng(0).integers(len(points), size=2048)])
        if share > 0.5 and not (kept := undominated(points, pivots)).all():
            dominated, repeated = ~kept, np.zeros(len(points), bool)
            dominated[kept], repeated[kept] = _check_all(points.compress(kept, axis=0))
            return dominated, repeated
    return _check_all(points)


def pivots_of(sample: Floats) -> tuple[Floats, float]:
    """A sample's strongest rows, in order of strength, and the share of it that they dominate."""
    dominated, repeated = dominated_and_repeated(sample)
    pivots = sample[~(dominated | repeated)]
    # If objectives were independent, a row would dominate the product of the shares above it.
    columns = zip(np.sort(sample.T), pivots.T, strict=True)
    reach = sum(np.log(len(sample) - np.searchsorted(column, own)) for column, own in columns)
    pivots = pivots[np.argsort(np.negative(reach))]
    if len(pivots) <= GROUP or dominated.mean() < _LEAST_GROUP_SHARE:
        return pivots, float(dominated.mean())
    # The last groups beat so few rows that trying them costs more than it saves.
    beaten = np.bincount(dominators(sample[dominated], pivots) // GROUP)
    tried = len(sample) - np.cumsum(beaten) + beaten
    groups = np.flatnonzero(beaten >= _LEAST_GROUP_SHARE * tried).max(initial=-1) + 1 or len(beaten)
    return pivots[: groups * GROUP], float(beaten[:groups].sum() / len(sample))


def _check_all(points: Floats) -> tuple[Bools, Bools]:
    if points.shape[1] == 2 and len(points):
        return _sweep(points)
    first = first_equal(points)
    repeated = first != np.arange(len(points))
    distinct = points.compress(~repeated, axis=0) if repeated.any() else points
    dominated = np.zeros(len(points), bool)
    if len(distinct) > _MOST_MOOCORE_ROWS:
        dominated[~repeated] = dominators(distinct, distinct) != NONE
    elif len(distinct):
        import moocore

        dominated[~repeated] = ~moocore.is_nondominated(distinct)
    dominated = dominated[first]
    return dominated, repeated & ~dominated


def _sweep(points: Floats) -> tuple[Bools, Bools]:
    """For two objectives. A row is kept if it is the lowest at its x, and below all before it."""
    in_order = (points[1:, 0] >= points[:-1, 0]).all()
    order = np.arange(len(points)) if in_order else np.argsort(points[:, 0])
    x, y = (points if in_order else points.take(order, axis=0)).T
    dominated, repeated = np.ones(len(points), bool), np.zeros(len(points), bool)
    lowest_before = np.append(np.inf, np.minimum.accumulate(y)[:-1])
    starts = np.flatnonzero(np.append(True, x[1:] != x[:-1]))
    if len(starts) == len(points):
        dominated[order] = y >= lowest_before
        return dominated, repeated
    lowest, sizes = np.minimum.reduceat(y, starts), np.diff(starts, append=len(points))
    improves = lowest < lowest_before[starts]
    kept = y == np.repeat(np.where(improves, lowest, np.nan), sizes)
    dominated[order], repeated[order] = ~kept, kept
    repeated[np.minimum.reduceat(np.where(kept, order, len(points)), starts)[improves]] = False
    return dominated, repeated
