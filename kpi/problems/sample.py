"""Any rows of a problem's unfiltered sample, whose row j is at Halton point j + 1.

These are the formulas of classic.py and pmop.py on the optimal surface, where the distance is a
constant. Each loop runs across the rows of a batch, so that it vectorises.
"""

from collections.abc import Callable
from math import pi, sin, sqrt

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.elementary import cos_pi, exp, ln, sin_pi
from kpi.kernels.jit import inner, kernel
from kpi.kernels.threads import over_spans
from kpi.problems.classic import CKP, DEB3DK, DO2DK
from kpi.problems.definition import Benchmark, ClassicProblem
from kpi.problems.halton import halton_at, halton_run
from kpi.problems.pmop import CONCAVE, EXPONENTIAL, LINEAR, LOG, POWER, _distance

_SPAN_VALUES = 1 << 17
_BATCH = 256
_K4_HEIGHT = 2 * sin(pi / 8)


def sample(problem: Benchmark, start: int, stop: int) -> Floats:
    first, free = start + 1, problem.objectives - 1
    return _rows(problem, stop - start, lambda s: halton_run(first + s.start, first + s.stop, free))


def sample_at(problem: Benchmark, rows: Ints) -> Floats:
    return _rows(problem, len(rows), lambda span: halton_at(rows[span] + 1, problem.objectives - 1))


