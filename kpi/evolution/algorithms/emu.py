"""Keep the rows in the order of their expected marginal utility (EMUʳ)."""

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import ascending, normalise, scores_of
from kpi.kernels.emu import emu_order
from kpi.kernels.jit import kernel


@kernel
def emu_cut(front: Floats, count: int, _: float = 0.0) -> Ints:
    z = normalise(front)
    if z.shape[1] < 2:
        return ascending(scores_of(z))[:count]
    return emu_order(z, count)
