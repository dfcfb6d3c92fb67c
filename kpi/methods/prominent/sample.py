"""The rows that the method looks at: a bounded number, in an order that their values decide."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.methods.minima import Minima
from kpi.methods.prominent import thresholds

_DIVISIONS = {2: 199, 3: 48, 4: 36, 5: 24}
_DIVISIONS_OF_MANY = 18
_GRAIN = 2.0**-30


def divisions(rows: int, objectives: int) -> int:
    """H, whatever the number of rows: small fronts lose few rows, and large ones are thinned."""
    return _DIVISIONS.get(objectives, _DIVISIONS_OF_MANY)


def rounded(values: Floats) -> Floats:
    """The values without the last bits, in which a change of unit or of column order shows.

    The cut lies off the halves and decimals on which data tends to sit.
    """
    return np.floor(values / _GRAIN + 1 / np.pi) * _GRAIN


def sample(minima: Minima) -> tuple[Ints, Floats]:
    """One row for each sampled cell, and its normalised values.

    Rows are sorted by score and columns by value, so what follows is the same to the last bit in
    whatever order they were given.
    """
    z = rounded(minima.normalised(minima.rows))
    order = _in_order(z[:, minima.by_name], rounded(minima.scores))
    # A cell that is both low and drawn has two rows.
    order = order[np.sort(np.unique(minima.keys[order], return_index=True)[1])]
    rows, z = _with_hidden_ends(minima, minima.rows[order], z[order])
    columns = sorted(range(minima.objectives), key=lambda column: z[:, column].tolist())
    return rows, z.take(columns, axis=1)


def _with_hidden_ends(minima: Minima, rows: Ints, z: Floats) -> tuple[Ints, Floats]:
    """Add the ends that a level tail hides: it lies in the same cell as its corner."""
    # Fetching the ends costs a round over the shards, so a slight loss is accepted.
    short = z.max(axis=0) < 1 - thresholds.CLEAR_DEPTH
    if not short.any():
        return rows, z
    ends, ends_z = minima.worst()
    ends_z = rounded(ends_z)
    hidden = (ends_z > z.max(axis=0))[:, short].any(axis=1)
    rows, z = np.append(rows, ends[hidden]), np.vstack([z, ends_z[hidden]])
    order = _in_order(z[:, minima.by_name], rounded(z.sum(axis=1)))
    return rows[order], z[order]


def _in_order(z: Floats, scores: Floats) -> Ints:
    # Mirror images differ in nothing but their columns, so those decide last.
    return np.lexsort((*z.T[::-1], *np.sort(z).T, scores))
