"""The rows of one shard, and what a shard must offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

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

    def rows_at(self, positions: Ints) -> Ints:
        """The input rows at these positions of the block."""
        if isinstance(self.rows, np.ndarray):
            return self.rows[positions]
        return positions + self.rows if self.rows else positions

    def positions_of(self, rows: Ints) -> Ints:
        """The positions in the block of input rows that it holds."""
        if isinstance(self.rows, np.ndarray):
            return np.searchsorted(self.rows, rows)
        return rows - self.rows

    def taking(self, positions: Ints) -> "Block":
        return Block(self.points[positions], self.rows_at(positions))


class Shard(Protocol):
    """A small, picklable recipe for a block. A search may load it more than once."""

    def load(self) -> Block: ...
