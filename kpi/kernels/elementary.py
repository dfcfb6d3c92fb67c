"""Sine, exponential and logarithm from +, −, × and ÷ alone, good to a few units in the last place.

Unlike the C library's, they vectorise, and give the same bits on every machine.
"""

from math import factorial, log, pi

import numpy as np

from kpi.arrays import Floats
from kpi.kernels.jit import inner, kernel

# Taylor series, highest power first, long enough for the reduced arguments.
_SINE = tuple((-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) for k in range(10, -1, -1))
_EXP = tuple(1 / factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(1 / (2 * k + 1) for k in range(10, -1, -1))
# ln 2 in two parts. A whole multiple of the first is exact.
_LN2_HIGH = 372130559 / 2**29
_LN2_LOW = -4.2009150726810846e-11
_LOG2_E = 1 / log(2)
_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_LEAST_NORMAL = 2.0**-1022
# It makes any subnormal number a normal one.
_LIFT = 2.0**64


@kernel
def logarithms(values: Floats) -> Floats:
    """For positive values, subnormal ones included."""
    out = np.empty(len(values))
    for i in range(len(values)):
        tiny = values[i] < _LEAST_NORMAL
        out[i] = ln(values[i] * (_LIFT if tiny else 1.0)) - (ln(_LIFT) if tiny else 0.0)
    return out


@inner
def sin_pi(x: float) -> float:
    """sin(πx)."""
    turns = np.rint(x)
    r = (x - turns) * (1 - 2 * abs(turns - 2 * np.rint(turns / 2)))
    return r * _series(_SINE, r * r)


@inner
def cos_pi(x: float) -> float:
    return sin_pi(0.5 - x)


@inner
def exp(x: float) -> float:
    x = min(max(x, -750.0), 750.0)
    n = np.rint(x * _LOG2_E)
    half = np.int32(n) >> 1
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    return _series(_EXP, r) * _power_of_two(half) * _power_of_two(np.int32(n) - half)  # type: ignore[arg-type]


@inner
def ln(x: float) -> float:
    """For positive, normal x."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _SQRT_HALF_BITS) >> 52
    fraction = np.int64(bits - (n << 52)).view(np.float64)
    s = (fraction - 1) / (fraction + 1)
    return np.int32(n) * _LN2_HIGH + (2 * s * _series(_ATANH, s * s) + np.int32(n) * _LN2_LOW)


@inner
def _series(terms: tuple[float, ...], x: float) -> float:
    total = terms[0]
    for k in range(1, len(terms)):
        total = total * x + terms[k]
    return total


@inner
def _power_of_two(n: int) -> float:
    return np.int64((n + 1023) << 52).view(np.float64)
