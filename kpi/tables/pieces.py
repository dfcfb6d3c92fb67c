"""One file's share of a table, held in memory or streamed: its shards, and its cells on demand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from kpi.arrays import Ints
from kpi.block import Block, Shard
from kpi.search.shards import joined
from kpi.tables.readers.parquet import BATCH_ROWS, Part, read_rows, stored_columns, to_sheet
from kpi.tables.selection import Selection
from kpi.tables.sheet import Sheet, aligned

_SHARD_ROWS = 2**20
_SHARD_CELLS = 2**23


@dataclass(frozen=True, eq=False)
class LoadedPiece:
    """A file that was read whole. `first_row` is its position in the whole input."""

    source: str
    first_row: int
    sheet: Sheet
    block: Block

    def shards(self) -> list[Shard]:
        return [self.block]

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        """Return the named columns, as far as the file has them, at ascending rows of the file."""
        return {n: self.sheet.columns[n].take(rows) for n in names if n in self.sheet.columns}


@dataclass(frozen=True, eq=False)
class StreamedPiece:
    """A Parquet file that is never held whole. Each worker reads its own rows."""

    source: str
    first_row: int
    part: Part
    selection: Selection
    decimal: str

    def shards(self) -> list[Shard]:
        size = min(_SHARD_ROWS, _SHARD_CELLS // len(self.selection.needed))
        return [ParquetShard(self, *run) for run in _runs(self.part.group_rows, size)]

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        stored = stored_columns(self.part, names)
        if not stored:
            return {}
        tables = []
        for batch in np.split(rows, np.flatnonzero(np.diff(rows // BATCH_ROWS)) + 1):
            for start, table in read_rows(self.part, stored, int(batch[0]), int(batch[-1]) + 1):
                own = batch[(batch >= start) & (batch < start + len(table))]
                tables.append(table.take(own - start))
        columns = aligned(to_sheet(self.source, pa.concat_tables(tables)), names, ()).columns
        return {name: columns[name] for name in names if name in columns}


@dataclass(frozen=True)
class ParquetShard:
    piece: StreamedPiece
    start: int
    stop: int

    def load(self) -> Block:
        part, selection, needed = self.piece.part, self.piece.selection, self.piece.selection.needed
        blocks = []
        for start, table in read_rows(part, stored_columns(part, needed), self.start, self.stop):
            sheet = aligned(to_sheet(part.source, table, start), needed, needed)
            numbers = selection.numbers(sheet, self.piece.decimal)
            blocks.append(selection.block(sheet, numbers, self.piece.first_row + start))
        skipped = sum((Counter(block.skipped) for block in blocks), Counter[str]())
        return replace(joined(blocks), skipped=dict(skipped)) if blocks[1:] else blocks[0]


def _runs(group_rows: Sequence[int], size: int) -> Iterator[tuple[int, int]]:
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
