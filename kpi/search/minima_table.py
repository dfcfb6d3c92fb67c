"""The second round of a search: find each shard's subregion minima, and merge them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.device import arrays_of, kernels_for, on_gpu, to_host
from kpi.kernels.lattice import subregion_count
from kpi.kernels.minima import FLAT
from kpi.kernels.repeats import are_distinct
from kpi.search.scale import Scale
from kpi.search.shards import Shards

# Up to this many subregions an entry carries its row's values, which saves a round to fetch them.
_MOST_ENTRIES = 1 << 16


@dataclass(frozen=True, eq=False)
class MinimaTable:
    """The rows that tie with their subregion's minimum, in row order.

    Within a round, its arrays are on the device of its shards.
    """

    rows: Ints
    keys: Ints
    scores: Floats
    values: Floats | None
    highest_score: float
    # Every row of a flat shard ties, so a large one sends only its best until more are needed.
    truncated: bool = False

    @property
    def flat(self) -> bool:
        return bool(self.highest_score - float(self.scores.min()) <= FLAT)

    def distinct(self) -> "MinimaTable":
        """Without repeated rows. A GPU's table loses them when it reaches the host."""
        if self.values is None or on_gpu(self.values):
            return self
        return self.taking(are_distinct(self.values).nonzero()[0])

    def on_host(self) -> "MinimaTable":
        if not on_gpu(self.rows):
            return self
        return MinimaTable(*map(to_host, vars(self).values())).distinct()

    def some_rows(self, most: int) -> Ints:
        """At most this many of the rows, at even steps."""
        return self.rows[:: -(-len(self.rows) // most)]

    def taking(self, positions: Ints) -> "MinimaTable":
        return replace(
            self,
            rows=self.rows[positions],
            keys=self.keys[positions],
            scores=self.scores[positions],
            values=None if self.values is None else self.values[positions],
        )


def minima_table(
    shards: Shards,
    scale: Scale,
    divisions: int,
    with_values: bool = False,
    may_truncate: bool = True,
) -> MinimaTable:
    m = len(scale.origin)
    with_values |= subregion_count(m, divisions) <= _MOST_ENTRIES
    task, merge = (
        partial(_shard_table, scale, divisions, with_values),
        partial(_merge, m, divisions),
    )
    table = shards.fold(partial(task, may_truncate), merge, MinimaTable.on_host)
    if table.truncated and not table.flat:
        table = shards.fold(partial(task, False), merge, MinimaTable.on_host)
    return table


def _shard_table(
    scale: Scale, divisions: int, with_values: bool, may_truncate: bool, block: Block
) -> MinimaTable:
    if len(block.points) == 0:
        nothing = np.empty(0, np.int64)
        values = to_host(block.points) if with_values else None
        return MinimaTable(nothing, nothing, np.empty(0), values, -np.inf)
    points = scale.without_constants(block.points)
    found = kernels_for(points).minima(points, scale.origin, scale.factor, divisions)
    table = MinimaTable(found.positions, found.keys, found.scores, None, found.highest_score)
    if may_truncate and len(table.rows) > _MOST_ENTRIES and table.flat:
        table = replace(table.taking(table.scores.argmin(0, keepdims=True)), truncated=True)
    positions = table.rows
    if block.is_consecutive:
        rows = positions + block.rows
    else:
        rows = arrays_of(positions).asarray(block.rows)[positions]
    values = block.points[positions] if with_values else None
    return replace(table, rows=rows, values=values).distinct()


def _merge(m: int, divisions: int, parts: list[MinimaTable]) -> MinimaTable:
    # An empty shard's table is on the host, wherever the others are.
    parts = [part for part in parts if len(part.rows)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    concatenate = arrays_of(parts[0].rows).concatenate
    values = [part.values for part in parts if part.values is not None]
    table = MinimaTable(
        concatenate([part.rows for part in parts]),
        concatenate([part.keys for part in parts]),
        concatenate([part.scores for part in parts]),
        concatenate(values) if values else None,
        max(part.highest_score for part in parts),
        any(part.truncated for part in parts),
    )
    lowest = kernels_for(table.keys).minimum_positions(table.keys, table.scores, m, divisions)
    return table.taking(lowest).distinct()
