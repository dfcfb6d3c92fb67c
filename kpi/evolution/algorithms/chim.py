"""NSGA-II that keeps the rows farthest below the plane Σz = 1: those of lowest score."""

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, normalise, scores_of, take
from kpi.evolution.selection import RankState, mate_by_rank, rank_state, sort_fronts, survivors
from kpi.kernels.jit import kernel


@kernel
def _select(generation: Generation, state: RankState) -> Ints:
    fronts = sort_fronts(generation.f, generation.violation, generation.size)
    kept = chim_cut(take(generation.f, fronts.last), fronts.room)
    return survivors(fronts, kept, state.ranks)


@kernel
def chim_cut(front: Floats, count: int) -> Ints:
    return argsort(scores_of(normalise(front)))[:count]


CHIM = Evolutionary(
    "the rows farthest below the plane of the extremes", rank_state, mate_by_rank, _select
)
