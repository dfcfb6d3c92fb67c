"""Removing dominated and repeated rows, exactly, across shards.

Checking every row is not linear, so a large input first loses what a sample of it dominates. If
many rows remain, only those that decide the answer are checked (see lazy_cleaning.py).
"""

from bisect import bisect_left
from collections import Counter
from functools import partial

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import arrays_of, kernels_for
from kpi.kernels.dominance import pivots_of
from kpi.search.bands import Bands
from kpi.search.dominance_checks import Witnesses, distinct, minimised, sieved, spread
from kpi.search.front import MOST_VALUES_GATHERED, Front
from kpi.search.lazy_cleaning import CheckedFront
from kpi.search.shards import joined

# Up to this many rows, all are checked in one place and the removed ones are counted.
MOST_ROWS_COUNTED = 200_000
# So are several times as many that are at hand, if some are dominated: it takes only seconds.
_TIMES_IF_AT_HAND = 5
# A larger sample sieves more finely, but more slowly. That pays with more rows and objectives.
_SAMPLE_ROWS = 2048, 8192
_LEAST_SIEVED_SHARE = 0.25


def clean(given: Front) -> tuple[Front, Counter[str]]:
    """A front that gives the answer of the clean rows, and the counts that are known."""
    front, options, has_dominated = given, given.options, False
    m = len(options.objectives)
    while (rows := front.census.rows) > MOST_ROWS_COUNTED:
        sample = spread(
            front, np.clip(min(rows // 2000, 1024 * (m - 1)), *_SAMPLE_ROWS) / rows
        ).points
        pivots, share = pivots_of(minimised(sample, options.signs))
        has_dominated |= share > 0
        if share >= _LEAST_SIEVED_SHARE:
            pivots = minimised(pivots, options.signs)
            front = sieved(front, front.shards, pivots, (1 - share) * rows)
        if front.census.rows > rows * (1 - _LEAST_SIEVED_SHARE / 2):
            front = _coarsened(front)
            break

    at_hand = has_dominated and front.shards.resident() is not None
    if front.census.rows > MOST_ROWS_COUNTED * (_TIMES_IF_AT_HAND if at_hand else 1):
        if checked := _by_witnesses(front, has_dominated):
            return checked, Counter()
    elif len(front.shards) > 1:
        front = Front(front.shards.gathered(), options)
    values = given.census.rows * m
    front = Front(front.shards.each(partial(_cleaned, options.signs)).held(values), options)
    repeated = front.census.skipped["repeated"]
    dominated = given.census.rows - front.census.rows - repeated
    return front, +Counter(dominated=dominated, repeated=repeated)


def _coarsened(front: Front) -> Front:
    """A tree of many rows answers almost as fast as one of few, so fewer shards cost less."""
    values = front.census.sizes * len(front.options.objectives)
    if len(front.shards) == 1 or front.census.on_gpu:
        front.shards = front.shards.held(int(values.sum()))
        return front
    return Front(front.shards.coarsened(values), front.options)


def _by_witnesses(unchecked: Front, has_dominated: bool) -> Front | None:
    """None if most rows need a check, and one shard holds them all."""
    front = CheckedFront(unchecked, witnesses := Witnesses(unchecked))
    if not has_dominated and _rows_needed(front) <= front.census.rows // 4:
        witnesses.check(*front.first_choices())
    return _with_enough_rows(front.within_clean_bounds())


def _with_enough_rows(front: CheckedFront) -> Front | None:
    """H follows from the number of clean rows, so clean rows until it is certain."""
    needed, rows = _rows_needed(front), front.census.rows
    if len(distinct(joined(front.witnesses.blocks)).points) >= needed:
        return front
    if len(front.shards) == 1 and 4 * needed > rows:
        return None
    bands, share_for_one = Bands(front), 1 / rows
    most_share = MOST_VALUES_GATHERED / (4 * rows * len(front.options.objectives))
    while (missing := needed - len(bands.clean.points)) > 0:
        if (done := bands.share) == 1:
            return Front(front.shards.local(bands.clean), front.options)
        if bands.clean.points.size > MOST_VALUES_GATHERED:
            raise _too_many_rows(front)
        gained = len(bands.advance(min(1.2 * missing * share_for_one, most_share)).points)
        share_for_one = (bands.share - done) / max(gained, 0.25)
    front.witnesses.add(bands.clean)
    return front


def _rows_needed(front: Front) -> int:
    """So many clean rows have the front's H, and are more than a flat pair."""
    rows = front.census.rows
    if front.options.knee_method.needs_all_rows or front.objectives < 2:
        return rows + 1
    return max(bisect_left(range(rows), front.divisions, key=front.divisions_at), 3)


def _too_many_rows(front: Front) -> InputError:
    remedy = (
        "Choose the method prominent, kpitu or mmd"
        if front.options.knee_method.needs_all_rows
        else "Set the divisions, or keep dominated rows"
    )
    return InputError(
        f'The method "{front.options.knee_method.name}" needs more non-dominated rows in one '
        f"place than the limit of {MOST_VALUES_GATHERED:,} values. {remedy}."
    )


def _cleaned(signs: Floats, block: Block) -> Block:
    points = minimised(block.points, signs)
    dominated, repeated = kernels_for(points).dominated_and_repeated(points)
    kept = block.where(arrays_of(points).asarray(~(dominated | repeated)))
    return Block(kept.points, kept.rows, {"repeated": int(repeated.sum())})
