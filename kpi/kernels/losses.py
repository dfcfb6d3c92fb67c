"""Ruling out the rows that have the least loss at none of many weightings.

A row is kept if it comes within the margin of the least loss met so far at some weighting. That
bound only falls, so the rows within the margin of the true least are all kept, in any row order.
"""

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.kernels.jit import kernel


@kernel
def near_least(
    z: Floats,
    overshoot: tuple[float, ...],
    relative: Floats,
    heaviest: Floats,
    least: Floats,
    margin: float,
) -> Bools:
    """Mark the rows to keep, and lower `least` in place.

    Weighting k is `relative[:, k]` times `heaviest[k]`, its largest weight. `overshoot` is a tuple
    so that the loop over objectives unrolls, and the one over weightings vectorises.
    """
    kept, losses = np.zeros(len(z), np.bool_), np.empty(len(least))
    row = np.empty(len(overshoot))
    for i in range(len(z)):
        for j in range(len(overshoot)):
            row[j] = z[i, j] - overshoot[j]
        near = False
        for k in range(len(least)):
            peak = total = relative[0, k] * row[0]
            for j in range(1, len(overshoot)):
                term = relative[j, k] * row[j]
                peak = term if term > peak else peak
                total += term
            losses[k] = loss = 0.5 * (peak + heaviest[k] * total)
            near |= loss <= least[k] + margin
        if near:
            kept[i] = True
            for k in range(len(least)):
                least[k] = min(least[k], losses[k])
    return kept
