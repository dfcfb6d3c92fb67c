"""KPITU as a survival for pymoo's own algorithms. This module alone needs pymoo."""

from typing import Any

import numpy as np

from kpi.errors import InputError
from kpi.evolution.sorting import UNRANKED, pareto_ranks
from kpi.evolution.survivals.kpitu import kpitu_cut

try:
    from pymoo.core.survival import Survival
except ImportError as error:
    raise ImportError("kpi.pymoo needs pymoo. Install it with: pip install pymoo") from error

__all__ = ["KpituSurvival"]


class KpituSurvival(Survival):
    """Keep whole fronts, and cut the last one by KPITU's knees, round after round.

    Feasible rows come first, as in pymoo's own survivals. Each survivor gets its `rank`, and a
    `crowding` of 0, so that NSGA-II's tournament breaks its ties at random.

    Example:
        >>> from pymoo.algorithms.moo.nsga2 import NSGA2
        >>> algorithm = NSGA2(pop_size=100, survival=KpituSurvival())
    """

    def __init__(self) -> None:
        super().__init__(filter_infeasible=True)

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int, **kwargs: Any) -> Any:
        f = np.array(pop.get("F"), dtype=np.float64, order="C")
        if not np.isfinite(f).all():
            raise InputError(
                "The problem returned NaN or an infinite objective for a feasible row. Return "
                "finite values, and mark a design that fails with a constraint above 0."
            )
        ranks = pareto_ranks(f, n_survive)
        last_rank = ranks[ranks < UNRANKED].max()
        earlier, last = np.flatnonzero(ranks < last_rank), np.flatnonzero(ranks == last_rank)
        room = n_survive - len(earlier)
        if room < len(last):
            last = last[kpitu_cut(f[last], room)]
        kept = np.concatenate([earlier[np.argsort(ranks[earlier], kind="stable")], last])
        survivors = pop[kept]
        survivors.set("rank", ranks[kept], "crowding", np.zeros(len(kept)))
        return survivors
