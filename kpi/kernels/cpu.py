"""The search's kernels on the CPU, spread over its cores."""

from functools import partial

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.kernels.association import associate, associate_into
from kpi.kernels.bounds import bounds, outside
from kpi.kernels.cell_filter import may_join_sample, sample_contenders
from kpi.kernels.contenders import cell_owners, contenders, is_worth_filtering, score_limits
from kpi.kernels.dominance import dominated_and_repeated, dominators, indexed, undominated
from kpi.kernels.elementary import logarithms
from kpi.kernels.entries import NO_ENTRIES, Entries, merge_entries
from kpi.kernels.lattice import key_steps, subregion_count
from kpi.kernels.minima import minimum_table, subregion_minima, tying
from kpi.kernels.threads import SPAN, over_spans

__all__ = [
    "bounds",
    "dominated_and_repeated",
    "dominators",
    "indexed",
    "logarithms",
    "may_join_sample",
    "minima",
    "minimum_positions",
    "outside",
    "sample_contenders",
    "undercutting",
    "undominated",
]


def minima(points: Floats, origin: Floats, factor: Floats, divisions: int) -> Entries:
    m = points.shape[1]
    unfiltered = partial(_minima_of_all, origin, factor, divisions)
    if not is_worth_filtering(len(points), m, divisions):
        return unfiltered(points)
    owners, limits = cell_owners(m, divisions), score_limits(points, divisions, unfiltered)

    def minima_of(span: slice) -> Entries:
        positions, highest = contenders(points[span], origin, factor, owners, limits)
        found = unfiltered(points[span].take(positions, axis=0))
        return Entries(positions[found.positions] + span.start, found.keys, found.scores, highest)

    return merge_entries(over_spans(minima_of, len(points)), subregion_count(m, divisions))


def _minima_of_all(origin: Floats, factor: Floats, divisions: int, points: Floats) -> Entries:
    if len(points) == 0:
        return NO_ENTRIES
    m = points.shape[1]
    steps, subregions = key_steps(m, divisions), subregion_count(m, divisions)

    def fill(rows: Floats, keys: Ints, scores: Floats) -> None:
        associate_into(rows, origin, factor, divisions, steps, keys, scores)

    def minima_of(span: slice) -> Entries:
        rows = points[span]
        keys, scores = np.empty(len(rows), np.int64), np.empty(len(rows))
        fill(rows, keys, scores)
        kept = subregion_minima(keys, scores, subregions)
        return Entries(kept + span.start, keys[kept], scores[kept], scores.max())

    if subregions < SPAN:
        return merge_entries(over_spans(minima_of, len(points)), subregions)
    # Hardly two rows of a span share a subregion, so one table of all rows is quicker.
    keys, scores = np.empty(len(points), np.int64), np.empty(len(points))
    over_spans(lambda span: fill(points[span], keys[span], scores[span]), len(points))
    kept = subregion_minima(keys, scores, subregions)
    return Entries(kept, keys[kept], scores[kept], scores.max())


def minimum_positions(keys: Ints, scores: Floats, m: int, divisions: int) -> Ints:
    return subregion_minima(keys, scores, subregion_count(m, divisions))


def undercutting(
    points: Floats, origin: Floats, factor: Floats, divisions: int, keys: Ints, scores: Floats
) -> Bools:
    m = points.shape[1]
    steps, mask = key_steps(m, divisions), np.zeros(len(points), bool)
    slot_keys, limits = minimum_table(keys, scores, subregion_count(m, divisions))

    def mark(span: slice) -> None:
        own = associate(points[span], origin, factor, divisions, steps)
        mask[span][tying(*own, slot_keys, limits)] = True

    over_spans(mark, len(points))
    return mask
