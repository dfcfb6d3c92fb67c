"""The user's rows, in the form that files, frames and arrays all take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kpi.arrays import Ints
from kpi.block import Block
from kpi.decisions.averages import Limit
from kpi.decisions.decision import Labels
from kpi.errors import InputError
from kpi.search.front import Front
from kpi.search.knees import MOST_VALUES_GATHERED
from kpi.search.shards import Shards


@dataclass(frozen=True, eq=False)
class Source:
    """Rows, with what their reader knows of them."""

    shards: Shards
    objectives: Sequence[str]
    # The other columns: their names, the cells of a few rows in all, and of many rows in one.
    columns: Sequence[str] = ()
    labels: Labels | None = None
    column: Callable[[str, Ints], Sequence[Any]] | None = None
    # What the reader decided for the user.
    notes: Sequence[str] = ()
    # Whether it is maximised, for each objective of which the source says so.
    directions: Mapping[str, bool] = field(default_factory=dict)
    # Raises a question if one of the given rows, with their labels, may be infeasible or failed.
    check_recommended: Callable[[Ints, Mapping[str, Sequence[Any]]], None] | None = None
    # For averaging: the limits that wait for the means, and the rows of the runs that failed.
    limits: Sequence[Limit] = ()
    failed_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # The levels of a data frame's index.
    index: Sequence[str] = ()

    def cells(self, name: str, rows: Ints) -> Sequence[Any]:
        assert self.column is not None
        return self.column(name, rows)


def in_memory(given: Front) -> Block:
    if block := given.shards.resident():
        return block
    if given.census.rows * len(given.request.objectives) > MOST_VALUES_GATHERED:
        raise InputError(
            f"Groups and averages need all {given.census.rows:,} rows in one place, and the limit "
            f"is {MOST_VALUES_GATHERED:,} values. Search one group at a time, with --where."
        )
    return given.shards.gather()
