"""Rule out the rows that no weighting of the objectives would choose.

A row is kept if it comes within the margin of the least loss met so far at some weighting. That
bound only falls, so the rows within the margin of the true least are all kept, in any row order.
"""

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.kernels.jit import inner, kernel


@kernel
def near_least(
    points: Floats,
    zero: tuple[float, ...],
    factor: Floats,
    relative: Floats,
    heaviest: Floats,
    limits: Floats,
    margin: float,
) -> Bools:
    """Mark the rows to keep, where z = (points − zero) · factor.

    Weighting k is `relative[:, k]` times `heaviest[k]`, its largest weight. `limits` holds twice
    its least loss plus the margin, and is lowered in place. `zero` is a tuple so that the loop over
    objectives unrolls, and the one over weightings vectorises.
    """
    kept, z = np.zeros(len(points), np.bool_), np.empty(len(zero))
    for i in range(len(points)):
        for j in range(len(zero)):
            z[j] = (points[i, j] - zero[j]) * factor[j]
        near = 0
        for k in range(len(limits)):
            near += _twice_loss(z, zero, relative, heaviest, k) <= limits[k]
        if near:
            kept[i] = True
            for k in range(len(limits)):
                limits[k] = min(limits[k], _twice_loss(z, zero, relative, heaviest, k) + margin)
    return kept


@inner
def _twice_loss(
    z: Floats, zero: tuple[float, ...], relative: Floats, heaviest: Floats, k: int
) -> float:
    peak = total = relative[0, k] * z[0]
    for j in range(1, len(zero)):
        term = relative[j, k] * z[j]
        peak = term if term > peak else peak
        total += term
    return peak + heaviest[k] * total
