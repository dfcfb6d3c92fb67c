"""The row that is worst in each objective, which sets that objective's range."""

from functools import partial

import numpy as np

from kpi.block import Block
from kpi.kernels.device import arrays_of, to_host
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined


def worst_rows(shards: Shards, scale: Scale) -> Block:
    """In row order, and each once. Of the rows that tie, the one that is best otherwise."""
    return shards.fold(partial(_worst, scale), lambda blocks: _worst(scale, joined(blocks)))


def _worst(scale: Scale, block: Block) -> Block:
    points, positions = block.points, []
    for objective in np.flatnonzero(scale.varying).tolist():
        is_worst = points[:, objective] == float(scale.worst[objective])
        tied = to_host(arrays_of(points).flatnonzero(is_worst))
        if len(tied):
            # Rounding hides the last bits, which a change of unit disturbs.
            z = scale.normalise(to_host(points[tied]))
            positions.append(tied[np.lexsort((*z.T, z.sum(axis=1).round(9)))[0]])
    taken = block.taking(np.unique(np.array(positions, np.int64)))
    return Block(to_host(taken.points), taken.rows)
