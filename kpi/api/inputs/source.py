"""The input of a search. Each kind of input has one adapter that makes a `Source` of it.

The adapters are `table_source` here, `array_source` in arrays.py and `frame_source` in frames.py.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from kpi.arrays import Ints
from kpi.block import Block, Shard
from kpi.decisions.decision import Labels
from kpi.decisions.repeated_runs import Limit
from kpi.options import Options
from kpi.search.shards import LocalShards, Progress, Shards, split

if TYPE_CHECKING:
    from kpi.tables import Table


@dataclass(frozen=True, eq=False)
class Source:
    """The objectives' values as shards, the options resolved for them, and the other columns."""

    shards: Shards
    options: Options
    # The cells of a few rows in all other columns, and of many rows in one.
    labels: Labels | None = None
    cells: Callable[[str, Ints], Sequence[Any]] | None = None
    # The cells of a few rows in a data frame's index.
    index: Labels | None = None
    # What the reader decided for the user.
    notes: Sequence[str] = ()
    # Raises a question if one of the given rows, with their labels, may be infeasible or failed.
    check_recommended: Callable[[Ints, Mapping[str, Sequence[Any]]], None] | None = None
    # With `average`: the limits that apply to the means, and the rows of the runs that failed.
    limits: Sequence[Limit] = ()
    failed_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))


def table_source(
    table: "Table", options: Options, client: Any = None, progress: Progress | None = None
) -> Source:
    """A table's rows, to be searched in this process or on a Dask client's workers."""
    options = options.resolve(table.objectives, table.columns, table.selection.directions)
    table.check_rows_are_left()
    limits = [(table.objectives.index(c.column), c.is_met_by) for c in table.selection.limits]
    if options.average:
        table = table.without_limits()
    return Source(
        _shards(table.shards(), client, progress),
        options,
        labels=table.labels,
        cells=table.texts,
        notes=table.notes,
        check_recommended=table.check_recommended,
        limits=limits if options.average else (),
        failed_rows=table.failed_rows() if options.average else np.empty(0, np.int64),
    )


def _shards(shards: list[Shard], client: Any, progress: Progress | None) -> Shards:
    if client is None:
        return LocalShards(shards, progress)
    from kpi.sharded.shards import SHARD_VALUES, DaskShards  # Dask is slow to import.

    parts: list[Shard] = []
    for shard in shards:
        parts += split(shard, SHARD_VALUES) if isinstance(shard, Block) else [shard]
    return DaskShards.of(parts, client, progress)
