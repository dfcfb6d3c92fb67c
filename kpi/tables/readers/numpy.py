"""NumPy's .npy files, and any arrays as a sheet."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kpi.errors import InputError
from kpi.names import numbered_names
from kpi.tables import arrow
from kpi.tables.layout import transposed
from kpi.tables.sheet import ReadOptions, Sheet, check_width, sheet_of
from kpi.tables.sources import refuse_on_failure


def read_npy(source: str, data: bytes, options: ReadOptions) -> Sheet:
    if b"'|O'" in data.partition(b"\n")[0]:
        raise InputError(
            f"{source} holds pickled Python objects, which are never read, since reading them can "
            "run code. Save the array as numbers: numpy.save(path, array.astype(float))."
        )
    with refuse_on_failure(f"{source} is damaged", "Save it again."):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.names is None:
        return matrix_sheet(source, array, options)
    columns = {}
    for name in array.dtype.names:
        field = array.reshape(-1)[name]
        check_width(source, width := math.prod(field.shape[1:]))
        for position, values in enumerate(field.reshape(len(field), width).T):
            columns[name if field.ndim == 1 else f"{name}_{position}"] = values
    return transposed(columns_sheet(source, columns), options)


def matrix_sheet(source: str, array: NDArray[Any], options: ReadOptions) -> Sheet:
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(
            f"{source} holds an array of shape {array.shape}. Save a matrix with one row for each "
            "solution and one column for each objective."
        )
    array = array.T if options.transpose else array
    check_width(source, array.shape[1])
    columns = dict(zip(numbered_names(array.shape[1]), array.T, strict=True))
    return replace(columns_sheet(source, columns), has_header=False)


def columns_sheet(source: str, columns: dict[str, NDArray[Any]]) -> Sheet:
    return sheet_of(source, ((name, _column(source, cells)) for name, cells in columns.items()))


def _column(source: str, values: NDArray[Any]) -> pa.ChunkedArray:
    if values.dtype.kind == "c":
        raise InputError(f"{source} holds complex numbers, which have no order. Save real ones.")
    if values.dtype.kind in "iuf":
        is_kept = values.dtype.kind != "f" or values.dtype == np.float32
        return arrow.from_numpy(values.astype(values.dtype.name if is_kept else np.float64))
    cells = (c.decode(errors="replace") if isinstance(c, bytes) else c for c in values.tolist())
    return arrow.from_texts(list(map(str, cells)))
