"""The row that is worst in each objective, which sets that objective's range."""

from functools import partial

import numpy as np

from kpi.block import Block
from kpi.kernels.device import arrays_of, kernels_for, to_host
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined, on_host


def worst_rows(shards: Shards, scale: Scale) -> Block:
    """In row order, and each once. Of the rows that tie, the one that is best otherwise."""
    return shards.fold(partial(_worst, scale), lambda blocks: _worst(scale, joined(blocks)))


def _worst(scale: Scale, block: Block) -> Block:
    points, positions = block.points, []
    if len(points) == 0:
        return on_host(block)
    low, high = kernels_for(points).bounds(points)
    worst = np.where(scale.worst > scale.best, high, low)
    for objective in np.flatnonzero(scale.varying).tolist():
        tied = to_host(
            arrays_of(points).flatnonzero(points[:, objective] == float(worst[objective]))
        )
        # Rounding hides the last bits, which a change of unit disturbs.
        z = scale.normalise(to_host(points[tied]))
        sums = z.sum(axis=1).round(9)
        lowest = np.flatnonzero(sums == sums.min())
        positions.append(tied[lowest[np.lexsort(z[lowest].T)[0]]])
    return on_host(block.taking(np.unique(np.array(positions, np.int64))))
