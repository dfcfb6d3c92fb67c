"""The Das–Dennis lattice of weights, and the integer key that names each one.

A weight is m whole numbers that sum to H. Its key is its rank in the combinatorial number system:
with r_j = w_j + … + w_(m−1), key = Σ_(j ≥ 1) C(r_j + m − j − 1, m − j). Keys run from 0 to one
less than the number of weights, so they stay exact wherever that number fits in 63 bits.
"""

from math import comb

import numpy as np

from kpi.arrays import Bools, Ints
from kpi.kernels.jit import inner, kernel

MOST_DIVISIONS = 20


def subregion_count(objectives: int, divisions: int) -> int:
    return comb(divisions + objectives - 1, objectives - 1)


@kernel
def divisions_for(rows: int, objectives: int) -> int:
    """The largest H whose lattice has at most `rows` weights, clamped to 1…20."""
    divisions, count = 1, objectives
    while divisions < MOST_DIVISIONS:
        count = count * (divisions + objectives) // (divisions + 1)
        if count > rows:
            break
        divisions += 1
    return divisions


@kernel
def mostly_interior(objectives: int, divisions: int) -> bool:
    """Whether at least half of all weights have no zero: C(H−1, m−1) / C(H+m−1, m−1) ≥ 1/2."""
    share = 1.0
    for j in range(1, objectives):
        share *= max(divisions - j, 0) / (divisions + j)
    return share >= 0.5


@kernel
def key_steps(objectives: int, divisions: int) -> Ints:
    """steps[j, r] is what coordinate j adds to the key when r units lie on j and after it."""
    steps = np.empty((objectives, divisions + 1), np.int64)
    for j in range(objectives - 1, -1, -1):
        steps[j, 0] = 0
        for rest in range(1, divisions + 1):
            steps[j, rest] = steps[j, rest - 1] + (steps[j + 1, rest] if j < objectives - 1 else 1)
    return steps


@inner
def unpack_key(key: int, steps: Ints, rests: Ints) -> None:
    """Write the key's r_0 … r_(m−1), then a closing 0, into `rests`."""
    rest = steps.shape[1] - 1
    rests[0] = rest
    for j in range(1, steps.shape[0]):
        while steps[j, rest] > key:
            rest -= 1
        key -= steps[j, rest]
        rests[j] = rest
    rests[steps.shape[0]] = 0


@kernel
def weights_of(keys: Ints, objectives: int, divisions: int) -> Ints:
    steps = key_steps(objectives, divisions)
    rests = np.empty(objectives + 1, np.int64)
    weights = np.empty((len(keys), objectives), np.int64)
    for row in range(len(keys)):
        unpack_key(keys[row], steps, rests)
        for j in range(objectives):
            weights[row, j] = rests[j] - rests[j + 1]
    return weights


def on_edge(keys: Ints, objectives: int, divisions: int) -> Bools:
    """Which subregions have a zero in their weight."""
    return np.asarray((weights_of(keys, objectives, divisions) == 0).any(axis=1))
