"""One file's share of a table: its shards, and any of its rows on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import pyarrow as pa

from kpi.arrays import Ints
from kpi.block import Shard
from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.names import folded
from kpi.tables.sheet import Sheet
from kpi.wording import quote_all, quoted


class Piece(Protocol):
    @property
    def source(self) -> str: ...

    @property
    def first_row(self) -> int: ...

    def shards(self) -> list[Shard]: ...

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        """The named columns, as far as the file has them, at ascending rows of the file."""
        ...


@dataclass(frozen=True, eq=False)
class LoadedPiece:
    """A file that was read whole."""

    sheet: Sheet
    first_row: int
    block: Shard

    @property
    def source(self) -> str:
        return self.sheet.source

    def shards(self) -> list[Shard]:
        return [self.block]

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        columns = self.sheet.columns
        return {name: arrow.take(columns[name], rows) for name in names if name in columns}


def aligned(sheet: Sheet, names: Sequence[str], needed: Sequence[str]) -> Sheet:
    """The sheet with its columns spelt as in `names`, whatever their order and letter case."""
    spellings = {folded(name): name for name in names if name not in sheet.columns}
    columns = {
        name if name in names else spellings.get(folded(name), name): column
        for name, column in sheet.columns.items()
    }
    for name in needed:
        if name not in columns:
            raise InputError(
                f"{sheet.source} has no column {quoted(name)}, only {quote_all(sheet.columns)}. "
                "Rename its columns, or choose with --objectives among those that every file has."
            )
    return replace(sheet, columns=columns)


def check_same_columns(source: str, names: Sequence[str], model: str, known: Sequence[str]) -> None:
    odd = set(map(folded, names)) ^ set(map(folded, known))
    if odd:
        differing = [name for name in dict.fromkeys([*known, *names]) if folded(name) in odd]
        raise InputError(
            f"{model} and {source} have different columns: only one has {quote_all(differing)}. "
            "Search them one at a time, or choose with --objectives among the columns they share."
        )
