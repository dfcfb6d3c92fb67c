"""Remove dominated and repeated rows, exactly, across shards.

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
from kpi.search.dominance_checks import VerifiedRows, distinct, even_sample, minimised, sieved
from kpi.search.front import Front
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.row_stats import RowStats
from kpi.search.shards import joined

# Rows in memory are all checked up to this multiple of the limit, if some are dominated.
_TIMES_IF_IN_MEMORY = 5
# A sample sieves all rows if it dominates the first share of itself. The second needs no more.
_LEAST_SIEVED_SHARE, _AMPLE_SHARE = 0.25, 0.9


def clean(given: Front) -> tuple[Front, Counter[str]]:
    """Return a front that gives the clean rows' results, and the removed rows' counts if known."""
    options = given.options
    m, limits = len(options.objectives), options.size_limits
    sieving = partial(_sieved_by_samples, given)
    front, stats, has_dominated = given.shards.once(("sieve", options.signs, limits), sieving)
    if front.options is not options:
        front = Front(front.shards, options)
        front.stats = stats

    in_memory = has_dominated and front.shards.resident() is not None
    is_large = front.stats.rows > limits.cleaned_rows * (_TIMES_IF_IN_MEMORY if in_memory else 1)
    if is_large and (lazy := _lazily_cleaned(front, has_dominated)):
        return lazy, Counter()
    values = given.stats.rows * m
    front = Front(front.shards.each(partial(_cleaned, options.signs)).held(values), options)
    repeated = front.stats.skipped["repeated"]
    dominated = given.stats.rows - front.stats.rows - repeated
    return front, +Counter(dominated=dominated, repeated=repeated)


def _sieved_by_samples(given: Front) -> tuple[Front, RowStats, bool]:
    """What samples leave of the front, for any method, and whether they had dominated rows."""
    front, options, has_dominated = given, given.options, False
    m, limits = len(options.objectives), options.size_limits
    while (rows := front.stats.rows) > limits.cleaned_rows:
        size = np.clip(min(rows // 500, 2048 * (m - 1)), *limits.sieve_rows)
        sample = minimised(even_sample(front, size / rows).points, options.signs)
        step = max(len(sample) // limits.sieve_rows[0], 1)
        pivots, share = pivots_of(sample[::step].copy())
        has_dominated |= share > 0
        # More pivots take longer, which pays only if many rows would be left without them.
        if step > 1 and _LEAST_SIEVED_SHARE / 2 <= share < _AMPLE_SHARE:
            pivots, share = pivots_of(sample)
        if share >= _LEAST_SIEVED_SHARE:
            pivots = minimised(pivots, options.signs)
            front = sieved(front, front.shards, pivots, (1 - share) * rows)
        if front.stats.rows > rows * (1 - _LEAST_SIEVED_SHARE / 2):
            break
    # Copying these rows here costs less than the dozens of rounds that lazy cleaning would take.
    few = limits.sieved_rows if has_dominated and not front.stats.on_gpu else limits.cleaned_rows
    if front.stats.rows <= few and len(front.shards) > 1:
        front = Front(front.shards.gathered(), options)
    elif front.stats.rows > limits.cleaned_rows:
        front = _coarsened(front)
    return front, front.stats, has_dominated


def _coarsened(front: Front) -> Front:
    """Join shards, since searching a large shard's tree costs little more than a small one's."""
    values = front.stats.sizes * len(front.options.objectives)
    if len(front.shards) == 1 or front.stats.on_gpu:
        front.shards = front.shards.held(int(values.sum()))
        return front
    return Front(
        front.shards.coarsened(values, front.options.size_limits.joined_values), front.options
    )


def _lazily_cleaned(unchecked: Front, has_dominated: bool) -> Front | None:
    """None where it is quicker to check every row: most need a check, and one shard has all."""
    front = LazilyCleanedFront(unchecked, verified := VerifiedRows(unchecked))
    if not has_dominated and _rows_needed(front) <= front.stats.rows // 4:
        verified.check(*front.first_choices())
    return _with_enough_rows(front.within_clean_bounds())


def _with_enough_rows(front: LazilyCleanedFront) -> Front | None:
    """H depends on the number of clean rows, so verify rows until there are enough to fix it."""
    needed, rows = _rows_needed(front), front.stats.rows
    if len(distinct(joined(front.verified.blocks)).points) >= needed:
        return front
    if len(front.shards) == 1 and 4 * needed > rows:
        return None
    most_values = front.options.size_limits.gathered_values
    bands, share_for_one = Bands(front), 1 / rows
    most_share = most_values / (4 * rows * len(front.options.objectives))
    while (missing := needed - len(bands.clean.points)) > 0:
        if (done := bands.share) == 1:
            return Front(front.shards.local(bands.clean), front.options)
        if bands.clean.points.size > most_values:
            raise _too_many_rows(front)
        gained = len(bands.advance(min(1.2 * missing * share_for_one, most_share)).points)
        share_for_one = (bands.share - done) / max(gained, 0.25)
    front.verified.add(bands.clean)
    return front


def _rows_needed(front: Front) -> int:
    """The fewest clean rows that give the front's H. Two rows are flat, so at least three."""
    rows = front.stats.rows
    if front.options.knee_method.needs_all_rows or front.dimension < 2:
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
        f"place than the limit of {front.options.size_limits.gathered_values:,} values. {remedy}."
    )


def _cleaned(signs: Floats, block: Block) -> Block:
    points = minimised(block.points, signs)
    dominated, repeated = kernels_for(points).dominated_and_repeated(points)
    kept = block.where(arrays_of(points).asarray(~(dominated | repeated)))
    return Block(kept.points, kept.rows, {"repeated": int(repeated.sum())})
