"""Convert Arrow columns to and from NumPy arrays and Python values."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kpi.arrays import Bools, Floats


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.string(), pa.large_string())


def is_number(column: pa.ChunkedArray) -> bool:
    kind = column.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column without the encodings of categories and of text that few functions take."""
    if pa.types.is_dictionary(column.type):
        return decoded(column.cast(column.type.value_type))
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column


def blanked(column: pa.ChunkedArray, rows: Bools) -> pa.ChunkedArray:
    return pc.if_else(pa.array(rows), pa.scalar(None, column.type), column)


def from_texts(texts: Sequence[str]) -> pa.ChunkedArray:
    """Make a text column, null where a text is empty. JSON's lone surrogates become "?"."""
    return pa.chunked_array([[t.encode(errors="replace") or None for t in texts]], "large_string")


def from_values(values: Sequence[object]) -> pa.ChunkedArray:
    """Make a column of a workbook's or JSON file's values: numbers if all are, else text."""
    cells = [None if value == "" else value for value in values]
    if (kinds := set(map(type, cells))) <= {int, float, type(None)}:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.chunked_array([cells], "float64" if float in kinds else "int64")
    return from_texts([cell_text(value) for value in values])


def cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Among text cells, 2.654 could be taken for two thousand and more. 2.6540 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value)


def _map_chunks(work: Callable[..., Any], column: pa.ChunkedArray, kind: Any) -> pa.ChunkedArray:
    """Apply the work to each chunk. Arrow parses a file on all cores, but computes on one."""
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        each = pool.map if column.num_chunks > 1 and is_text(column) else map
        return pa.chunked_array(list(each(work, column.chunks)), kind)


def to_floats(column: pa.ChunkedArray) -> Floats:
    """Convert to float64, NaN where null. Text that is no plain number raises ArrowInvalid."""
    # Arrow's own cast of a decimal may miss the nearest float64.
    column = as_text(column) if pa.types.is_decimal(column.type) else column
    cast = partial(pc.cast, target_type=pa.float64(), safe=False)
    return _map_chunks(cast, column, pa.float64()).to_numpy()


def matches(column: pa.ChunkedArray, pattern: str) -> Bools:
    """Mark the cells whose text contains the regular expression, in any letter case."""
    search = partial(pc.match_substring_regex, pattern=pattern, ignore_case=True)
    return _map_chunks(search, as_text(column), pa.bool_()).fill_null(False).to_numpy()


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
