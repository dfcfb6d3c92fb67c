"""Keep the rows farthest below the plane Σz = 1, which are those with the lowest scores."""

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import ascending, normalise, scores_of
from kpi.kernels.jit import kernel


@kernel
def chim_cut(front: Floats, count: int, _: float = 0.0) -> Ints:
    return ascending(scores_of(normalise(front)))[:count]
