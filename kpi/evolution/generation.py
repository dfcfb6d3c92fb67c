"""What each step of a compiled algorithm is given: the population and the run's progress."""

from typing import NamedTuple

from kpi.arrays import Floats
from kpi.evolution.stream import Stream


class Operators(NamedTuple):
    """The settings of crossover and mutation."""

    crossover_probability: float
    crossover_eta: float
    mutation_probability: float
    mutation_eta: float


class Generation(NamedTuple):
    """The first `size` rows of `x`, `f` and `violation` are the parents, and the rest children.

    Generation 0 is the random first population, which has no children.
    """

    number: int
    # The number over that of the run's last generation: from 0 to 1.
    progress: float
    size: int
    x: Floats
    f: Floats
    violation: Floats
    lower: Floats
    upper: Floats
    operators: Operators
    stream: Stream
