"""Designs made of repeated runs, and whether the pick's lead exceeds the runs' spread."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Decision, Repeats
from kpi.decisions.preferences import loss_of
from kpi.search.front import Front


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows, and the number of the design that each is a run of, counted as designs first appear."""

    block: Block
    designs: Ints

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
        if front.objectives and len(rows) > 1:
            loss, pick = loss_of(front, decision.preference), rows == decision.pick.index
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
