"""The pick and the shortlist, straight from their definitions."""

import numpy as np


def front_of(points):
    """The positions of the rows that no row dominates; of equal rows, the first."""
    no_worse = (points[:, None] <= points[None]).all(axis=2)
    beaten = (no_worse & ~no_worse.T).any(axis=0) | np.triu(no_worse & no_worse.T, 1).any(axis=0)
    return np.flatnonzero(~beaten)


def normalised(points):
    front = points[front_of(points)]
    return (points - front.min(axis=0)) / np.ptp(front, axis=0)


def loss(z, weights):
    weights = np.asarray(weights) / np.sum(weights)
    return ((z * weights).max(axis=1) / weights.max() + z @ weights) / 2


def compromise(z):
    return loss(z, np.ones(z.shape[1])).argmin()


def pick(z, knees):
    worst, mean = z.max(axis=1), z.mean(axis=1)
    for knee in knees:
        if not ((worst < worst[knee] - 0.01) & (mean < mean[knee] - 0.01)).any():
            return knee, "knee"
    return compromise(z), "compromise"


def roberts_weightings(m):
    """The gaps between the sorted coordinates of the first 512 points of Roberts' sequence."""
    ratio = np.roots([1, *[0] * (m - 2), -1, -1]).real.max()
    # One step of Newton's method on x^m = x + 1 corrects the last digits.
    ratio -= (ratio**m - ratio - 1) / (m * ratio ** (m - 1) - 1)
    cube = [sorted((0.5 + n / ratio**j) % 1 for j in range(1, m)) for n in range(1, 513)]
    return np.diff(cube, prepend=0, append=1)


def regrets(z, weightings):
    losses = np.array([loss(z, weights) for weights in weightings])
    return losses - losses.min(axis=1, keepdims=True)


def shortlist(z, first, size, weightings):
    regret, chosen = regrets(z, weightings), [first]
    winners = np.unique(regret.argmin(axis=1))
    while len(chosen) < size and regret[:, chosen].min(axis=1).any():
        means = [regret[:, [*chosen, row]].min(axis=1).mean() for row in winners]
        chosen.append(winners[np.argmin(means)])
    return chosen


def results(rows, objectives, seed):
    """A convex, flat or concave front with bumps, some of it dominated."""
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(objectives), rows)
    bumps = 1 + 0.1 * np.sin(9 * shares[:, :1]) + 0.05 * random.random((rows, 1))
    return shares ** [2.5, 1, 0.5][seed % 3] * bumps + 0.01
