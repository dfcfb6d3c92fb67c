"""Sort into fronts by cone dominance. Crowding distance cuts the last."""

import math

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import normalise, scores_of
from kpi.evolution.sorting import pareto_ranks
from kpi.kernels.jit import kernel


@kernel
def cone_ranks(f: Floats, count: int, angle: float = 135.0) -> Ints:
    """Fronts after z → Az, with A_ii = 1 and A_ij = the slope; z spans all the rows given."""
    slope = math.tan(math.radians((angle - 90.0) / 2.0))
    z = normalise(f)
    if z.shape[1] == 0:
        return pareto_ranks(f, count)
    for row, score in enumerate(scores_of(z)):
        for i in range(z.shape[1]):
            z[row, i] = (1.0 - slope) * z[row, i] + slope * score
    return pareto_ranks(z, count)
