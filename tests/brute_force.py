"""KPITU as its definition reads, with every weight and every pair, and fronts to try it on."""

from itertools import combinations
from math import comb

import numpy as np


def lattice(m, divisions):
    bars = np.array(list(combinations(range(divisions + m - 1), m - 1)))
    return np.diff(bars, axis=1, prepend=-1, append=divisions + m - 1) - 1


def cosines(z, weights):
    z = np.where(z.any(axis=1, keepdims=True), z, 1.0)
    return (z / np.linalg.norm(z, axis=1)[:, None]) @ (weights.T / np.linalg.norm(weights, axis=1))


def dominated(queries, rivals):
    return np.array([((rivals <= row).all(1) & (rivals < row).any(1)).any() for row in queries])


def repeated(points):
    return np.array([(points[:i] == row).all(axis=1).any() for i, row in enumerate(points)])


def kpitu(points, keep_dominated=False, divisions=None):
    rows = np.arange(len(points))
    if not keep_dominated:
        rows = rows[~dominated(points, points) & ~repeated(points)]
    f = points[rows][:, np.ptp(points[rows], axis=0) > 0]
    z = (f - f.min(axis=0)) / np.ptp(f, axis=0)
    scores, m = z.sum(axis=1), z.shape[1]
    if scores.min() == 0:
        return [rows[scores.argmin()]]
    if np.ptp(scores) <= 1e-9 or len(rows) == 2:
        return []
    fitting = [h for h in range(1, 21) if comb(h + m - 1, m - 1) <= len(rows)]
    weights = lattice(m, divisions or max(fitting, default=1))
    own = weights[cosines(z, weights).argmax(axis=1)]
    knees = [
        i
        for i in range(len(rows))
        if not ((np.abs(own - own[i]).sum(axis=1) <= 2) & (scores < scores[i] - 1e-12)).any()
    ]
    if 2 * weights.all(axis=1).sum() >= len(weights):
        knees = [i for i in knees if own[i].all()] or knees
    knees = np.array(knees)[~repeated(f[knees])]
    return rows[sorted(knees, key=lambda i: (round(scores[i], 11), i))].tolist()


def bowl(rows, m, seed=0):
    """Mutually non-dominated rows with one knee, in the middle."""
    return 1 - np.sqrt(np.random.default_rng(seed).dirichlet(np.ones(m), rows))


def rough_front(rows, m, seed=0):
    """A wavy front with dominated and repeated rows all through it, in unequal units."""
    random = np.random.default_rng(seed)
    points = bowl(rows, m, seed)
    points += 0.03 * np.sin(9 * points[:, :1])
    behind = random.random(rows) < 0.3
    points[behind] += 0.4 * random.random((behind.sum(), m))
    points[random.integers(rows, size=rows // 10)] = points[random.integers(rows, size=rows // 10)]
    return points * 10.0 ** random.integers(-3, 4, m) + random.normal(size=m)
