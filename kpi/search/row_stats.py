"""The first round of a search: count each shard's rows, and find the objectives' bounds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import arrays_of, kernels_for, on_gpu, to_host
from kpi.kernels.threads import over_spans
from kpi.search.shards import Shards

NO_ROWS = "There are no rows. Give at least one row of objective values."
_SPAN_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class RowStats:
    # For each shard, its number of rows and its last row (−1 if it has none).
    sizes: Ints
    last_rows: Ints
    low: Floats
    high: Floats
    skipped: Counter[str]
    # The row, objective and value of the first number that is not finite.
    not_finite: tuple[int, int, float] | None = None
    on_gpu: bool = False

    @property
    def rows(self) -> int:
        return int(self.sizes.sum())


def row_stats(shards: Shards) -> RowStats:
    return shards.fold(_count, _merge)


def check_rows(stats: RowStats, objectives: Sequence[str]) -> None:
    """Refuse an input with no rows, or with a NaN or infinite value."""
    if stats.not_finite:
        row, objective, value = stats.not_finite
        raise InputError(
            f'Row {row}, objective "{objectives[objective]}": {value} is not a finite number. '
            "Remove the rows with NaN or infinite values, or correct them."
        )
    if stats.rows == 0 and stats.skipped:
        reasons = ", ".join(f"{why}: {count:,}" for why, count in stats.skipped.items())
        raise InputError(
            f"No rows are left, as all were skipped ({reasons}). Check the values and any "
            "conditions on them."
        )
    if stats.rows == 0:
        raise InputError(NO_ROWS)


def span_bounds(block: Block) -> list[tuple[slice, Floats, Floats]]:
    """The bounds of each span of a block's rows. They are kept, to find its extreme rows by."""
    if "bounds" not in block.cache:
        points, bounds = block.points, kernels_for(block.points).bounds
        size = len(points) if on_gpu(points) else _SPAN_VALUES // points.shape[1]
        block.cache["bounds"] = over_spans(lambda s: (s, *bounds(points[s])), len(points), size)
    return block.cache["bounds"]


def bounds_of(block: Block) -> tuple[Floats, Floats]:
    _, lows, highs = zip(*span_bounds(block), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _count(block: Block) -> RowStats:
    size, m = block.points.shape
    skipped = +Counter(block.skipped)
    if size == 0:
        nowhere = np.full(m, np.inf)
        return RowStats(np.array([0]), np.array([-1]), nowhere, -nowhere, skipped)
    low, high = bounds_of(block)
    not_finite = None
    if not np.isfinite([low, high]).all():
        first = int(arrays_of(block.points).isfinite(block.points).argmin())
        position, objective = divmod(first, m)
        row = int(block.rows_at(np.array([position]))[0])
        not_finite = row, objective, float(to_host(block.points[position])[objective])
    last_row = block.rows_at(np.array([size - 1]))
    return RowStats(
        np.array([size]), last_row, low, high, skipped, not_finite, on_gpu(block.points)
    )


def _merge(parts: list[RowStats]) -> RowStats:
    return RowStats(
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.last_rows for part in parts]),
        np.min([part.low for part in parts], axis=0),
        np.max([part.high for part in parts], axis=0),
        sum((part.skipped for part in parts), Counter()),
        next((part.not_finite for part in parts if part.not_finite), None),
        any(part.on_gpu for part in parts),
    )
