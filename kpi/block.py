"""A block of rows in memory, and the protocol of a shard that loads one."""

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
    rows: Any = 0
    skipped: Mapping[str, int] = field(default_factory=dict)
    # What a round has built from the points for later rounds. It does not travel with them.
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_consecutive(self) -> bool:
        """Whether `rows` is the first position alone."""
        return isinstance(self.rows, int | np.integer)

    def load(self) -> "Block":
        return self

    def rows_at(self, positions: Ints) -> Ints:
        """Convert positions in the block to rows of the input."""
        if self.is_consecutive:
            return positions + self.rows if self.rows else positions
        rows = self.rows[positions]
        return rows if isinstance(rows, np.ndarray) else rows.get()

    def all_rows(self) -> Ints:
        return self.rows_at(np.arange(len(self.points)))

    def positions_of(self, rows: Ints) -> Ints:
        """Convert rows of the input, which the block must hold, to positions in it."""
        if self.is_consecutive:
            return rows - self.rows
        if isinstance(self.rows, np.ndarray):
            return np.searchsorted(self.rows, rows)
        import cupy

        return cupy.searchsorted(self.rows, cupy.asarray(rows)).get()

    def taking(self, positions: Ints) -> "Block":
        return Block(self.points[positions], self.rows_at(positions))

    def where(self, mask: Any) -> "Block":
        """Keep the rows that a mask marks. On a GPU, their positions stay on the device."""
        positions = mask.nonzero()[0]
        if len(positions) == len(self.points):
            return self
        points = self.points.take(positions, axis=0)
        if self.is_consecutive:
            return Block(points, positions + self.rows)
        needs_host = isinstance(self.rows, np.ndarray) and not isinstance(positions, np.ndarray)
        return Block(points, self.rows[positions.get() if needs_host else positions])

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.points, self.rows, self.skipped)

    def __sizeof__(self) -> int:
        """Report the size in bytes, by which Dask places tasks and spills to disk."""
        return 8 * len(self.points) * (self.points.shape[1] + 1)


class Shard(Protocol):
    """A small, picklable object that loads a block. A search may load it more than once.

    Beside a GPU, several are loaded at once, unless they have a true attribute `is_made_on_gpu`.
    """

    def load(self) -> Block: ...
