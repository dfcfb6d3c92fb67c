"""How far a point bulges from a front towards the ideal point."""

import numpy as np

from kpi.arrays import Floats
from kpi.kernels.jit import inner, kernel

_TOLERANCE = 1e-11
_MOST_PIVOTS_PER_OBJECTIVE = 20


@kernel
def bulge(z: Floats, point: Floats) -> float:
    """m·δ for the largest δ by which the point beats some mixture of rows in every objective.

    It is 0 on a flat or concave front, and at an end. On a front with the ends e₁ … eₘ and nothing
    above their plane, it is 1 − s.
    """
    m = z.shape[1]
    return m * (2.0 - 1.0 / _simplex(z, point)[m, -1])


@kernel
def bulge_and_weights(z: Floats, point: Floats) -> tuple[float, Floats]:
    """The bulge, and weights w ≥ 0 that sum to m and make max(z·w) − point·w equal to it.

    That expression bounds the bulge of any point from above. Where the bulge is 0, the simplex
    method may stall before the weights are the best, and then they only bound it.
    """
    rows, m = z.shape
    tableau, weights, total = _simplex(z, point), np.empty(m), 0.0
    for i in range(m):
        weights[i] = max(tableau[m, rows + i], 0.0)
        total += weights[i]
    for i in range(m):
        weights[i] *= m / total
    return m * (2.0 - 1.0 / tableau[m, -1]), weights


@inner
def _simplex(z: Floats, point: Floats) -> Floats:
    """The simplex method's last tableau for the matrix game of mixtures against objectives.

    With the positive payoffs 2 − (z − point), the largest Σx with payoffs·x ≤ 1 is 1 / (2 − δ).
    """
    rows, m = z.shape
    last = rows + m
    tableau = np.empty((m + 1, last + 1))
    for i in range(m + 1):
        for row in range(rows):
            tableau[i, row] = 2.0 - (z[row, i] - point[i]) if i < m else -1.0
        for slack in range(m):
            tableau[i, rows + slack] = i == slack
        tableau[i, last] = i < m

    for _ in range(_MOST_PIVOTS_PER_OBJECTIVE * m):
        entering = 0
        for column in range(last):
            if tableau[m, column] < tableau[m, entering]:
                entering = column
        if tableau[m, entering] > -_TOLERANCE:
            break
        leaving, least = 0, np.inf
        for i in range(m):
            if (
                tableau[i, entering] > _TOLERANCE
                and tableau[i, last] < least * tableau[i, entering]
            ):
                leaving, least = i, tableau[i, last] / tableau[i, entering]
        pivot = tableau[leaving, entering]
        for column in range(last + 1):
            tableau[leaving, column] /= pivot
        for i in range(m + 1):
            multiple = tableau[i, entering] * (i != leaving)
            for column in range(last + 1):
                tableau[i, column] -= multiple * tableau[leaving, column]
    return tableau
