"""Parquet files, whole or a run of rows at a time."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.limits import LONGEST_VECTOR
from kpi.tables.names import folded
from kpi.tables.sheet import Sheet, check_width, distinct_names
from kpi.wording import printable

BATCH_ROWS = 2**16
_BUFFER_BYTES = 2**20


@dataclass(frozen=True)
class Part:
    """A Parquet file, as its footer describes it."""

    source: str
    path: str
    names: tuple[str, ...]
    group_rows: tuple[int, ...]

    def __len__(self) -> int:
        return sum(self.group_rows)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(
            f"{source} is not there. On a cluster, every worker must see it under the same path."
        ) from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = printable(" ".join(str(error).split())[:200])
        raise InputError(
            f"{source} is damaged, or is not Parquet ({cause}). Write or copy it again, or "
            "leave it out."
        ) from None


def _open(file: str | pa.BufferReader) -> pq.ParquetFile:
    # Without a buffer size, Arrow reads a whole row group's column at once.
    return pq.ParquetFile(
        file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
    )


def describe_part(source: str, file: str) -> Part:
    path = str(Path(file).absolute())
    with _reading(source), _open(path) as opened:
        check_width(source, opened.metadata.num_columns)
        groups = range(opened.metadata.num_row_groups)
        rows = tuple(opened.metadata.row_group(group).num_rows for group in groups)
        return Part(source, path, tuple(opened.schema_arrow.names), rows)


def read_parquet(source: str, file: str | bytes) -> Sheet:
    with _reading(source), _open(pa.BufferReader(file) if isinstance(file, bytes) else file) as f:
        check_width(source, f.metadata.num_columns)
        return to_sheet(source, f.read())


def to_sheet(source: str, table: pa.Table, first_row: int = 0) -> Sheet:
    """Structs become columns such as "metrics.cost", and vectors such as "values_0"."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    named = [
        pair
        for name, column in zip(table.column_names, table.columns, strict=True)
        for pair in _unfolded(name, column)
    ]
    check_width(source, len(named))
    names = distinct_names([name for name, _ in named])
    columns = dict(zip(names, (column for _, column in named), strict=True))
    return Sheet(source, columns, lambda row: f"row {first_row + row}")


def _unfolded(name: str, column: pa.ChunkedArray) -> list[tuple[str, pa.ChunkedArray]]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return [(name, column.cast(kind.value_type))]
    if pa.types.is_string_view(kind):
        return [(name, column.cast(pa.large_string()))]
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        items = pc.list_flatten(column)
        lengths = np.nan_to_num(arrow.to_floats(pc.list_value_length(column))).astype(np.int64)
        width = lengths.max(initial=0)
        if arrow.is_number(items) and 0 < width <= LONGEST_VECTOR:
            starts = np.cumsum(lengths) - lengths
            return [
                (f"{name}_{i}", pc.take(items, arrow.from_numpy(starts + i, lengths > i)))
                for i in range(width)
            ]
    return [(name, column)]


def stored_columns(part: Part, names: Sequence[str]) -> tuple[str, ...]:
    """The file's columns from which the named ones come."""
    wanted = {folded(name) for name in names}
    tidy = dict(zip(map(folded, distinct_names(part.names)), part.names, strict=True))
    nested = tuple(wanted - tidy.keys())
    return tuple(
        dict.fromkeys(
            stored
            for name, stored in tidy.items()
            if name in wanted or any(n.startswith((f"{name}_", f"{name}.")) for n in nested)
        )
    )


class _Cursor:
    """An open file, read up to `position`."""

    def __init__(self, part: Part, columns: tuple[str, ...] | None, start: int) -> None:
        ends = np.cumsum(part.group_rows)
        group = int(np.searchsorted(ends, start, side="right"))
        self.identity = _identity(part, columns)
        self.position = int(ends[group]) - part.group_rows[group]
        self.group_ends = ends
        self._batches = self._read(part, columns, group)
        self._rest: pa.RecordBatch | None = None

    @staticmethod
    def _read(part: Part, columns: tuple[str, ...] | None, first: int) -> Iterator[pa.RecordBatch]:
        with _open(part.path) as file:
            # Asked for many groups at once, Arrow keeps the buffers of those already read.
            for group in range(first, len(part.group_rows)):
                yield from file.iter_batches(
                    BATCH_ROWS, [group], columns and list(columns), use_threads=False
                )

    def advance(self, stop: int) -> Iterator[pa.RecordBatch]:
        while self.position < stop:
            batch = self._rest if self._rest is not None else next(self._batches, None)
            if batch is None:
                raise OSError("it has fewer rows than its footer says")
            length = min(len(batch), stop - self.position)
            self._rest = batch.slice(length) if length < len(batch) else None
            self.position += length
            yield batch.slice(0, length)

    def is_on_the_way_to(self, start: int) -> bool:
        groups = np.searchsorted(self.group_ends, [self.position, start], side="right")
        return self.position <= start and groups[0] == groups[1]


def _identity(part: Part, columns: tuple[str, ...] | None) -> object:
    return part, columns, Path(part.path).stat().st_mtime_ns


# A row group can only be read from its start. Each thread therefore keeps its place inside one,
# or the shards of a huge group would take quadratic time.
_paused = threading.local()


def read_rows(part: Part, columns: tuple[str, ...] | None, start: int, stop: int) -> pa.Table:
    """Rows `start` to `stop` of the file, holding no more than them and one batch in memory."""
    with _reading(part.source):
        cursor = vars(_paused).pop("cursor", None)
        if not (
            cursor
            and cursor.identity == _identity(part, columns)
            and cursor.is_on_the_way_to(start)
        ):
            cursor = _Cursor(part, columns, start)
        for _ in cursor.advance(start):
            pass
        table = pa.Table.from_batches(list(cursor.advance(stop)))
        if stop not in cursor.group_ends:
            _paused.cursor = cursor
        return table
