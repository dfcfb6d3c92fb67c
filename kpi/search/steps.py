"""The steps of a search: validate the rows, clean them, find the knees, and measure those.

They are the same in memory, on a GPU and on a cluster.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.association import associate
from kpi.kernels.lattice import key_steps, on_edge
from kpi.names import numbered_names
from kpi.options import Options
from kpi.search.cleaning import clean
from kpi.search.findings import Findings, accumulated_utility
from kpi.search.front import Front
from kpi.search.front_warnings import front_warnings
from kpi.search.knees import FoundKnees
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.off_scale import knees_without_useless_rows
from kpi.search.row_stats import NO_ROWS, check_rows
from kpi.search.scale import check_logarithms, within_ranges
from kpi.search.shards import LocalShards, Shards
from kpi.search.stability import stability

_SAMPLE_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class SearchState:
    """The front after each step of a search, and its knees."""

    given: Front
    cleaned: Front
    # How many rows cleaning removed, by reason.
    removed: Counter[str]
    # The cleaned front without its useless rows.
    front: Front
    knees: FoundKnees


def search(shards: Shards, options: Options) -> Findings:
    """Find and measure the knees, without making a pick."""
    return findings_of(run_search(shards, options))


def search_points(points: Floats, **options: Any) -> Findings:
    """`search` on an array, with the keywords of `Options`."""
    names = numbered_names(points.shape[1])
    return search(LocalShards([Block(points)]), Options(**options).resolve(names))


def run_search(shards: Shards, options: Options) -> SearchState:
    given = validated_front(shards, options)
    cleaned, removed = (given, Counter[str]()) if options.keep_dominated else clean(given)
    return SearchState(
        given, cleaned, removed, *knees_without_useless_rows(cleaned, given.stats.rows)
    )


def validated_front(shards: Shards, options: Options) -> Front:
    """The rows within the given ranges. Input that cannot be searched is refused."""
    if len(shards) == 0:
        raise InputError(NO_ROWS)
    given = Front(within_ranges(shards.on(options.device), options), options)
    check_rows(given.stats, options.objectives)
    check_logarithms(given.shards, given.stats.low, options)
    return given


def findings_of(
    found: SearchState,
    pick: Floats | None = None,
    pick_of: Callable[[Front, FoundKnees], Floats] | None = None,
) -> Findings:
    """Measure the knees. Stability also follows the `pick`, which `pick_of` makes on a resample."""
    given, front, knees, options = found.given, found.front, found.knees, found.front.options
    scores, edge = _scores_and_edges(front, knees.values)
    utility = accumulated_utility(scores)
    first = slice(options.count)
    shown = _rows_to_show(front, knees.rows[first])
    off_scale = Counter({"off the scale": len(front.off_scale.points)})
    resamples = None
    if options.stability:
        resamples = stability(given.shards, options, front.scale, knees.values, pick, pick_of)
    return Findings(
        method=options.knee_method.name,
        objectives=options.objectives,
        maximized=options.maximized,
        scale=front.scale,
        lowest=given.stats.low,
        rows=knees.rows[first],
        values=knees.values[first],
        scores=scores[first],
        utility=utility[first],
        on_edge=edge[first],
        prominence=None if knees.prominence is None else knees.prominence[first],
        resamples=resamples,
        front=shown,
        front_is_whole=len(shown.points) == front.stats.rows,
        off_scale_rows=front.off_scale.all_rows(),
        rows_read=given.stats.rows + given.stats.skipped.total(),
        rows_skipped=dict(given.stats.skipped + found.removed + off_scale),
        warnings=(*knees.warnings, *front_warnings(given, found.cleaned)),
        skipped_are_counted=not isinstance(found.cleaned, LazilyCleanedFront)
        and found.cleaned.stats.rows + found.removed.total() == given.stats.rows,
    )


def _scores_and_edges(front: Front, values: Floats) -> tuple[Floats, Bools]:
    if front.dimension < 2:
        return np.zeros(len(values)), np.zeros(len(values), bool)
    scale, m, divisions = front.scale, front.dimension, front.divisions
    points, steps = scale.without_constants(values), key_steps(m, divisions)
    keys, scores = associate(points, scale.origin, scale.factor, divisions, steps)
    return scores - scale.overshoot.sum(), on_edge(keys, m, divisions)


def _rows_to_show(front: Front, knees: Ints) -> Block:
    """The rows for pictures: all if they are in memory or few, else the knees and some minima."""
    block = front.shards.resident()
    if block is None and front.dimension == 0:
        return Block(front.values_of(knees), knees)
    if block is None and front.stats.rows > _SAMPLE_ROWS:
        rows = np.union1d(front.table.some_rows(_SAMPLE_ROWS), knees)
        return Block(front.values_of(rows), rows)
    block = block or front.shards.gather()
    # A new block, so that the result does not keep the search's indexes alive.
    return Block(block.points, block.rows)
