"""Our survivals and problems, for pymoo's own algorithms. This module needs pymoo."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.evolution.algorithms.at_knees import prominent_cut
from kpi.evolution.algorithms.kpitu import kpitu_cut
from kpi.evolution.selection import sort_fronts
from kpi.problems import Instance
from kpi.problems.problem import as_problem as checked_problem

try:
    from pymoo.core.survival import Survival

    from kpi.evolution.algorithms.pymoo_algorithm import PymooProblem
except ImportError as error:
    raise ImportError("kpi.pymoo needs pymoo. Install it with: pip install pymoo") from error

__all__ = ["KpituSurvival", "ProminentSurvival", "as_problem"]


def as_problem(instance: Instance | str) -> PymooProblem:
    """Return a benchmark instance as a pymoo problem.

    Parameters
    ----------
    instance : Instance or str
        An instance, or its name from `kpi list`.

    Returns
    -------
    pymoo.core.problem.Problem
        Its `pareto_front()` is the instance's `front()`.

    Examples
    --------
    >>> problem = as_problem("global-DEB2DK-m2")
    >>> problem.n_var, problem.pareto_front().shape
    (7, (201, 2))
    """
    return PymooProblem(checked_problem(instance))


class _KneeSurvival(Survival):
    """Feasible rows come first, as in pymoo's own survivals.

    Each survivor gets its `rank`, and a `crowding` of 0, so that NSGA-II's tournament breaks its
    ties at random.
    """

    _cut: ClassVar[Callable[[Floats, int], Ints]]

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int, **kwargs: Any) -> Any:
        f = np.array(pop.get("F"), dtype=np.float64, order="C")
        if not np.isfinite(f).all():
            raise InputError(
                "The problem returned NaN or an infinite objective for a feasible row. Return "
                "finite values, and mark a design that fails with a constraint above 0."
            )
        ranks, last, room = sort_fronts(f, np.zeros(len(f)), n_survive)
        earlier = np.flatnonzero(ranks < ranks[last[0]])
        if room < len(last):
            last = last[type(self)._cut(f[last], room)]
        kept = np.concatenate([earlier[np.argsort(ranks[earlier], kind="stable")], last])
        survivors = pop[kept]
        survivors.set("rank", ranks[kept], "crowding", np.zeros(len(kept)))
        return survivors


class KpituSurvival(_KneeSurvival):
    """The paper's survival: keep whole fronts, and cut the last by KPITU's knees, round by round.

    It can lose the ends of a convex front, and the population may then drift off the knee.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> algorithm = NSGA2(pop_size=100, survival=KpituSurvival())
    """

    _cut = kpitu_cut


class ProminentSurvival(_KneeSurvival):
    """Keep whole fronts, and thin the last so that it keeps its ends and is dense at its knees.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> algorithm = NSGA2(pop_size=100, survival=ProminentSurvival())
    """

    _cut = prominent_cut
