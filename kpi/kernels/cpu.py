"""The search's kernels on the CPU, spread over its cores."""

from functools import partial

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.association import associate_into
from kpi.kernels.bounds import tile_bounds
from kpi.kernels.contenders import cell_owners, contenders, pays, score_limits
from kpi.kernels.dominance import NONE, dominators
from kpi.kernels.entries import NO_ENTRIES, Entries, merge_entries
from kpi.kernels.lattice import key_steps, subregion_count
from kpi.kernels.minima import subregion_minima
from kpi.kernels.repeats import first_equal
from kpi.kernels.threads import SPAN, over_spans

__all__ = ["bounds", "dominated_and_repeated", "dominators", "minima"]

# moocore's sweep is the faster up to three objectives, and needs no compiling for small fronts.
_MOST_OBJECTIVES_SWEPT = 3
_MOST_ROWS_SWEPT = 5_000


def bounds(points: Floats) -> tuple[Floats, Floats]:
    m = points.shape[1]
    ends = np.array(
        over_spans(lambda span: tile_bounds(points[span].ravel(), m), len(points), 8 * SPAN)
    )
    return ends[:, 0].reshape(-1, m).min(axis=0), ends[:, 1].reshape(-1, m).max(axis=0)


def minima(points: Floats, origin: Floats, factor: Floats, divisions: int) -> Entries:
    m = points.shape[1]
    among = partial(_minima_of_all, origin, factor, divisions)
    if not pays(len(points), m, divisions):
        return among(points)
    owners, limits = cell_owners(m, divisions), score_limits(points, divisions, among)

    def minima_of(span: slice) -> Entries:
        positions, highest = contenders(points[span], origin, factor, owners, limits)
        found = among(points[span].take(positions, axis=0))
        return Entries(positions[found.positions] + span.start, found.keys, found.scores, highest)

    return merge_entries(over_spans(minima_of, len(points)), subregion_count(m, divisions))


def _minima_of_all(origin: Floats, factor: Floats, divisions: int, points: Floats) -> Entries:
    if len(points) == 0:
        return NO_ENTRIES
    m = points.shape[1]
    steps, subregions = key_steps(m, divisions), subregion_count(m, divisions)

    def associate(rows: Floats, keys: Ints, scores: Floats) -> None:
        associate_into(rows, origin, factor, divisions, steps, keys, scores)

    def minima_of(span: slice) -> Entries:
        rows = points[span]
        keys, scores = np.empty(len(rows), np.int64), np.empty(len(rows))
        associate(rows, keys, scores)
        kept = subregion_minima(keys, scores, subregions)
        return Entries(kept + span.start, keys[kept], scores[kept], scores.max())

    if subregions < SPAN:
        return merge_entries(over_spans(minima_of, len(points)), subregions)
    # Hardly two rows of a span share a subregion, so only one table of all rows pays.
    keys, scores = np.empty(len(points), np.int64), np.empty(len(points))
    over_spans(lambda span: associate(points[span], keys[span], scores[span]), len(points))
    kept = subregion_minima(keys, scores, subregions)
    return Entries(kept, keys[kept], scores[kept], scores.max())


def dominated_and_repeated(points: Floats) -> tuple[Bools, Bools]:
    first = first_equal(points)
    repeated = first != np.arange(len(points))
    distinct = points[~repeated] if repeated.any() else points
    dominated = np.zeros(len(points), bool)
    if points.shape[1] <= _MOST_OBJECTIVES_SWEPT or len(distinct) <= _MOST_ROWS_SWEPT:
        import moocore

        dominated[~repeated] = ~moocore.is_nondominated(distinct)
    else:
        dominated[~repeated] = dominators(distinct, distinct) != NONE
    dominated = dominated[first]
    return dominated, repeated & ~dominated
