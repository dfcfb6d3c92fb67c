"""New designs: the random first population, and crossover and mutation as in Deb's NSGA-II."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.generation import Generation, Operators
from kpi.evolution.parameters import Parameter
from kpi.evolution.stream import Stream, random_bits, uniform
from kpi.kernels.jit import kernel

OPERATORS = {
    "crossover_probability": Parameter(1, 0, 1),
    "crossover_eta": Parameter(20, 0, 1_000),
    # For each variable. By default one over their number.
    "mutation_probability": Parameter(None, 0, 1),
    "mutation_eta": Parameter(20, 0, 1_000),
}

# The default distribution index η, plus one. A constant integer power is a few products.
_POWER = 21
_ROOT = 1.0 / _POWER
# The exponent's bias, less the mean error of reading the mantissa as a logarithm.
_BITS_OF_ROOT = (1.0 - _ROOT) * (1023 - 0.045) * 2.0**52
# Parents closer than this share of a variable's range are not crossed in it.
_SAME = 1e-14


def operators(variables: int, parameters: Mapping[str, Any]) -> Operators:
    values = {name: parameters.get(name, known.default) for name, known in OPERATORS.items()}
    return Operators(**{n: float(1 / variables if v is None else v) for n, v in values.items()})


@kernel
def random_population(stream: Stream, x: Floats, lower: Floats, upper: Floats) -> None:
    """Fill `x` uniformly within the bounds."""
    for row in range(len(x)):
        for i in range(len(lower)):
            x[row, i] = lower[i] + uniform(stream) * (upper[i] - lower[i])


@kernel
def crossover_and_mutate(generation: Generation, state: Any, parents: Ints) -> None:
    """Make two children of each pair of parents."""
    stream, x, lower, upper = generation.stream, generation.x, generation.lower, generation.upper
    children, settings = x[generation.size :], generation.operators
    crossover(stream, x, parents, children, lower, upper, *settings[:2])
    mutate(stream, children, lower, upper, *settings[2:])


@kernel
def crossover(
    stream: Stream,
    x: Floats,
    parents: Ints,
    children: Floats,
    lower: Floats,
    upper: Floats,
    probability: float,
    eta: float,
) -> None:
    """Bounded simulated binary crossover of pairs of parents, in half of the variables."""
    rows, variables = children.shape
    # First list the crossed values, so that the arithmetic on them is one vectorised loop.
    most = len(parents) // 2 * variables
    firsts, columns = np.empty(most, np.int64), np.empty(most, np.int64)
    count = 0
    for first in range(0, rows, 2):
        # An odd population has room for only one child of the last pair.
        second = min(first + 1, rows - 1)
        a, b = np.uint64(parents[first]), np.uint64(parents[first + 1])
        coins, before = np.uint64(0), count
        for i in range(variables):
            children[second, i], children[first, i] = x[b, i], x[a, i]
            coins = random_bits(stream) if i % 64 == 0 else coins >> np.uint64(1)
            firsts[count], columns[count] = first, i
            apart = abs(x[a, i] - x[b, i]) > _SAME * (upper[i] - lower[i])
            count += np.int64(coins & np.uint64(1)) & apart
        if probability < 1.0 and uniform(stream) >= probability:
            count = before

    middles, halves = np.empty(count), np.empty(count)
    below, above = np.empty(count), np.empty(count)
    for k in range(count):
        i = columns[k]
        one, other = x[parents[firsts[k]], i], x[parents[firsts[k] + 1], i]
        middles[k], halves[k] = 0.5 * (one + other), 0.5 * abs(one - other)
        below[k], above[k] = middles[k] - lower[i], upper[i] - middles[k]
    chances = np.empty(count)
    for k in range(count):
        chances[k] = uniform(stream)
    if eta + 1.0 == _POWER:
        for k in range(count):
            below[k] = halves[k] * _root(_spread(chances[k], _near(halves[k], below[k]) ** _POWER))
            above[k] = halves[k] * _root(_spread(chances[k], _near(halves[k], above[k]) ** _POWER))
    else:
        power, root = eta + 1.0, 1.0 / (eta + 1.0)
        for k in range(count):
            below[k] = halves[k] * _spread(chances[k], _near(halves[k], below[k]) ** power) ** root
            above[k] = halves[k] * _spread(chances[k], _near(halves[k], above[k]) ** power) ** root

    for k in range(count):
        first, i = firsts[k], columns[k]
        second = min(first + 1, rows - 1)
        low, high = max(middles[k] - below[k], lower[i]), min(middles[k] + above[k], upper[i])
        swap = random_bits(stream) >> np.uint64(63)
        children[first, i], children[second, i] = (high, low) if swap else (low, high)


@kernel
def _root(value: float) -> float:
    """value ** (1 / 21), to rounding, for a value from 2^-60 to 2^60. Unlike `**` it vectorises.

    A float's bits are nearly its logarithm, so dividing them guesses within 4%. Each of Halley's
    steps then cubes the error.
    """
    bits = np.float64(value).view(np.int64)
    root = np.int64(bits / _POWER + _BITS_OF_ROOT).view(np.float64)
    for _ in range(3):
        power = root**_POWER
        root += root * 2.0 * (value - power) / ((_POWER + 1) * power + (_POWER - 1) * value)
    return root


@kernel
def _near(half_gap: float, room: float) -> float:
    """How near the parents are to a bound: 1 over the largest spread factor that stays within."""
    return min(half_gap / room, 1.0)


@kernel
def _spread(chance: float, tail: float) -> float:
    """The spread factor to the power η + 1, from the distribution without this much of its tail."""
    scaled = chance * (2.0 - tail)
    return scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled)


@kernel
def mutate(
    stream: Stream, x: Floats, lower: Floats, upper: Floats, probability: float, eta: float
) -> None:
    """Bounded polynomial mutation of each value with this probability.

    The gaps between mutated values are geometric, so one draw skips to the next of them.
    """
    variables, power = len(lower), eta + 1.0
    gap_scale = 1.0 / math.log1p(-probability) if probability < 1.0 else 0.0
    place = -1
    while probability > 0.0:
        place += 1 + int(min(math.log(uniform(stream)) * gap_scale, x.size))
        if place >= x.size:
            return
        row, i = place // variables, place % variables
        span = upper[i] - lower[i]
        if span == 0.0:
            continue
        chance = 2.0 * uniform(stream)
        far = (upper[i] - x[row, i] if chance < 1.0 else x[row, i] - lower[i]) / span
        tail = far**_POWER if power == _POWER else far**power
        if chance < 1.0:
            step = (chance + (1.0 - chance) * tail) ** (1.0 / power) - 1.0
        else:
            step = 1.0 - (2.0 - chance + (chance - 1.0) * tail) ** (1.0 / power)
        x[row, i] = min(max(x[row, i] + step * span, lower[i]), upper[i])
