"""What a method receives and returns when it works from the subregions' best rows."""

from collections.abc import Callable
from dataclasses import dataclass

from kpi.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Minima:
    """The lowest-scoring row of each occupied subregion, in row order.

    Rows within 1e-12 of their subregion's minimum are all here, so a key can repeat. Constant
    objectives are set aside, and the front has at least three rows and is not flat.
    """

    objectives: int
    divisions: int
    keys: Ints
    scores: Floats
    rows: Ints
    # The normalised values of the given rows. It may cost a round over the shards: call it once.
    normalised: Callable[[Ints], Floats]
    # The rows that are worst in an objective, and their normalised values. It costs a round too.
    worst: Callable[[], tuple[Ints, Floats]]
    sensitivity: float = 1.0


@dataclass(frozen=True, eq=False)
class KneeRows:
    """A method's knees as input rows, best first, and what the user should be told."""

    rows: Ints
    warnings: tuple[str, ...] = ()
    prominence: Floats | None = None
