"""Choosing the rows to draw when a front has too many."""

import numpy as np

from kpi.arrays import Floats, Ints

_CANDIDATES_PER_ROW = 40


def thin(values: Floats, most: int) -> Ints:
    """Return the positions of about `most` rows, in order, including each objective's extremes.

    A plain sample would lose a front's sparse stretches, so in two and three dimensions one row
    stands for each cell of the finest grid that fits.
    """
    rows, objectives = values.shape
    if rows <= most:
        return np.arange(rows)
    ends = np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])
    size = most if objectives > 3 else min(rows, _CANDIDATES_PER_ROW * most)
    chosen = np.random.default_rng(0).choice(rows, size, replace=False)
    if objectives <= 3:
        chosen = chosen[_one_per_cell(values[chosen], most)]
    return np.union1d(chosen, ends)


def _one_per_cell(values: Floats, most: int) -> Ints:
    span = np.ptp(values, axis=0)
    shares = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    cells = 2 * most
    while True:
        keys = (shares * cells).astype(np.int64) @ (cells + 1) ** np.arange(values.shape[1])
        _, firsts = np.unique(keys, return_index=True)
        if len(firsts) <= most:
            return firsts
        cells = int(cells * min(0.8, (most / len(firsts)) ** 0.5))
