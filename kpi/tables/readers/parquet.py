"""Parquet files, whole or a run of rows at a time."""

import threading
from bisect import bisect_right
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


def read_parquet(source: str, file: str | pa.BufferReader) -> Sheet:
    with _reading(source), _open(file) as f:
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
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        width = lengths.max(initial=0)
        if arrow.is_number(items) and 0 < width <= LONGEST_VECTOR:
            starts = np.cumsum(lengths) - lengths
            return [
                (f"{name}_{i}", items.take(pa.array(starts + i, mask=lengths <= i)))
                for i in range(width)
            ]
    return [(name, column)]


def stored_columns(part: Part, names: Sequence[str]) -> list[str]:
    """List the file's columns from which the named ones come."""
    wanted = {folded(name) for name in names}
    tidy = dict(zip(map(folded, distinct_names(part.names)), part.names, strict=True))
    nested = wanted - tidy.keys()
    return [
        stored
        for name, stored in tidy.items()
        if name in wanted or any(n.startswith((f"{name}_", f"{name}.")) for n in nested)
    ]


def _batches(part: Part, columns: Sequence[str] | None, group: int) -> Iterator[pa.RecordBatch]:
    """Yield the rows from the start of a row group to the end of the file."""
    with _open(part.path) as file:
        # Asked for many groups at once, Arrow keeps the buffers of those already read.
        for later in range(group, len(part.group_rows)):
            yield from file.iter_batches(BATCH_ROWS, [later], columns, use_threads=False)
    raise OSError("it has fewer rows than its footer says")


# A row group can only be read from its start. Each thread therefore keeps its place inside one,
# or the shards of a huge group would take quadratic time.
_paused = threading.local()


def read_rows(part: Part, columns: Sequence[str] | None, start: int, stop: int) -> pa.Table:
    """Read rows `start` to `stop`, holding no more than them and one batch in memory."""
    with _reading(part.source):
        starts = np.cumsum([0, *part.group_rows]).tolist()
        group = bisect_right(starts, start) - 1
        reading = (part, columns, Path(part.path).stat().st_mtime_ns)
        paused, position, batch, batches = vars(_paused).pop("place", (None,) * 4)
        if paused != reading or not starts[group] <= position <= start:
            position, batches = starts[group], _batches(part, columns, group)
            batch = next(batches)
        kept = []
        while True:
            if position + len(batch) > start:
                kept.append(batch[max(start - position, 0) : stop - position])
            if position + len(batch) >= stop:
                break
            position, batch = position + len(batch), next(batches)
        if stop not in starts:
            _paused.place = reading, position, batch, batches
        return pa.Table.from_batches(kept)
