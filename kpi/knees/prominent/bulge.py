"""How far a row bulges towards the ideal point."""

import numpy as np

from kpi.arrays import Floats

# Noise alone reaches about half of this many roughnesses.
_ROUGHNESSES = 10
# However clean the front, a knee gains at least this share of the range in every objective.
_LEAST_GAIN = 0.01
_TOLERANCE = 1e-11
_MOST_PIVOTS_AN_OBJECTIVE = 20


def least_bulge(z: Floats, noise: float) -> float:
    """The bulge that some row must exceed for the front to have a knee."""
    return max(_ROUGHNESSES * noise, _LEAST_GAIN * int(z.shape[1]))


def bulge(z: Floats, row: int) -> float:
    """m·δ for the largest δ by which the row beats some mixture of rows in every objective.

    It is 0 on a flat or concave front, and at an end. On a front with the ends e₁ … eₘ and nothing
    above their plane, it is 1 − s.

    δ is the value of a matrix game, mixtures against objectives, and the simplex method finds it.
    """
    rows, m = z.shape
    # With the positive payoffs 2 − (z − z[row]), the largest Σx with payoffs·x ≤ 1 is 1 / (2 − δ).
    tableau = np.zeros((m + 1, rows + m + 1))
    tableau[:m, :rows] = (2 - (z - z[row])).T
    tableau[:m, rows:-1] = np.eye(m)
    tableau[:m, -1], tableau[m, :rows] = 1, -1
    for _ in range(_MOST_PIVOTS_AN_OBJECTIVE * m):
        entering = tableau[m, :-1].argmin()
        column = tableau[:, entering].copy()
        if column[m] > -_TOLERANCE:
            break
        limiting = np.flatnonzero(column[:m] > _TOLERANCE)
        leaving = limiting[(tableau[limiting, -1] / column[limiting]).argmin()]
        pivot = tableau[leaving] / column[leaving]
        tableau -= column[:, None] * pivot
        tableau[leaving] = pivot
    return float(m * (2 - 1 / tableau[m, -1]))
