"""Convert Arrow columns to and from NumPy arrays and Python values.

The conversions go through buffers. `pa.array`, `pa.scalar` and `to_numpy` import pandas, which
would add a fifth to the time of a small search.
"""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kpi.arrays import Bools, Floats, Ints
from kpi.exact import FIRST_INEXACT


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.string(), pa.large_string())


def is_number(column: pa.ChunkedArray) -> bool:
    kind = column.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert categories and string views, which few of Arrow's functions take, to plain types."""
    if pa.types.is_dictionary(column.type):
        return decoded(column.cast(column.type.value_type))
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column


def take(column: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    return column.take(from_numpy(rows))


def with_nulls(column: pa.ChunkedArray, rows: Bools) -> pa.ChunkedArray:
    """Return the column with nulls in the marked rows."""
    return column.take(from_numpy(np.arange(len(rows)), rows))


def from_numpy(values: NDArray[Any], missing: Bools | None = None) -> pa.ChunkedArray:
    """Make a column of an array, null where it is masked or `missing`."""
    if values.dtype.kind == "U":
        return from_texts(values.tolist())
    if values.dtype == bool:
        return from_numpy(values.astype(np.uint8), missing).cast(pa.bool_())
    if hasattr(values, "mask"):
        missing = np.ma.getmaskarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return _from_buffers(kind, len(values), missing, np.ascontiguousarray(values))


def from_texts(texts: Sequence[str]) -> pa.ChunkedArray:
    """Make a text column, null where a text is empty. JSON's lone surrogates become "?"."""
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)])
    empty = np.diff(offsets) == 0
    return _from_buffers(pa.large_string(), len(texts), empty, offsets, b"".join(encoded))


def _from_buffers(kind: Any, length: int, missing: Bools | None, *data: Any) -> pa.ChunkedArray:
    valid = None if missing is None else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    array = pa.Array.from_buffers(kind, length, [valid, *map(pa.py_buffer, data)])
    return pa.chunked_array([array])


def from_values(values: Sequence[Any]) -> pa.ChunkedArray:
    """Make a column of Python's values: numbers if all are and none is rounded, else text."""
    cells = [None if value == "" else value for value in values]
    if (kinds := set(map(type, cells))) <= {int, float, type(None)}:
        largest = max((abs(cell) for cell in cells if type(cell) is int), default=0)
        if largest <= (FIRST_INEXACT if float in kinds else np.iinfo(np.int64).max):
            numbers = [0 if cell is None else cell for cell in cells]
            missing = np.array([cell is None for cell in cells], bool)
            return from_numpy(np.array(numbers, float if float in kinds else np.int64), missing)
    return from_texts([cell_text(value) for value in values])


def cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Among text cells, 2.654 could be read as 2654. 2.6540 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value)


def _map_chunks(work: Callable[..., Any], column: pa.ChunkedArray, kind: Any) -> pa.ChunkedArray:
    """Apply the work to each chunk. Arrow parses a file on all cores, but computes on one."""
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        each = pool.map if column.num_chunks > 1 and is_text(column) else map
        return pa.chunked_array(list(each(work, column.chunks)), kind)


def to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """Convert a column of numbers that has no nulls."""
    chunks = column.chunks or [pa.nulls(0, column.type)]
    return np.from_dlpack(pa.concat_arrays(chunks) if chunks[1:] else chunks[0])


def to_floats(column: pa.ChunkedArray) -> Floats:
    """Convert to float64, NaN where null. Text that is no plain number raises ArrowInvalid."""
    # Arrow's own cast of a decimal may miss the nearest float64.
    column = as_text(column) if pa.types.is_decimal(column.type) else column
    cast = partial(pc.cast, target_type=pa.float64(), safe=False)
    floats = _map_chunks(cast, column, pa.float64())
    nan = from_numpy(np.array([np.nan]))[0]
    return to_numpy(floats.fill_null(nan) if floats.null_count else floats)


def matches(column: pa.ChunkedArray, pattern: str) -> Bools:
    """Mark the cells whose text contains the regular expression, in any letter case."""
    search = partial(pc.match_substring_regex, pattern=pattern, ignore_case=True)
    return to_floats(_map_chunks(search, as_text(column), pa.bool_())) == 1


def is_in(column: pa.ChunkedArray, texts: Collection[str]) -> Bools:
    """Mark the cells that are one of the texts. An empty text stands for a null."""
    column = as_text(column)
    return to_floats(pc.is_in(column, from_texts(list(texts)).cast(column.type))) == 1


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # Arrow's own text for a duration is a bare count, of a unit that it does not name.
    if pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
    else:
        with suppress(pa.ArrowException):
            return column if is_text(column) else column.cast(pa.string())
    return from_texts([cell_text(value) for value in column.to_pylist()])


def to_texts(column: pa.ChunkedArray) -> list[str]:
    return [text.strip() if text else "" for text in as_text(column).to_pylist()]
