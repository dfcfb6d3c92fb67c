"""An indicator's quartiles over the runs, along the evaluations spent or a swept parameter."""

from dataclasses import dataclass

import numpy as np

from kpi.analysis.comparisons import quartiles
from kpi.arrays import Floats, Ints

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Curve:
    x: Floats
    # The lower quartile, the median and the upper quartile, shaped (3, len(x)).
    quartiles: Floats


def convergence_curve(seeds: Ints, evaluations: Ints, values: Floats) -> Curve:
    """Summarise the runs' snapshots, which need not be taken at the same evaluations.

    At each step a run counts with its latest snapshot. The curve starts once every run has one.
    """
    order = np.lexsort((evaluations, seeds))
    evaluations, values = evaluations[order], values[order]
    _, firsts, runs = np.unique(seeds[order], return_index=True, return_inverse=True)
    steps = np.unique(evaluations[evaluations >= evaluations[firsts].max()])
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).round().astype(int)]
    # Each run gets a section of one ascending axis, so that one search serves them all.
    section = steps[-1] + 1
    wanted = np.arange(len(firsts))[:, None] * section + steps
    latest = np.searchsorted(runs * section + evaluations, wanted, side="right") - 1
    return Curve(steps.astype(np.float64), quartiles(values[latest]))
