"""Clean rows in bands, from the lowest weighted sum upwards.

A row's dominators have no higher sum, so a band is compared only with itself and the clean
rows below it.
"""

from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.device import arrays_of, on_gpu
from kpi.kernels.dominance import dominated_and_repeated
from kpi.kernels.threads import over_spans
from kpi.search.dominance_checks import distinct, even_sample, in_row_order, minimised, undominated
from kpi.search.front import Front
from kpi.search.shards import joined, on_host

_LEAST_SAMPLE_ROWS = 8192
_SPAN = 1 << 14


class Bands:
    """The non-dominated rows of a front, found one band at a time."""

    def __init__(self, front: Front) -> None:
        self._front, stats, signs = front, front.stats, front.options.signs
        # Unequal weights give different sums even on a flat front.
        uneven = 1 + np.sqrt(np.arange(2, len(signs) + 2)) % 1 / 8
        self._weights = (
            signs * uneven / np.where(front.scale.varying, stats.high - stats.low, np.inf)
        )
        sample = even_sample(front, max(_LEAST_SAMPLE_ROWS / stats.rows, 1e-5))
        self._sums = np.append(np.sort(_sums(self._weights, sample.points)), np.inf)
        self._level = -np.inf
        # The share of the rows that the bands have covered, and the clean ones among them.
        self.share, self.clean = 0.0, Block(sample.points[:0])

    def advance(self, share: float) -> Block:
        """Clean about this share more of the rows, in one round, and return those that remain."""
        signs, sums = self._front.options.signs, self._sums
        at_least = int(np.searchsorted(sums, self._level, "right"))
        level = sums[min(max(int((self.share + share) * (len(sums) - 1)), at_least), len(sums) - 1)]
        below = partial(undominated, signs, minimised(self.clean.points, signs))
        task = partial(_band, self._weights, self._level, level, below)
        band = self._front.shards.fold(task, lambda blocks: distinct(joined(blocks)))
        band = band.where(~np.any(dominated_and_repeated(minimised(band.points, signs)), axis=0))
        self._level, self.share = level, np.searchsorted(sums, level, "right") / len(sums)
        self.clean = in_row_order([self.clean, band])
        return band


def _band(weights: Floats, low: float, high: float, sieve: Any, block: Block) -> Block:
    if len(block.points):
        sums = _sums(weights, block.points)
        block = block.where((sums > float(low)) & (sums <= float(high)))
    return distinct(on_host(sieve(block) if len(block.points) and low > -np.inf else block))


def _sums(weights: Floats, points: Any) -> Any:
    """The same operations in the same order for every row, so that rounding keeps their order."""

    def of_span(span: slice) -> Any:
        return sum(points[span, j] * weight for j, weight in enumerate(weights.tolist()))

    size = len(points) if on_gpu(points) else _SPAN
    return arrays_of(points).concatenate(over_spans(of_span, len(points), size))
