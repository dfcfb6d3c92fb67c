"""One file of a table, in memory or streamed: its shards, and its cells on demand."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from kpi.arrays import Ints
from kpi.block import Block, Shard
from kpi.search.shards import joined
from kpi.tables import arrow
from kpi.tables.numbers import Numbers
from kpi.tables.readers.parquet import BATCH_ROWS, Footer, read_rows, stored_columns, to_sheet
from kpi.tables.selection import Selection
from kpi.tables.sheet import Sheet, align_columns

# Consecutive rows: the position of the first in the whole input, their cells and their numbers.
Batch = tuple[int, Sheet, Numbers]

_SHARD_ROWS = 2**20
_SHARD_CELLS = 2**23


@dataclass(frozen=True, eq=False)
class LoadedFile:
    """A file that was read whole. `first_row` is its position in the whole input."""

    source: str
    first_row: int
    sheet: Sheet
    selection: Selection
    numbers: Numbers

    @cached_property
    def block(self) -> Block:
        return self.selection.block(self.sheet, self.numbers, self.first_row)

    def shards(self) -> list[Shard]:
        return [self.block]

    def batches(self) -> Iterator[Batch]:
        yield self.first_row, self.sheet, self.numbers

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        """Return the named columns, as far as the file has them, at ascending rows of the file."""
        columns = self.sheet.columns
        return {name: arrow.take(columns[name], rows) for name in names if name in columns}


@dataclass(frozen=True, eq=False)
class StreamedFile:
    """A Parquet file that is never held whole. Each worker reads its own rows."""

    source: str
    first_row: int
    footer: Footer
    selection: Selection
    decimal: str
    units: Mapping[str, str]

    def shards(self) -> list[Shard]:
        size = min(_SHARD_ROWS, _SHARD_CELLS // len(self.selection.needed))
        return [ParquetShard(self, *run) for run in _row_ranges(self.footer.group_rows, size)]

    def batches(self) -> Iterator[Batch]:
        for run in _row_ranges(self.footer.group_rows, _SHARD_ROWS):
            yield from self.read(*run)

    def read(self, start: int, stop: int) -> Iterator[Batch]:
        needed = self.selection.needed
        wanted = [*needed, *self.selection.marking_columns]
        for first, table in read_rows(
            self.footer, stored_columns(self.footer, wanted), start, stop
        ):
            sheet = align_columns(to_sheet(self.source, table, first), wanted, needed)
            numbers = self.selection.numbers(sheet, self.decimal, self.units)
            yield self.first_row + first, sheet, numbers

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        stored = stored_columns(self.footer, names)
        if not stored:
            return {}
        tables = []
        for batch in np.split(rows, np.flatnonzero(np.diff(rows // BATCH_ROWS)) + 1):
            for start, table in read_rows(self.footer, stored, int(batch[0]), int(batch[-1]) + 1):
                own = batch[(batch >= start) & (batch < start + len(table))]
                tables.append(table.take(arrow.from_numpy(own - start)))
        columns = align_columns(to_sheet(self.source, pa.concat_tables(tables)), names, ()).columns
        return {name: columns[name] for name in names if name in columns}


@dataclass(frozen=True)
class ParquetShard:
    file: StreamedFile
    start: int
    stop: int

    def load(self) -> Block:
        sheets, block = self.file.read(self.start, self.stop), self.file.selection.block
        blocks = [block(sheet, numbers, first_row) for first_row, sheet, numbers in sheets]
        skipped = sum((Counter(block.skipped) for block in blocks), Counter[str]())
        return replace(joined(blocks), skipped=dict(skipped)) if blocks[1:] else blocks[0]


def _row_ranges(group_rows: Sequence[int], size: int) -> Iterator[tuple[int, int]]:
    """Yield runs of at most `size` rows: small row groups joined, and large ones cut up."""
    start = stop = 0
    for rows in group_rows:
        if stop > start and stop + rows - start > size:
            yield start, stop
            start = stop
        stop += rows
        while stop - start > size:
            yield start, start + size
            start += size
    if stop > start:
        yield start, stop
