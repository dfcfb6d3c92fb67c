"""The second round of most searches: take each shard's sample of cells, and merge them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.cells import Cells, Ranks, Sample, sample_of
from kpi.kernels.device import kernels_for
from kpi.search.minima_table import MinimaTable
from kpi.search.scale import Scale
from kpi.search.shards import Shards, joined, on_host


@dataclass(frozen=True, eq=False)
class SampledRows:
    """The sample that kpi/kernels/cells.py defines, and the highest score of all rows."""

    block: Block
    sample: Sample
    highest_score: float

    def table(self) -> MinimaTable:
        rows, sample = self.block.all_rows(), self.sample
        return MinimaTable(rows, sample.cells, sample.scores, self.block.points, self.highest_score)


def sampled_rows(shards: Shards, scale: Scale, cells: Cells) -> SampledRows:
    return shards.fold(partial(_of_shard, scale, cells), partial(_merge, scale, cells))


def may_join_sample(
    scale: Scale, cells: Cells, known: Floats, limits: Ranks, block: Block
) -> Block:
    """The rows within the limits that are as good as the known rows of their cell."""
    points = scale.without_constants(block.points)
    return block.where(kernels_for(points).may_join_sample(points, cells, known, limits))


def _of_shard(scale: Scale, cells: Cells, block: Block) -> SampledRows:
    if len(block.points) == 0:
        return _chosen(scale, cells, on_host(block), -np.inf)
    points = scale.without_constants(block.points)
    positions, highest = kernels_for(points).sample_contenders(points, cells)
    return _chosen(scale, cells, on_host(block.taking(positions)), highest)


def _merge(scale: Scale, cells: Cells, parts: list[SampledRows]) -> SampledRows:
    highest = max(part.highest_score for part in parts)
    return _chosen(scale, cells, joined([part.block for part in parts]), highest)


def _chosen(scale: Scale, cells: Cells, block: Block, highest: float) -> SampledRows:
    sample = sample_of(scale.without_constants(block.points), cells)
    return SampledRows(block.taking(sample.positions), sample, highest)
