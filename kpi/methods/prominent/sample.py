"""The rows that the method looks at: a bounded number, in an order that their values decide."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.methods.minima import Minima
from kpi.methods.prominent import thresholds

_DIVISIONS = {2: 199, 3: 48, 4: 36, 5: 32, 6: 21}
_MOST_DIVISIONS = 19
_SAMPLE_ROWS = 1500
_GRAIN = 2.0**-30
_HASH_MULTIPLIER = np.uint32(0x9E3779B1)


def divisions(rows: int, objectives: int) -> int:
    """H, whatever the number of rows: small fronts lose few rows, and large ones are thinned.

    With three or four objectives, an end such as (1, 0, 1) has a weight of its own, so the order of
    the columns does not decide its subregion. With many, most directions are near (1, …, 1), which
    is where the most subregions meet if H is an odd multiple of m/2.
    """
    odd_multiples = range(objectives // 2, _MOST_DIVISIONS + 1, objectives)
    return _DIVISIONS.get(objectives) or max(odd_multiples, default=_MOST_DIVISIONS)


def rounded(values: Floats) -> Floats:
    """The values without the last bits, in which a change of unit or of column order shows.

    The cut lies off the halves and decimals on which data tends to sit.
    """
    return np.floor(values / _GRAIN + 1 / np.pi) * _GRAIN


def sample(minima: Minima) -> tuple[Ints, Floats]:
    """About one row for each subregion, and its normalised values.

    Rows are sorted by score and columns by value, so what follows is the same to the last bit in
    whatever order they were given.
    """
    scores = rounded(minima.scores)
    kept = _thinned(scores)
    z = rounded(minima.normalised(minima.rows[kept]))
    order = _in_order(z[:, minima.by_name], scores[kept])
    _, firsts = np.unique(minima.keys[kept[order]], return_index=True)
    # On a symmetric front many rows share a score, and thinning may leave too many.
    order = order[np.sort(firsts)][:: 1 + len(firsts) // (2 * _SAMPLE_ROWS)]
    rows, z = _with_hidden_ends(minima, minima.rows[kept[order]], z[order])
    columns = sorted(range(minima.objectives), key=lambda column: z[:, column].tolist())
    return rows, z.take(columns, axis=1)


def _with_hidden_ends(minima: Minima, rows: Ints, z: Floats) -> tuple[Ints, Floats]:
    """Add the ends that a level tail hides: it lies in the same subregion as its corner."""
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


def _thinned(scores: Floats) -> Ints:
    """The lowest scores fill half of the sample, and a hash of the score draws the other half."""
    ascending = np.sort(scores)
    distinct = ascending[np.append(True, ascending[1:] > ascending[:-1])]
    if len(distinct) <= _SAMPLE_ROWS:
        return np.arange(len(scores))
    half = _SAMPLE_ROWS // 2
    draws = (scores / _GRAIN).astype(np.int64).astype(np.uint32) * _HASH_MULTIPLIER
    return np.flatnonzero(
        (scores < distinct[half]) | (draws < 2**32 * half // (len(distinct) - half))
    )
