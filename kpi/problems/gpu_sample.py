"""Rows of a problem's unfiltered sample, made on the current GPU and left there."""

from typing import Any

import numpy as np

from kpi.kernels.gpu import require_gpu
from kpi.problems.definition import Benchmark, ClassicProblem
from kpi.problems.pmop import _distance


def sample(problem: Benchmark, start: int, stop: int) -> Any:
    """Rows `start` to `stop`. They equal those of sample.py to the bit."""
    require_gpu()
    from kpi.kernels.cuda.fronts import surface_rows

    m = problem.objectives
    if isinstance(problem, ClassicProblem):
        dips, squeeze = float(problem.frequency), 2.0**problem.s
        return surface_rows("classic", m, start, stop, problem.code, dips, squeeze)
    pmop = problem.pmop
    kinds = pmop.k, pmop.transform, pmop.shape, m - 1 - pmop.free
    numbers = pmop.frequency, pmop.bias, pmop.shape_bias, pmop.c, 2.0**-pmop.s, pmop.phase
    y = np.full((1, problem.variables), problem.optimal_y)
    distances = (1 + _distance(g, y, 0, m - 1) for g in (pmop.g_odd, pmop.g_even))
    return surface_rows("pmop", m, start, stop, *kinds, *map(float, (*numbers, *distances)))
