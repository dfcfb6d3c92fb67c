"""Parquet files, read whole or a range of rows at a time."""

import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kpi.errors import InputError
from kpi.names import folded
from kpi.tables import arrow
from kpi.tables.readers.designs import roles_in, with_roles
from kpi.tables.sheet import LONGEST_VECTOR, Sheet, check_width, distinct_names, sheet_of
from kpi.tables.sources import LARGEST_FILE, refuse_on_failure

if TYPE_CHECKING:
    import pyarrow.parquet as pq

BATCH_ROWS = 2**16
# Text and lists can be of any size once decoded, however small the file, so fewer are read at once.
_TEXT_BATCH_ROWS = 2**9
# What a table of rows may hold beyond 8 bytes for each cell.
_TABLE_BYTES = 2**24
_BUFFER_BYTES = 2**20

Batches = Iterator[pa.RecordBatch]


@dataclass(frozen=True)
class Footer:
    """A Parquet file's columns and row groups, as its footer gives them."""

    source: str
    path: str
    names: tuple[str, ...]
    group_rows: tuple[int, ...]
    holds_designs: bool

    def __len__(self) -> int:
        return sum(self.group_rows)


def _reading(source: str) -> AbstractContextManager[None]:
    remedy = "Write or copy it again. On a cluster, every worker must see it under the same path."
    return refuse_on_failure(f"{source} is damaged, is not Parquet or is not there", remedy)


def _open(file: str | pa.BufferReader) -> "pq.ParquetFile":
    import pyarrow.parquet as pq  # It loads every remote file system, and a CSV needs none.

    # Without a buffer size, Arrow reads a whole row group's column at once.
    return pq.ParquetFile(
        file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
    )


def read_footer(source: str, file: str) -> Footer:
    path = str(Path(file).absolute())
    with _reading(source), _open(path) as opened:
        check_width(source, opened.metadata.num_columns)
        groups = range(opened.metadata.num_row_groups)
        rows = tuple(opened.metadata.row_group(group).num_rows for group in groups)
        schema = opened.schema_arrow
        return Footer(source, path, tuple(schema.names), rows, bool(roles_in(schema)))


def read_parquet(source: str, file: str | pa.BufferReader) -> Sheet:
    if text_bytes(source, file, LARGEST_FILE) > LARGEST_FILE:
        raise InputError(
            f"{source} unpacks to more than the limit of {LARGEST_FILE // 2**30} GiB. Name it "
            "as a file, with none but Parquet files beside it, so that it is read in parts."
        )
    with _reading(source), _open(file) as opened:
        check_width(source, opened.metadata.num_columns)
        return with_roles(to_sheet(source, opened.read()), roles_in(opened.schema_arrow))


def text_bytes(source: str, file: str | pa.BufferReader, enough: int) -> int:
    """Measure the columns of text and lists as they are in memory, stopping beyond `enough`."""
    size = 0
    with _reading(source), _open(file) as opened:
        names = [field.name for field in opened.schema_arrow if not _has_fixed_size(field)]
        for batch in _decoded(opened, names, 0) if names else ():
            if (size := size + batch.nbytes) > enough:
                break
    return size


def _has_fixed_size(field: pa.Field) -> bool:
    return pa.types.is_primitive(field.type) or pa.types.is_decimal(field.type)


def to_sheet(source: str, table: pa.Table, first_row: int = 0) -> Sheet:
    """Flatten structs into columns such as "metrics.cost", and vectors into "values_0"."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    columns = chain.from_iterable(map(_split_vectors, table.column_names, table.columns))
    return sheet_of(source, columns, lambda row: f"row {first_row + row}")


def _split_vectors(name: str, column: pa.ChunkedArray) -> list[tuple[str, pa.ChunkedArray]]:
    column = arrow.decoded(column)
    kind = column.type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        items = pc.list_flatten(column)
        # pandas stores a vector's NaN as null, which here would mean that there is no such item.
        items = items.fill_null(np.nan) if pa.types.is_floating(items.type) else items
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        width = lengths.max(initial=0)
        if arrow.is_number(items) and 0 < width <= LONGEST_VECTOR:
            starts = np.cumsum(lengths) - lengths
            return [
                (f"{name}_{i}", items.take(pa.array(starts + i, mask=lengths <= i)))
                for i in range(width)
            ]
    return [(name, column)]


def stored_columns(footer: Footer, names: Sequence[str]) -> list[str]:
    """List the file's columns from which the named ones come."""
    wanted = {folded(name) for name in names}
    tidy = dict(zip(map(folded, distinct_names(footer.names)), footer.names, strict=True))
    nested = wanted - tidy.keys()
    return [
        stored
        for name, stored in tidy.items()
        if name in wanted or any(n.startswith((f"{name}_", f"{name}.")) for n in nested)
    ]


def _decoded(file: "pq.ParquetFile", columns: Sequence[str] | None, group: int) -> Batches:
    """Yield the rows from the start of a row group to the end of the file."""
    fields = [field for field in file.schema_arrow if columns is None or field.name in columns]
    rows = BATCH_ROWS if all(map(_has_fixed_size, fields)) else _TEXT_BATCH_ROWS
    # Asked for many groups at once, Arrow keeps the buffers of those already read.
    for later in range(group, file.num_row_groups):
        for batch in file.iter_batches(rows, [later], columns, use_threads=False):
            arrays = batch.columns
            plain = [a.dictionary_decode() if pa.types.is_dictionary(a.type) else a for a in arrays]
            yield pa.record_batch(plain, batch.schema.names)


def _batches_from(footer: Footer, columns: Sequence[str] | None, group: int) -> Batches:
    with _open(footer.path) as file:
        yield from _decoded(file, columns, group)
    raise OSError("it has fewer rows than its footer says")


# A row group can only be read from its start. Each thread therefore keeps its place inside one,
# or the shards of a huge group would take quadratic time.
_paused = threading.local()


def read_rows(
    footer: Footer, columns: Sequence[str] | None, start: int, stop: int
) -> Iterator[tuple[int, pa.Table]]:
    """Yield rows `start` to `stop` as tables of bounded size, each with its first row."""
    with _reading(footer.source):
        starts = np.cumsum([0, *footer.group_rows]).tolist()
        group = bisect_right(starts, start) - 1
        reading = (footer, columns, Path(footer.path).stat().st_mtime_ns)
        paused, position, batch, batches = vars(_paused).pop("place", (None,) * 4)
        if paused != reading or not starts[group] <= position <= start:
            position, batches = starts[group], _batches_from(footer, columns, group)
            batch = next(batches)
        kept, size = [], 0
        while position + len(batch) < stop:
            if position + len(batch) > start:
                kept.append(batch[max(start - position, 0) :])
                size += batch.nbytes - 8 * len(batch) * batch.num_columns
            position, batch = position + len(batch), next(batches)
            if size > _TABLE_BYTES:
                yield start, pa.Table.from_batches(kept)
                start, kept, size = position, [], 0
        if stop not in starts:
            _paused.place = reading, position, batch, batches
        kept.append(batch[max(start - position, 0) : stop - position])
        yield start, pa.Table.from_batches(kept)
