"""How often each knee is found again when the rows are resampled, and how far it moves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.device import arrays_of
from kpi.options import Options
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.knees import FoundKnees
from kpi.search.off_scale import knees_without_useless_rows
from kpi.search.scale import Scale
from kpi.search.shards import Shards

RESAMPLES = 100
# The distance, on the normalised scale, within which the f1 indicator also matches knees.
SAME_KNEE = 0.1
_TAIL = 0.05
# The share of distinct rows in a large bootstrap sample, where repeats would change nothing.
_KEPT = 1 - 1 / math.e
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@dataclass(frozen=True, eq=False)
class Stability:
    """How often the knees and the pick are found again in the resamples, and where.

    A share counts the resamples in which a row is found again within `SAME_KNEE`. `low` and `high`
    bound, in each objective, the row itself and the middle 90% of its counterparts, near or far.
    """

    share: Floats
    low: Floats
    high: Floats
    pick_share: float | None = None
    pick_low: Floats | None = None
    pick_high: Floats | None = None


def stability(
    shards: Shards,
    options: Options,
    scale: Scale,
    knees: Floats,
    pick: Floats | None = None,
    pick_of: Callable[[Front, FoundKnees], Floats] | None = None,
) -> Stability:
    """Search resamples of the rows, and follow each knee and the pick through them.

    `knees` holds the values of all knees, so that none takes another's counterpart, and the result
    covers the first `options.count`. `pick_of` returns the values of a resample's pick.
    """
    counterparts = np.full((len(knees), RESAMPLES, knees.shape[1]), np.nan)
    picks = np.full((1, RESAMPLES, knees.shape[1]), np.nan)
    if not scale.varying.any():
        counterparts[:], picks[:] = knees[:, None], scale.best
    elif len(knees) or pick_of:
        for seed, front, found in _searches(shards, options, scale):
            ours, theirs = matched(scale.normalise(knees), scale.normalise(found.values))
            counterparts[ours, seed] = found.values[theirs]
            if pick_of:
                picks[0, seed] = pick_of(front, found)
    first = slice(options.count)
    of_knees = _summary(scale, knees[first], counterparts[first])
    if pick is None:
        return Stability(*of_knees)
    share, low, high = _summary(scale, pick[None], picks)
    return Stability(*of_knees, float(share[0]), low[0], high[0])


def matched(knees: Floats, others: Floats) -> tuple[Ints, Ints]:
    """Pair two sets of knees one to one, and return the pairs' positions in each.

    Each of the others belongs to its nearest knee, and each knee takes the nearest of its own.
    """
    if len(knees) == 0 or len(others) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    from scipy.spatial import KDTree  # It is slow to import, and most searches do not need it.

    distances, owners = KDTree(knees).query(others)
    nearest_first = np.argsort(distances, kind="stable")
    ours, firsts = np.unique(owners[nearest_first], return_index=True)
    return ours, nearest_first[firsts]


def _searches(
    shards: Shards, options: Options, scale: Scale
) -> Iterator[tuple[int, Front, FoundKnees]]:
    for seed in range(RESAMPLES):
        resample = shards.filtered([partial(_resampled, scale, seed)] * len(shards))
        front = Front(resample, options)
        if rows := front.stats.rows:
            front = front if options.keep_dominated else clean(front)[0]
            yield seed, *knees_without_useless_rows(front, rows)


def _summary(scale: Scale, rows: Floats, counterparts: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's share, low and high. A resample with no counterpart holds NaN."""
    share, low, high = np.zeros(len(rows)), rows.copy(), rows.copy()
    for i, values in enumerate(counterparts):
        if len(values := values[~np.isnan(values[:, 0])]):
            steps = scale.normalise(values) - scale.normalise(rows[i : i + 1])
            share[i] = np.count_nonzero(np.linalg.norm(steps, axis=1) <= SAME_KNEE) / RESAMPLES
            ends = np.sort(values, axis=0)[[(cut := int(_TAIL * len(values))), -1 - cut]]
            low[i], high[i] = np.minimum(rows[i], ends[0]), np.maximum(rows[i], ends[1])
    return share, low, high


def _resampled(scale: Scale, seed: int, block: Block) -> Block:
    """Draw rows by a hash of their normalised values, so order, units and shards do not matter."""
    arrays = arrays_of(block.points)
    # Rounding hides the last bits, which a change of unit disturbs. Adding 0 turns −0 into 0.
    z = arrays.rint(scale.normalise(block.points) * 2**24) + 0.0
    draw = arrays.full(len(z), seed + 1, np.uint64) * _MIXERS[1]
    for column in z.view(np.uint64).T:
        draw ^= column
        for mixer in _MIXERS:
            draw = (draw ^ (draw >> np.uint64(31))) * mixer
    return block.where(draw < np.uint64(_KEPT * 2**64))
