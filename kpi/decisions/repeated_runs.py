"""The mean and spread of each design's repeated runs."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.decisions.decision import Decision, Labels, Repeats
from kpi.decisions.groups import numbered
from kpi.decisions.limits import meet_limits
from kpi.decisions.preferences import loss_of
from kpi.errors import InputError
from kpi.search.front import Front
from kpi.wording import counted, quote_all

# An objective's position, and which of its values meet a limit.
Limit: TypeAlias = tuple[int, Callable[[Any], Any]]

_RUNS_COMPARED = 1_000


@dataclass(frozen=True, eq=False)
class RunConditions:
    """The limits on the designs' means, and the runs that are not among the results."""

    limits: Sequence[Limit]
    failed_rows: Ints
    # The runs that miss a limit on a column that is not an objective.
    excluded_rows: Ints


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows, and each row's design. Designs are numbered in the order of their first rows."""

    block: Block
    designs: Ints
    # How many further runs of each design failed, and how many were excluded.
    failures: Ints
    exclusions: Ints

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
        designs = numbers[self.designs[own]]
        return Runs(self.block.taking(own), designs, self.failures[kept], self.exclusions[kept])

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
            others = ~pick & meet_limits(decision.limits, decision.maximized, designs.points)
            close = np.flatnonzero(others & (leads**2 < (variances + variances[pick]) / 2))
            rival = int(rows[close[leads[close].argmin()]]) if len(close) else None
        return Repeats(rows, np.bincount(self.designs), spreads, rival)

    def notes_on(self, pick: int) -> list[str]:
        design = self.designs[self.block.positions_of(np.array([pick]))[0]]
        results, notes = np.count_nonzero(self.designs == design), []
        if failures := self.failures[design]:
            notes.append(f"The pick failed in {failures:,} of its {failures + results:,} runs.")
        if excluded := self.exclusions[design]:
            notes.append(
                f"The pick misses a limit in {excluded:,} of its {excluded + results:,} runs, and "
                "only the others are averaged. To apply a limit to the mean of all runs, make its "
                "column an objective."
            )
        return notes

    def common_labels(self, labels: Labels) -> Labels:
        """The labels without those, such as a seed, that differ between the runs of a design."""
        order = np.argsort(self.designs, kind="stable")[:_RUNS_COMPARED]
        same_design = np.flatnonzero(np.diff(self.designs[order]) == 0).tolist()
        cells = labels(self.block.rows_at(order))
        varying = [n for n, c in cells.items() if any(c[i] != c[i + 1] for i in same_design)]
        return partial(_without, labels, varying)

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


def sound_runs(
    results: Block,
    design_keys: Callable[[Ints], Sequence[tuple[Any, ...]]],
    conditions: RunConditions,
) -> tuple[Runs, Counter[str], list[str]]:
    """The runs of the designs that did not fail in most runs, and whose means meet the limits.

    Also returns how many results are no row of the search, by reason, and any note for the user.
    """
    parts = results.all_rows(), conditions.failed_rows, conditions.excluded_rows
    codes, keys = numbered(design_keys(np.concatenate(parts)))
    designs, *others = np.split(codes, np.cumsum([len(part) for part in parts[:2]]))
    counts = np.bincount(designs)
    failed, excluded = (np.bincount(each, minlength=len(counts))[: len(counts)] for each in others)
    runs = Runs(results, designs, failed, excluded)
    unsound = runs.failures > counts
    beyond = ~unsound & ~runs.within(conditions.limits)
    if not (kept := ~unsound & ~beyond).any():
        raise InputError(
            f"No design is left: {unsound.sum():,} failed in most of their runs, and "
            f"{beyond.sum():,} miss a limit on average. Check the runs, and the conditions."
        )
    left_out = {
        "mostly failed": counts[unsound],
        "filtered": counts[beyond],
        "averaged": counts[kept] - 1,
    }
    skipped = Counter({why: int(n.sum()) for why, n in left_out.items()})
    names = [", ".join(map(str, keys[design])) for design in np.flatnonzero(unsound)]
    note = f"Skipped {counted(len(names), 'design')} that failed in most runs: {quote_all(names)}."
    return runs.of(kept), skipped, [note] * bool(names)


def _without(labels: Labels, names: list[str], rows: Ints) -> Mapping[str, Sequence[Any]]:
    return {name: cells for name, cells in labels(rows).items() if name not in names}