def _rows(problem: Benchmark, count: int, points_in: Callable[[slice], Floats]) -> Floats:
    m = problem.objectives
    rows = np.empty((count, m))

    def fill(span: slice) -> None:
        x = points_in(span)
        if isinstance(problem, ClassicProblem):
            _classic(problem.code, float(problem.frequency), 2.0**problem.s, x, rows[span])
            return
        pmop, y = problem.pmop, np.full((1, problem.variables), problem.optimal_y)
        odd, even = (1 + _distance(g, y, 0, m - 1) for g in (pmop.g_odd, pmop.g_even))
        kinds = pmop.k, pmop.transform, pmop.shape, m - 1 - pmop.free
        numbers = pmop.frequency, pmop.bias, pmop.shape_bias, pmop.c, 2.0**-pmop.s, pmop.phase
        _pmop(kinds, np.array([*numbers, odd, even]), x, rows[span])

    over_spans(fill, len(rows), _SPAN_VALUES // m)
    return rows


@kernel
def _classic(code: int, dips: float, squeeze: float, x: Floats, rows: Floats) -> None:
    height = (sqrt(squeeze) if code == DO2DK else 2.0 if code == DEB3DK else 1.0) / dips
    spread, middle = (1.0, 0.0) if code == CKP else (10.0, 0.5)
    f, radius = np.empty((3, _BATCH)), np.empty(_BATCH)
    for start in range(0, len(rows), _BATCH):
        first = x[0, start : start + _BATCH]
        last, n = x[-1, start : start + _BATCH], len(first)
        for i in range(n):
            radius[i] = 5 + spread * (first[i] - middle) ** 2 + cos_pi(2 * dips * first[i]) * height
        if code == DEB3DK:
            for i in range(n):
                other = 5 + 10 * (last[i] - 0.5) ** 2 + cos_pi(2 * dips * last[i]) * height
                radius[i] = (radius[i] + other) / 2
        if code == DO2DK:
            turn = 1 + (squeeze - 1) / (4 * squeeze)
            for i in range(n):
                f[0, i] = radius[i] * (1 + sin_pi(first[i] / (2 * squeeze) + turn))
                f[1, i] = radius[i] * (1 - cos_pi(first[i] / 2))
        else:
            for i in range(n):
                f[0, i] = radius[i] * sin_pi(first[i] / 2)
                f[1, i] = radius[i] * cos_pi(first[i] / 2)
        if code == DEB3DK:
            for i in range(n):
                f[2, i] = f[1, i]
                f[1, i] = f[0, i] * cos_pi(last[i] / 2)
                f[0, i] *= sin_pi(last[i] / 2)
        _store(f, rows[start : start + n])


@kernel
def _pmop(kinds: tuple[int, int, int, int], numbers: Floats, x: Floats, rows: Floats) -> None:
    k, transform, shape, d = kinds
    a, b, p, c, depth, phase, odd, even = numbers
    m = rows.shape[1]
    f, rest, t = np.empty((m, _BATCH)), np.empty(_BATCH), np.empty(_BATCH)
    for start in range(0, len(rows), _BATCH):
        n = min(_BATCH, len(rows) - start)
        for i in range(n):
            rest[i] = 1 / d
        for j in range(d):
            _raise(x[j, start : start + n], b, t)
            _times_knee_function(k, a, depth, phase, x[j, start : start + n], t, rest)
        _transform(transform, c, rest[:n])
        for j in range(m - 1):
            _raise(x[j, start : start + n], p, t)
            column = m - 1 - j  # Column 0 is objective 1, an odd one.
            out, distance = f[column], even if column & 1 else odd
            if shape == LINEAR:
                for i in range(n):
                    out[i] = distance * rest[i] * (1 - t[i])
                    rest[i] *= t[i]
            else:
                level, sign = (0.0, 1.0) if shape == CONCAVE else (1.0, -1.0)
                for i in range(n):
                    out[i] = distance * rest[i] * (level + sign * sin_pi(t[i] / 2))
                    rest[i] *= level + sign * cos_pi(t[i] / 2)
        for i in range(n):
            f[0, i] = odd * rest[i]
        _store(f, rows[start : start + n])


@inner
def _times_knee_function(
    k: int, a: float, depth: float, phase: float, x: Floats, biased: Floats, product: Floats
) -> None:
    height, n = depth / a, len(x)
    if k == 1:
        for i in range(n):
            product[i] *= 5 + 10 * (x[i] - 0.5) ** 2 + cos_pi(a * biased[i]) * height
    elif k in (2, 3):
        # k2 has −sin where k3 has cos.
        turn = 1.0 if k == 2 else 0.5
        for i in range(n):
            product[i] *= 1 + exp(sin_pi(a * biased[i] + turn)) * height
    elif k == 4:
        for i in range(n):
            product[i] *= 2 + _K4_HEIGHT * abs(cos_pi(a / pi * biased[i] + 1 / 8)) * height
    elif k == 5:
        for i in range(n):
            z = 2 * a * biased[i]
            product[i] *= 2 + min(sin_pi(z), cos_pi(z - 1 / phase)) * depth
    else:
        for i in range(n):
            wave = cos_pi(a * biased[i])
            product[i] *= 2 - exp(wave + 0.5 * (wave - 0.5) ** 4) * height


@inner
def _transform(transform: int, c: float, u: Floats) -> None:
    if transform == POWER:
        _raise(u, c, u)
    elif transform == EXPONENTIAL:
        rate = ln(c)
        for i in range(len(u)):
            u[i] = exp(rate * u[i])
    elif transform == LOG:
        for i in range(len(u)):
            u[i] = ln(u[i])
    else:
        for i in range(len(u)):
            # The second term restores what rounding takes from the sum.
            total = 1 + 1 / u[i]
            u[i] = ln(total) + (1 / u[i] - (total - 1)) / total


@inner
def _raise(values: Floats, power: float, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i]
    # In place, the compiler need not fear that the two overlap.
    if power == 2:
        for i in range(len(values)):
            out[i] *= out[i]
    elif power == 0.5:
        for i in range(len(values)):
            out[i] = sqrt(out[i])
    elif power != 1:
        for i in range(len(values)):
            out[i] = exp(power * ln(out[i]))


@inner
def _store(columns: Floats, rows: Floats) -> None:
    for j in range(rows.shape[1]):
        for i in range(len(rows)):
            rows[i, j] = columns[j, i]
