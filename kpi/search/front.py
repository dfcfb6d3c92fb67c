"""The rows that a method searches, wherever they lie."""

import re
from functools import cached_property, partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import knee_positions, to_host
from kpi.kernels.lattice import subregion_count
from kpi.methods.minima import Minima
from kpi.options import Options
from kpi.search.extreme_rows import lowest_rows
from kpi.search.extremes import worst_rows
from kpi.search.minima_table import MinimaTable, tabulate
from kpi.search.row_stats import Census, take_census
from kpi.search.scale import Scale, scale_between
from kpi.search.shards import Shards, joined

MOST_SUBREGIONS = 2**63 - 1
MOST_VALUES_GATHERED = 200_000_000


class Front:
    """Shards and a request. Each property costs a round when it is first read."""

    def __init__(self, shards: Shards, options: Options) -> None:
        self.shards = shards
        self.options = options
        # Useless rows, which are not in the shards. A preference may still choose one.
        self.off_scale = Block(np.empty((0, len(options.objectives))))
        # The worst rows of the objectives for which they have been fetched.
        self.tails: dict[int, Block] = {}

    @cached_property
    def census(self) -> Census:
        return take_census(self.shards)

    @cached_property
    def scale(self) -> Scale:
        return scale_between(self.census.low, self.census.high, self.options)

    @property
    def objectives(self) -> int:
        """How many objectives vary."""
        return len(self.scale.origin)

    @property
    def by_name(self) -> Ints:
        """The positions among the varying objectives in the order of their names, f9 before f10."""
        names = np.array(self.options.objectives)[self.scale.varying]
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
        return np.argsort(padded, kind="stable")

    def divisions_at(self, rows: int) -> int:
        return self.options.divisions or self.options.knee_method.divisions(rows, self.objectives)

    @cached_property
    def divisions(self) -> int:
        divisions = self.divisions_at(self.census.rows)
        if subregion_count(self.objectives, divisions) > MOST_SUBREGIONS:
            raise InputError(
                f"{divisions} divisions of {self.objectives} objectives make more than the limit "
                "of 2^63 subregions. Choose fewer divisions."
            )
        return divisions

    @cached_property
    def table(self) -> MinimaTable:
        return tabulate(self.shards, self.scale, self.divisions)

    @cached_property
    def worst_rows(self) -> Block:
        return worst_rows(self.shards, self.scale)

    @cached_property
    def lowest_rows(self) -> Block:
        return lowest_rows(self.shards, self.scale, self.options.count or 1)

    def minima(self) -> Minima:
        table = self.table
        return Minima(
            self.objectives,
            self.divisions,
            table.keys,
            table.scores,
            table.rows,
            lambda rows: self.scale.normalise(self.values_of(rows)),
            self._normalised_worst_rows,
            self.by_name,
            self.options.sensitivity or 1.0,
            partial(self.shards.run, knee_positions, self.census.on_gpu),
        )

    def _normalised_worst_rows(self) -> tuple[Ints, Floats]:
        worst = self.worst_rows
        return worst.all_rows(), self.scale.normalise(worst.points)

    def in_memory(
        self,
        subject: str = "Groups and averages need",
        remedy: str = "Search one group at a time, with --where",
    ) -> Block:
        """All rows in this process. If they are too many, the error has this subject and remedy."""
        if block := self.shards.resident():
            return block
        if self.census.rows * len(self.options.objectives) > MOST_VALUES_GATHERED:
            raise InputError(
                f"{subject} all {self.census.rows:,} rows in one place, and the limit is "
                f"{MOST_VALUES_GATHERED:,} values. {remedy}."
            )
        return self.shards.gather()

    def values_of(self, rows: Ints) -> Floats:
        """The given rows' values: from the table if it has them all, else from their shards."""
        if len(rows) == 0:
            return np.empty((0, len(self.options.objectives)))
        table = vars(self).get("table")
        if table is not None and table.values is not None:
            positions = np.searchsorted(table.rows, rows).clip(max=len(table.rows) - 1)
            if np.array_equal(table.rows[positions], rows):
                return table.values[positions]
        if block := self.shards.resident():
            return block.points[block.positions_of(rows)]
        wanted, places = np.unique(rows, return_inverse=True)
        holders = np.searchsorted(np.maximum.accumulate(self.census.last_rows), wanted)
        shards = self.shards.only(np.unique(holders).tolist())
        return shards.fold(partial(_held_rows, wanted), joined).points[places]


def _held_rows(wanted: Ints, block: Block) -> Block:
    first, last = block.rows_at(np.array([0, len(block.points) - 1]))
    held = block.taking(block.positions_of(wanted[(first <= wanted) & (wanted <= last)]))
    return Block(to_host(held.points), held.rows)
