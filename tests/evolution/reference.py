"""The slow, obvious version of each step of a generation."""

import math
from functools import cache
from itertools import combinations

import numpy as np


def ranks(f, violation=None):
    violation = np.zeros(len(f)) if violation is None else violation
    dominates = (f[:, None] <= f).all(axis=2) & (f[:, None] < f).any(axis=2)
    equal = violation[:, None] == violation
    return levels((violation[:, None] < violation) | (equal & dominates))


def levels(beats):
    """Peel off the rows that the fewest others beat: none, unless the relation has cycles."""
    found = np.full(len(beats), -1)
    while (found < 0).any():
        beaten = np.where(found < 0, beats[found < 0].sum(axis=0), np.inf)
        found[beaten == beaten.min()] = found.max() + 1
    return found


def normalise(f):
    f = f[:, np.ptp(f, axis=0) > 0]
    return (f - f.min(axis=0)) * (1 / np.ptp(f, axis=0))


def scores(f):
    return sum(normalise(f).T, np.zeros(len(f)))


def cone_ranks(f):
    z = normalise(f)
    cone = np.full((z.shape[1],) * 2, math.tan(math.radians((135 - 90) / 2)))
    np.fill_diagonal(cone, 1)
    return ranks((z[:, None, :] * cone).sum(axis=2))


def crowding_distances(f):
    distances = np.zeros(len(f))
    for values in f.T[np.ptp(f, axis=0) > 0]:
        order = np.argsort(values, kind="stable")
        distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values)
        distances[order[[0, -1]]] = np.inf
    return distances


@cache
def lattice(m, divisions):
    bars = np.array(list(combinations(range(divisions + m - 1), m - 1)))
    return np.diff(bars, prepend=-1, append=divisions + m - 1) - 1


def knees(f):
    """KPITU on distinct non-dominated rows, edge knees included: every weight, every pair."""
    z, s = normalise(f), scores(f)
    if len(f) < 3 or np.ptp(s) <= 1e-9:
        return []
    m = z.shape[1]
    fitting = [h for h in range(1, 21) if math.comb(h + m - 1, m - 1) <= len(f)]
    weights = lattice(m, max(fitting, default=1))
    w = weights[(z @ weights.T / np.linalg.norm(weights, axis=1)).argmax(axis=1)]
    near = np.abs(w[:, None] - w).sum(axis=2) <= 2
    is_knee = ~(near & (s[:, None] - s > 1e-12)).any(axis=1)
    return [row for row in np.argsort(s, kind="stable") if is_knee[row]]


def kpitu_cut(front, count):
    distinct = np.sort(np.unique(front, axis=0, return_index=True)[1])
    remainder, chosen = distinct, []
    while len(remainder):
        picks = knees(front[remainder]) or np.argsort(scores(front[remainder]), kind="stable")
        chosen += remainder[picks].tolist()
        remainder = np.delete(remainder, picks)
    return (chosen + [row for row in range(len(front)) if row not in distinct])[:count]
