"""The PMOP family (Yu, Jin and Olhofer, 2019): f_j = (1 + g(y)) * T(u) * h_j.

g is a distance function of the last variables y. The first m - 1 variables are positions: they
decide the shape h, and u = prod(k(x_i)) / d over the first d of them, for a knee function k.
"""

from math import cos, e, exp, log, log1p, pi, sin, sqrt
from typing import NamedTuple

from kpi.arrays import Floats
from kpi.kernels.jit import kernel

PMOP = 4
LINEAR, CONCAVE, CONVEX = range(3)
# T(u): u^c, c^u, ln u and ln(1 + 1/u).
POWER, EXPONENTIAL, LOG, FALLING_LOG = range(4)
# The value of every y at which a distance function is least, where that is not 0.
OPTIMAL_Y = {4: 0.5, 5: 1.0}


class Pmop(NamedTuple):
    """One member of the family. The kernel receives these fields, in this order, as an array."""

    g_odd: int
    g_even: int
    k: int
    transform: int
    c: float
    shape: int
    s: float
    # The authors' l, which parts the two dips of k5.
    phase: float = 1
    # Positions that u ignores. With one, the knees are lines: the degenerate problems.
    free: int = 0
    # The authors' A, B and p.
    frequency: float = 1
    bias: float = 1
    shape_bias: float = 1


_G_ODD, _G_EVEN, _K, _TRANSFORM, _C, _SHAPE, _S, _PHASE, _FREE, _A, _B, _P = range(12)


@kernel
def _distance(g: int, x: Floats, row: int, first: int) -> float:
    """g1 to g8 of y = x[row, first:], which is indexed in place: a view costs a reference count."""
    last = x.shape[1]
    total = 0.0
    if g == 1:
        for i in range(first, last):
            total = max(total, abs(x[row, i]))
        return total
    if g == 4:
        for i in range(first, last):
            y = x[row, i] - 0.5
            total += y * y + (1 - cos(20 * pi * y))
        return 100 * total
    if g == 5:
        for i in range(first, last - 1):
            y = x[row, i]
            valley = y * y - x[row, i + 1]
            total += 100 * valley * valley + (y - 1) * (y - 1)
        return total

    squares = 0.0
    for i in range(first, last):
        squares += x[row, i] * x[row, i]
    if g == 2:
        return squares
    if g == 7:
        product = 1.0
        for i in range(first, last):
            product *= cos(x[row, i] / sqrt(i - first + 1))
        return squares / 4000 + (1 - product)

    count, turn = last - first, 4 * pi if g == 3 else 2 * pi
    for i in range(first, last):
        total += cos(turn * x[row, i])
    if g == 8:
        return 20 * (1 - exp(-0.2 * sqrt(squares / count))) + (e - exp(total / count))
    rastrigin = squares + 10 * (count - total)
    return 1 + rastrigin if g == 3 else rastrigin


@kernel
def _knee_function(k: int, a: float, b: float, depth: float, phase: float, x: float) -> float:
    """k1 to k6, where depth is 2^-s."""
    z = a * (x if b == 1 else x**b)
    if k == 2:
        return 1 + exp(-sin(pi * z)) * depth / a
    if k == 4:
        # sin z - cos(z - pi/4), as one wave.
        return 2 + 2 * sin(pi / 8) * abs(cos(z + pi / 8)) * depth / a
    if k == 5:
        return 2 + min(sin(2 * pi * z), cos(2 * pi * z - pi / phase)) * depth
    c = cos(pi * z)
    if k == 1:
        return 5 + 10 * (x - 0.5) * (x - 0.5) + c * depth / a
    if k == 3:
        return 1 + exp(c) * depth / a
    square = (c - 0.5) * (c - 0.5)
    return 2 - exp(c + 0.5 * square * square) * depth / a


@kernel
def _transform(transform: int, c: float, u: float) -> float:
    if transform == POWER:
        return u if c == 1 else sqrt(u) if c == 0.5 else u**c
    if transform == EXPONENTIAL:
        return c**u
    return log(u) if transform == LOG else log1p(1 / u)


@kernel
def _shape(shape: int, t: float) -> tuple[float, float]:
    """The share of h that goes on to the next position, and the share that stops at this one."""
    if shape == LINEAR:
        return t, 1 - t
    onward, stopping = cos(pi / 2 * t), sin(pi / 2 * t)
    return (onward, stopping) if shape == CONCAVE else (1 - onward, 1 - stopping)


@kernel
def evaluate_pmop(parameters: Floats, x: Floats, f_out: Floats) -> None:
    g_odd, g_even = int(parameters[_G_ODD]), int(parameters[_G_EVEN])
    k, transform, shape = int(parameters[_K]), int(parameters[_TRANSFORM]), int(parameters[_SHAPE])
    a, b, p, c = parameters[_A], parameters[_B], parameters[_P], parameters[_C]
    depth, phase = 2 ** -parameters[_S], parameters[_PHASE]
    positions = f_out.shape[1] - 1
    d = positions - int(parameters[_FREE])
    for row in range(len(x)):
        odd = 1 + _distance(g_odd, x, row, positions)
        even = odd if g_even == g_odd else 1 + _distance(g_even, x, row, positions)
        product = 1.0
        for i in range(d):
            product *= _knee_function(k, a, b, depth, phase, x[row, i])
        rest = _transform(transform, c, product / d)
        for i in range(positions):
            onward, stopping = _shape(shape, x[row, i] if p == 1 else x[row, i] ** p)
            column = positions - i  # Column 0 is objective 1, an odd one.
            f_out[row, column] = (even if column & 1 else odd) * rest * stopping
            rest *= onward
        f_out[row, 0] = odd * rest


def knee_function(pmop: Pmop, x: float) -> float:
    a, b, phase = float(pmop.frequency), float(pmop.bias), float(pmop.phase)
    return _knee_function(pmop.k, a, b, 2.0**-pmop.s, phase, x)


def profile(pmop: Pmop, x: float) -> float:
    """The function of one position that is least at the knees."""
    value = knee_function(pmop, x)
    return -value if pmop.transform == FALLING_LOG else value
