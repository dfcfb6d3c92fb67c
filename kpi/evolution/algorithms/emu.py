"""NSGA-II that keeps the rows in the order of their expected marginal utility (EMUʳ)."""

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, normalise, scores_of, take
from kpi.evolution.selection import RankState, mate_by_rank, rank_state, sort_fronts, survivors
from kpi.kernels.emu import emu_order
from kpi.kernels.jit import kernel


@kernel
def _select(generation: Generation, state: RankState) -> Ints:
    fronts = sort_fronts(generation.f, generation.violation, generation.size)
    kept = emu_cut(take(generation.f, fronts.last), fronts.room)
    return survivors(fronts, kept, state.ranks)


@kernel
def emu_cut(front: Floats, count: int) -> Ints:
    z = normalise(front)
    if z.shape[1] < 2:
        return argsort(scores_of(z))[:count]
    return emu_order(z, count)


EMU = Evolutionary(
    "the rows of highest expected marginal utility", rank_state, mate_by_rank, _select
)
