"""The rows of one shard, and what a shard must offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from kpi.arrays import Ints


@dataclass(frozen=True, eq=False)
class Block:
    """Rows in memory: a float64 NumPy or CuPy array, shaped (rows, objectives).

    `rows` gives their ascending positions in the whole input: the first position if they are
    consecutive, else one position each. `skipped` counts by reason the rows that loading left out.
    """

    points: Any
    rows: int | Ints = 0
    skipped: Mapping[str, int] = field(default_factory=dict)

    def load(self) -> "Block":
        return self


class Shard(Protocol):
    """A small, picklable recipe for a block. Each round of a search loads it again."""

    def load(self) -> Block: ...
