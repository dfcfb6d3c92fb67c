"""What a method receives and returns when it works from the subregions' best rows."""

from collections.abc import Callable
from dataclasses import dataclass

from kpi.arrays import Floats, Ints
from kpi.kernels.neighbours import knee_positions


@dataclass(frozen=True, eq=False)
class Minima:
    """The lowest-scoring row of each occupied subregion, in row order.

    Rows within 1e-12 of their subregion's minimum are all here, so a key can repeat. A method that
    needs no subregions gets the sample of kpi/kernels/cells.py instead, with cells as keys.
    Constant objectives are set aside, and the front has at least three rows and is not flat.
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
    # The objectives' positions in the order of their names, by which mirror images are told apart.
    by_name: Ints
    sensitivity: float = 1.0
    # KPITU's test of keys and scores, given the objectives and H. It may run on a worker's GPU.
    knee_test: Callable[[Ints, Floats, int, int], Ints] = knee_positions


@dataclass(frozen=True, eq=False)
class KneeRows:
    """A method's knees as input rows, best first, and what the user should be told."""

    rows: Ints
    warnings: tuple[str, ...] = ()
    prominence: Floats | None = None
