"""Parents to children: tournament, crossover and mutation, as in Deb's NSGA-II."""

import math

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.stream import Stream, draw_bits, draw_share
from kpi.kernels.jit import kernel

# The distribution index η = 20 of both operators, plus one. An integer power is a few products.
_POWER = 21
_ROOT = 1.0 / _POWER
# Parents closer than this share of a variable's range are not crossed in it.
_SAME = 1e-14


@kernel
def scatter(stream: Stream, x: Floats, lower: Floats, upper: Floats) -> None:
    """Fill `x` uniformly within the bounds."""
    for row in range(len(x)):
        for i in range(len(lower)):
            x[row, i] = lower[i] + draw_share(stream) * (upper[i] - lower[i])


@kernel
def breed(
    stream: Stream, x: Floats, ranks: Ints, crowding: Floats, lower: Floats, upper: Floats
) -> None:
    """Fill the second half of `x` with children of its first half."""
    size = len(x) // 2
    parents = tournaments(stream, ranks, crowding, size + size % 2)
    cross(stream, x, parents, x[size:], lower, upper)
    mutate(stream, x[size:], lower, upper)


@kernel
def tournaments(stream: Stream, ranks: Ints, crowding: Floats, count: int) -> Ints:
    """The winners of random pairs: by lower rank, then by larger crowding distance.

    A tie goes to the row drawn first, which is as random as a coin.
    """
    size = len(ranks)
    winners = np.empty(count, np.int64)
    for place in range(count):
        a = int(draw_share(stream) * size)
        b = int(draw_share(stream) * (size - 1))
        b += b >= a
        b_wins = (ranks[b] < ranks[a]) | ((ranks[b] == ranks[a]) & (crowding[b] > crowding[a]))
        winners[place] = a + (b - a) * b_wins
    return winners


@kernel
def cross(
    stream: Stream, x: Floats, parents: Ints, children: Floats, lower: Floats, upper: Floats
) -> None:
    """Bounded simulated binary crossover of each pair of parents, in half of the variables."""
    variables = len(lower)
    crossed = np.empty(variables + 1, np.int64)
    for first in range(0, len(children), 2):
        # An odd population has room for only one child of the last pair.
        second = min(first + 1, len(children) - 1)
        a, b = parents[first], parents[first + 1]
        count = 0
        coins = np.uint64(0)
        for i in range(variables):
            children[first, i], children[second, i] = x[a, i], x[b, i]
            coins = draw_bits(stream) if i % 64 == 0 else coins >> np.uint64(1)
            # Listed without a branch, which a coin would make unpredictable.
            crossed[count] = i
            count += np.int64(coins & np.uint64(1)) & (
                abs(x[a, i] - x[b, i]) > _SAME * (upper[i] - lower[i])
            )
        for place in range(count):
            i = crossed[place]
            low, high = min(x[a, i], x[b, i]), max(x[a, i], x[b, i])
            middle, half = 0.5 * (low + high), 0.5 * (high - low)
            chance = draw_share(stream)
            below = _spread_power(chance, half / (middle - lower[i]))
            above = _spread_power(chance, half / (upper[i] - middle))
            spread_below = below**_ROOT
            spread_above = spread_below if above == below else above**_ROOT
            swap = np.int64(draw_bits(stream) >> np.uint64(63)) * (second - first)
            children[first + swap, i] = max(middle - spread_below * half, lower[i])
            children[second - swap, i] = min(middle + spread_above * half, upper[i])


@kernel
def _spread_power(chance: float, closeness: float) -> float:
    """The spread factor to the power η + 1, from the distribution cut off at 1 / closeness."""
    scaled = chance * (2.0 - closeness**_POWER)
    return scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled)


@kernel
def mutate(stream: Stream, x: Floats, lower: Floats, upper: Floats) -> None:
    """Bounded polynomial mutation of each value with probability 1 / variables.

    The gaps between mutated values are geometric, so one draw skips to the next of them.
    """
    variables = len(lower)
    gap_scale = 1.0 / math.log1p(-1.0 / variables) if variables > 1 else 0.0
    place = -1
    while True:
        place += 1 + int(math.log(1.0 - draw_share(stream)) * gap_scale)
        if place >= x.size:
            return
        row, i = place // variables, place % variables
        span = upper[i] - lower[i]
        if span == 0.0:
            continue
        chance = 2.0 * draw_share(stream)
        if chance < 1.0:
            far = (upper[i] - x[row, i]) / span
            step = (chance + (1.0 - chance) * far**_POWER) ** _ROOT - 1.0
        else:
            far = (x[row, i] - lower[i]) / span
            step = 1.0 - (2.0 - chance + (chance - 1.0) * far**_POWER) ** _ROOT
        x[row, i] = min(max(x[row, i] + step * span, lower[i]), upper[i])
