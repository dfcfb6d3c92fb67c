"""How often each knee is found again when the rows are resampled."""

import math
from functools import partial

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.device import arrays_of, to_host
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.knees import knees_of
from kpi.search.request import Request
from kpi.search.scale import Scale
from kpi.search.shards import Shards

RESAMPLES = 100
# The distance, on the normalised scale, within which the f1 indicator also matches knees.
SAME_KNEE = 0.1
# The share of distinct rows in a large bootstrap sample, where repeats would change nothing.
_KEPT = 1 - 1 / math.e
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def stability(shards: Shards, request: Request, scale: Scale, knees: Floats) -> Floats:
    """For each knee, the share of resamples whose search finds a knee close to it."""
    if len(knees) == 0 or not scale.varying.any():
        return np.ones(len(knees))
    from scipy.spatial import KDTree

    z = scale.normalise(knees)
    found_again = np.zeros(len(knees))
    for seed in range(RESAMPLES):
        resample = shards.filtered([partial(_resampled, scale, seed)] * len(shards))
        front = Front(resample, request)
        if (rows := front.census.rows) == 0:
            continue
        front = front if request.keep_dominated else clean(front)[0]
        others = scale.normalise(knees_of(front, rows).values)
        if len(others):
            found_again += KDTree(others).query(z)[0] <= SAME_KNEE
    return found_again / RESAMPLES


def _resampled(scale: Scale, seed: int, block: Block) -> Block:
    """A row's lot is a hash of its normalised values, so order, units and shards do not matter."""
    arrays = arrays_of(block.points)
    # Rounding hides the last bits, which a change of unit disturbs. Adding 0 turns −0 into 0.
    z = arrays.rint(scale.normalise(block.points) * 2**24) + 0.0
    lot = arrays.full(len(z), seed + 1, np.uint64) * _MIXERS[1]
    for column in z.view(np.uint64).T:
        lot ^= column
        for mixer in _MIXERS:
            lot = (lot ^ (lot >> np.uint64(31))) * mixer
    return block.taking(to_host(arrays.flatnonzero(lot < np.uint64(_KEPT * 2**64))))
