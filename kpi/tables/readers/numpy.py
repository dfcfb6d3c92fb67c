"""NumPy's .npy and MATLAB's .mat files."""

import io
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.limits import LARGEST_FILE
from kpi.tables.names import choose_part
from kpi.tables.sheet import Sheet, check_width, distinct_names, numbered_names
from kpi.wording import printable, quote_all, quoted

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_npy(source: str, data: bytes) -> Sheet:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways.
        if "allow_pickle" in str(error):
            raise InputError(
                f"{source} holds pickled Python objects, which are never read, since reading them "
                "can run code. Save the array as numbers: numpy.save(path, array.astype(float))."
            ) from None
        raise InputError(f"{source} is damaged ({printable(str(error))}). Save it again.") from None
    if array.dtype.names is None:
        return _matrix(source, array)
    records = array.reshape(-1)
    columns = {}
    for name in array.dtype.names:
        field = records[name]
        if field.ndim == 1:
            columns[name] = field
        else:
            check_width(source, math.prod(field.shape[1:]))
            vectors = field.reshape(len(field), math.prod(field.shape[1:])).T
            columns |= {f"{name}_{position}": vector for position, vector in enumerate(vectors)}
    return _named(source, columns)


def read_mat(source: str, data: bytes, wanted: str | None) -> Sheet:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{source} is in HDF5, as MATLAB's version 7.3 files are, and that is not read. "
            "Save the matrix with save(name, 'F', '-v7'), or as CSV with writematrix."
        )
    shapes = {
        name: shape
        for name, shape, kind in _with_scipy(source, "whosmat", data)
        if kind.startswith(_MATLAB_NUMBERS) and len(shape) == 2 and math.prod(shape) > 1
    }
    if not shapes:
        raise InputError(
            f"{source} has no matrix of numbers. Tables, structs and cell arrays are not read: "
            "save the objectives as a matrix with one row for each solution."
        )
    matrices = [name for name, shape in shapes.items() if min(shape) > 1]
    lengths = {max(shape) for shape in shapes.values()}
    as_columns = wanted is None and not matrices and len(shapes) > 1 and len(lengths) == 1
    candidates = matrices if matrices and wanted is None else list(shapes)
    names = candidates if as_columns else [choose_part(source, "matrices", candidates, wanted)]
    if 8 * sum(math.prod(shapes[name]) for name in names) > LARGEST_FILE:
        raise InputError(
            f"{source}: {quote_all(names)} unpacks to more than the limit of "
            f"{LARGEST_FILE // 2**30} GiB. Save it as Parquet, with parquetwrite."
        )
    variables = _with_scipy(source, "loadmat", data, variable_names=names)
    if as_columns:
        return _named(source, {name: variables[name].ravel() for name in names})
    sheet = _matrix(source, variables[names[0]])
    if wanted is None and len(shapes) > 1:
        note = f"Read the matrix {quoted(names[0])}. Choose another with --sheet."
        return replace(sheet, notes=(note,))
    return sheet


def _with_scipy(source: str, function: str, data: bytes, **options: Any) -> Any:
    import scipy.io

    try:
        with warnings.catch_warnings(action="ignore"):
            return getattr(scipy.io, function)(io.BytesIO(data), **options)
    except Exception as error:  # A damaged file fails in many ways.
        raise InputError(
            f"{source} is damaged, or is no MATLAB file ({printable(str(error))}). Save it again "
            "with save(name, 'F', '-v7')."
        ) from None


def _matrix(source: str, array: NDArray[Any]) -> Sheet:
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(
            f"{source} holds an array of shape {array.shape}. Save a matrix with one row for each "
            "solution and one column for each objective."
        )
    check_width(source, array.shape[1])
    columns = dict(zip(numbered_names(array.shape[1]), array.T, strict=True))
    return replace(_named(source, columns), has_header=False)


def _named(source: str, columns: dict[str, NDArray[Any]]) -> Sheet:
    check_width(source, len(columns))
    arrays = (_column(source, values) for values in columns.values())
    return Sheet(source, dict(zip(distinct_names(list(columns)), arrays, strict=True)))


def _column(source: str, values: NDArray[Any]) -> pa.ChunkedArray:
    if values.dtype.kind == "c":
        raise InputError(f"{source} holds complex numbers, which have no order. Save real ones.")
    if values.dtype.kind in "iu" or values.dtype == np.float32:
        return arrow.from_numpy(values.astype(values.dtype.newbyteorder("=")))
    if values.dtype.kind == "f":
        return arrow.from_numpy(values.astype(np.float64))
    texts = (
        v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.tolist()
    )
    return arrow.from_texts(list(texts))
