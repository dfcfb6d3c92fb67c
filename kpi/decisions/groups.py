"""A decision for each group of rows, on one scale that covers every group's front."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kpi.arrays import Ints
from kpi.block import Block
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision, Group
from kpi.decisions.limits import UnmetLimits
from kpi.errors import InputError
from kpi.kernels.device import kernels_for
from kpi.kernels.repeats import are_distinct
from kpi.options import Options
from kpi.search.shards import LocalShards
from kpi.search.steps import run_search

MOST_GROUPS = 100


def numbered(cells: Sequence[Any]) -> tuple[Ints, list[Any]]:
    """Number the distinct cells as they first appear: each cell's number, and the cells."""
    numbers: dict[Any, int] = {}
    codes = [numbers.setdefault(cell, len(numbers)) for cell in cells]
    return np.array(codes, np.int64), list(numbers)


def decide_groups(block: Block, cells: Sequence[Any], options: Options) -> tuple[Group, ...]:
    """`cells` names each row's group. The groups come in the order of their first rows.

    A group in which no row meets the limits has a decision without limits.
    """
    codes, names = numbered(cells)
    if len(names) > MOST_GROUPS:
        raise InputError(
            f"There are {len(names):,} groups, and the limit is {MOST_GROUPS}. Group by a column "
            "with fewer values, or leave some rows out."
        )
    members = [LocalShards([block.taking(np.flatnonzero(codes == k))]) for k in range(len(names))]
    fronts = [run_search(shards, options).front for shards in members]
    low = np.min([front.stats.low for front in fronts], axis=0)
    high = np.max([front.stats.high for front in fronts], axis=0)
    ranges = {j: (low[j], high[j]) for j in np.flatnonzero(low < high).tolist()} | options.ranges
    common = replace(options, ranges=ranges, stability=False, shortlist=None)
    decisions = [_decided(shards, common) for shards in members]

    # A row that two groups share counts for both.
    rows = [each.front_values[are_distinct(each.front_values)] for each in decisions]
    joint = np.concatenate(rows) * options.signs
    on_front = ~kernels_for(joint).dominated_and_repeated(joint)[0]
    owners = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    shares = np.bincount(owners[on_front], minlength=len(rows)) / on_front.sum()
    return tuple(map(Group, names, decisions, shares.tolist()))


def _decided(shards: LocalShards, options: Options) -> Decision:
    try:
        return decide(run_search(shards, options))
    except UnmetLimits:
        return decide(run_search(shards, replace(options, limits={})))
