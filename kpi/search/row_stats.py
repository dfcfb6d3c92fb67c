"""Round one of a search: how many rows each shard has, and their bounds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import arrays_of, kernels_for, on_gpu, to_host
from kpi.search.shards import Shards

NO_ROWS = "There are no rows. Give at least one row of objective values."


@dataclass(frozen=True, eq=False)
class Census:
    # For each shard, its number of rows and its last row (−1 if it has none).
    sizes: Ints
    last_rows: Ints
    low: Floats
    high: Floats
    skipped: Counter[str]
    # The first value that is not finite: its row, its objective and itself.
    fault: tuple[int, int, float] | None = None
    on_gpu: bool = False

    @property
    def rows(self) -> int:
        return int(self.sizes.sum())


def take_census(shards: Shards) -> Census:
    return shards.fold(_count, _merge)


def check_census(census: Census, objectives: Sequence[str]) -> None:
    """Refuse an input with no rows, or with a NaN or infinite value."""
    if census.fault:
        row, objective, value = census.fault
        raise InputError(
            f'Row {row}, objective "{objectives[objective]}": {value} is not a finite number. '
            "Remove the rows with NaN or infinite values, or correct them."
        )
    if census.rows == 0 and census.skipped:
        reasons = ", ".join(f"{why}: {count:,}" for why, count in census.skipped.items())
        raise InputError(
            f"No rows are left, as all were skipped ({reasons}). Check the values and any "
            "conditions on them."
        )
    if census.rows == 0:
        raise InputError(NO_ROWS)


def _count(block: Block) -> Census:
    size, m = block.points.shape
    skipped = +Counter(block.skipped)
    if size == 0:
        nowhere = np.full(m, np.inf)
        return Census(np.array([0]), np.array([-1]), nowhere, -nowhere, skipped)
    low, high = kernels_for(block.points).bounds(block.points)
    fault = None
    if not np.isfinite([low, high]).all():
        first = int(arrays_of(block.points).isfinite(block.points).argmin())
        position, objective = divmod(first, m)
        row = int(block.rows_at(np.array([position]))[0])
        fault = row, objective, float(to_host(block.points[position])[objective])
    last_row = block.rows_at(np.array([size - 1]))
    return Census(np.array([size]), last_row, low, high, skipped, fault, on_gpu(block.points))


def _merge(parts: list[Census]) -> Census:
    return Census(
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.last_rows for part in parts]),
        np.min([part.low for part in parts], axis=0),
        np.max([part.high for part in parts], axis=0),
        sum((part.skipped for part in parts), Counter()),
        next((part.fault for part in parts if part.fault), None),
        any(part.on_gpu for part in parts),
    )
