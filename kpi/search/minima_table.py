"""The second round of a search: find each shard's subregion minima, and merge them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.device import kernels_for, to_host
from kpi.kernels.lattice import subregion_count
from kpi.kernels.minima import FLAT, subregion_minima
from kpi.kernels.repeats import are_distinct
from kpi.search.scale import Scale
from kpi.search.shards import Shards

# Up to this many subregions an entry carries its row's values, which saves a round to fetch them.
_MOST_ENTRIES = 1 << 16


@dataclass(frozen=True, eq=False)
class MinimaTable:
    """The rows that tie with their subregion's minimum, in row order."""

    rows: Ints
    keys: Ints
    scores: Floats
    values: Floats | None
    highest_score: float
    # Every row of a flat shard ties, so a large one sends only its best until more are needed.
    truncated: bool = False

    @property
    def flat(self) -> bool:
        return bool(self.highest_score - self.scores.min() <= FLAT)

    def distinct(self) -> "MinimaTable":
        return self if self.values is None else self.taking(are_distinct(self.values).nonzero()[0])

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
    subregions = subregion_count(len(scale.origin), divisions)
    task = partial(_shard_table, scale, divisions, with_values or subregions <= _MOST_ENTRIES)
    table = shards.fold(partial(task, may_truncate), partial(_merge, subregions))
    if table.truncated and not table.flat:
        table = shards.fold(partial(task, False), partial(_merge, subregions))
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
    table = MinimaTable(
        block.rows_at(found.positions), found.keys, found.scores, None, found.highest_score
    )
    if may_truncate and len(table.rows) > _MOST_ENTRIES and table.flat:
        table = replace(table.taking(table.scores.argmin(0, keepdims=True)), truncated=True)
    if not with_values:
        return table
    values = to_host(block.points[block.positions_of(table.rows)])
    return replace(table, values=values).distinct()


def _merge(subregions: int, parts: list[MinimaTable]) -> MinimaTable:
    values = [part.values for part in parts if part.values is not None]
    table = MinimaTable(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.scores for part in parts]),
        np.concatenate(values) if values else None,
        max(part.highest_score for part in parts),
        any(part.truncated for part in parts),
    )
    return table.taking(subregion_minima(table.keys, table.scores, subregions)).distinct()
