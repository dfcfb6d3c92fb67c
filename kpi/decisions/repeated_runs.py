"""The mean and spread of each design's repeated runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Decision, Repeats
from kpi.decisions.preferences import loss_of
from kpi.search.front import Front

# An objective's position, and which of its values meet a limit.
Limit: TypeAlias = tuple[int, Callable[[Any], Any]]


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows, and each row's design. Designs are numbered in the order of their first rows."""

    block: Block
    designs: Ints
    # How many further runs of each design failed.
    failures: Ints

    def mostly_failed(self) -> Bools:
        return self.failures > np.bincount(self.designs)

    def within(self, limits: Sequence[Limit]) -> Bools:
        """Mark the designs whose means meet the limits."""
        met = np.ones(len(self.failures), bool)
        for objective, is_met in limits:
            met &= is_met(self._mean(self.block.points[:, objective]))
        return met

    def of(self, kept: Bools) -> "Runs":
        """The runs of the marked designs."""
        own = np.flatnonzero(kept[self.designs])
        numbers = np.cumsum(kept) - 1
        return Runs(self.block.taking(own), numbers[self.designs[own]], self.failures[kept])

    def rows_of(self, firsts: Ints) -> Ints:
        """All rows of the designs that have these first rows."""
        designs = self.designs[self.block.positions_of(firsts)]
        return self.block.rows_at(np.flatnonzero(np.isin(self.designs, designs)))

    def averaged(self) -> Block:
        """Each design's mean, under its first row."""
        firsts = np.unique(self.designs, return_index=True)[1]
        means = np.column_stack([self._mean(column) for column in self.block.points.T])
        return Block(means, self.block.rows_at(firsts))

    def repeats(self, front: Front, decision: Decision) -> Repeats:
        designs = self.averaged()
        rows = designs.all_rows()
        spreads = np.column_stack([self._spread(column) for column in self.block.points.T])
        rival = None
        if front.dimension and len(rows) > 1:
            loss, pick = loss_of(front), rows == decision.pick.index
            of_means = loss(designs.points)[0]
            # A lead in one design's loss over another's, against their runs' pooled deviation.
            variances = np.nan_to_num(self._spread(loss(self.block.points)[0]) ** 2)
            leads = np.abs(of_means - of_means[pick])
            close = np.flatnonzero(~pick & (leads**2 < (variances + variances[pick]) / 2))
            rival = int(rows[close[leads[close].argmin()]]) if len(close) else None
        return Repeats(rows, np.bincount(self.designs), spreads, rival)

    def _mean(self, values: Floats) -> Floats:
        # Summed in the order of their values, runs give the same bits in any row order.
        order, counts = np.lexsort((values, self.designs)), np.bincount(self.designs)
        lowest = values[order[np.cumsum(counts) - counts]]
        return (
            lowest
            + np.bincount(self.designs[order], (values - lowest[self.designs])[order]) / counts
        )

    def _spread(self, values: Floats) -> Floats:
        squares = np.bincount(self.designs, (values - self._mean(values)[self.designs]) ** 2)
        with np.errstate(invalid="ignore"):
            return np.sqrt(squares / (np.bincount(self.designs) - 1))
