"""A run's random numbers: SplitMix64 (Steele, Lea and Flood, 2014), with its state in an array."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Ints
from kpi.kernels.jit import kernel

Stream: TypeAlias = NDArray[np.uint64]


def seeded_stream(seed: int) -> Stream:
    return np.asarray(np.random.SeedSequence(seed).generate_state(1, np.uint64), np.uint64)


@kernel
def mix_bits(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def random_bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return mix_bits(stream[0])


@kernel
def uniform(stream: Stream) -> float:
    """Uniform, strictly between 0 and 1."""
    return (np.int64(random_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def shuffled(stream: Stream, count: int) -> Ints:
    """The numbers below `count`, in a random order."""
    order = np.empty(count, np.int64)
    for number in range(count):
        place = int(uniform(stream) * (number + 1))
        order[number] = order[place]
        order[place] = number
    return order
