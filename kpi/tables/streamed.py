"""Parquet that is never held whole: recipes with which each worker reads its own rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from kpi.arrays import Ints
from kpi.block import Block, Shard
from kpi.tables import arrow
from kpi.tables.pieces import aligned
from kpi.tables.readers.parquet import BATCH_ROWS, Part, read_rows, stored_columns, to_sheet
from kpi.tables.selection import Selection

_SHARD_ROWS = 2**20
_SHARD_CELLS = 2**23


@dataclass(frozen=True)
class ParquetShard:
    part: Part
    start: int
    stop: int
    # The position in the whole input of the file's first row.
    first_row: int
    selection: Selection
    decimal: str

    def load(self) -> Block:
        needed = self.selection.needed
        table = read_rows(self.part, stored_columns(self.part, needed), self.start, self.stop)
        sheet = aligned(to_sheet(self.part.source, table, self.start), needed, needed)
        numbers = self.selection.numbers(sheet, self.decimal)
        return self.selection.block(sheet, numbers, self.first_row + self.start)


@dataclass(frozen=True, eq=False)
class StreamedPiece:
    part: Part
    first_row: int
    selection: Selection
    decimal: str

    @property
    def source(self) -> str:
        return self.part.source

    def shards(self) -> list[Shard]:
        size = min(_SHARD_ROWS, _SHARD_CELLS // len(self.selection.needed))
        return [
            ParquetShard(self.part, start, stop, self.first_row, self.selection, self.decimal)
            for start, stop in _runs(self.part.group_rows, size)
        ]

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        stored = stored_columns(self.part, names)
        if not stored:
            return {}
        tables = []
        for batch in np.split(rows, np.flatnonzero(np.diff(rows // BATCH_ROWS)) + 1):
            table = read_rows(self.part, stored, int(batch[0]), int(batch[-1]) + 1)
            tables.append(table.take(arrow.from_numpy(batch - batch[0])))
        columns = aligned(to_sheet(self.source, pa.concat_tables(tables)), names, ()).columns
        return {name: columns[name] for name in names if name in columns}


def _runs(group_rows: Sequence[int], size: int) -> Iterator[tuple[int, int]]:
    """Runs of at most `size` rows: small row groups joined, and large ones cut up."""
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
