"""Move values between Arrow, NumPy and Python.

`pyarrow.array`, `pyarrow.scalar` and `to_numpy` import pandas wherever it is installed, which
takes longer than all the rest of `kpi find`. These functions work on the buffers instead.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kpi.arrays import Bools, Floats, Ints

T = TypeVar("T")


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.string(), pa.large_string())


def is_number(column: pa.ChunkedArray) -> bool:
    kind = column.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def from_numpy(values: NDArray[Any], present: Bools | None = None) -> pa.ChunkedArray:
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    buffers = [None if present is None else _bits(present), data]
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.chunked_array([pa.Array.from_buffers(kind, len(values), buffers)])


def from_texts(texts: Sequence[str]) -> pa.ChunkedArray:
    """A text column, null where a text is empty."""
    encoded = [text.encode(errors="replace") for text in texts]
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    buffers = [_bits(lengths > 0), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.chunked_array([pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)])


def from_values(values: Sequence[object]) -> pa.ChunkedArray:
    """A column of a workbook's or a JSON file's values: numbers if all are numbers, else text."""
    present = np.array([value is not None and value != "" for value in values], dtype=bool)
    filled = [value if there else 0 for value, there in zip(values, present, strict=True)]
    kinds = set(map(type, filled))
    if kinds <= {int, float}:
        try:
            return from_numpy(np.array(filled, np.float64 if float in kinds else np.int64), present)
        except OverflowError:
            pass
    return from_texts([cell_text(value) for value in values])


def cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Among text cells, 2.654 could be taken for two thousand and more. 2.6540 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value)


def by_chunk(work: Callable[[pa.Array], T], column: pa.ChunkedArray) -> list[T]:
    """The work's result for each chunk. Arrow parses a file on all cores, but computes on one."""
    if column.num_chunks < 2 or not is_text(column):
        return [work(chunk) for chunk in column.chunks]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, column.chunks))


def to_floats(column: pa.ChunkedArray) -> Floats:
    """The column as float64, NaN where null. Text that is no plain number raises ArrowInvalid."""
    parts = [np.empty(0)]
    for chunk in by_chunk(lambda chunk: chunk.cast(pa.float64(), safe=False), column):
        if len(chunk):
            present, data = chunk.buffers()
            values = np.frombuffer(data, np.float64, len(chunk), 8 * chunk.offset)
            if chunk.null_count:
                values = np.where(_unpack(present, chunk), values, np.nan)
            parts.append(values)
    return parts[1] if len(parts) == 2 else np.concatenate(parts)


def to_bools(column: pa.ChunkedArray) -> Bools:
    """The column's truth values, false where null."""
    parts = [np.empty(0, dtype=bool)]
    for chunk in column.chunks:
        if len(chunk):
            present, data = chunk.buffers()
            values = _unpack(data, chunk)
            parts.append(values & _unpack(present, chunk) if chunk.null_count else values)
    return np.concatenate(parts)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_text(column):
        return column
    if pa.types.is_duration(column.type):
        # Arrow's own text is a bare count, of a unit that it does not name.
        spans = column.cast(pa.duration("us"), safe=False).to_pylist()
        return from_texts([cell_text(span) for span in spans])
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return from_texts([cell_text(value) for value in column.to_pylist()])


def to_texts(column: pa.ChunkedArray) -> list[str]:
    return [text.strip() if text else "" for text in as_text(column).to_pylist()]


def take(column: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    return pc.take(column, from_numpy(np.asarray(rows, np.int64)))


def _bits(flags: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _unpack(buffer: pa.Buffer, chunk: pa.Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[chunk.offset : chunk.offset + len(chunk)].view(bool)
