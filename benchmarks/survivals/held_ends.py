"""The kpitu survival with the ends of the front held, to show what their loss costs it."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithms.kpitu import kpitu_cut


def kpitu(front: Floats, count: int) -> Ints:
    wanted = [*front.argmin(axis=0).tolist(), *kpitu_cut(front, count).tolist()]
    return np.array(list(dict.fromkeys(wanted))[:count])
