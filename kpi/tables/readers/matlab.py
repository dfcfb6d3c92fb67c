"""Matrices and vectors in MATLAB's .mat files."""

import io
import math
import re
import warnings
from dataclasses import replace
from typing import Any

from kpi.errors import InputError
from kpi.tables.limits import LARGEST_FILE
from kpi.tables.names import choose_part
from kpi.tables.readers.numpy import columns_sheet, matrix_sheet
from kpi.tables.sheet import Sheet
from kpi.wording import printable, quote_all, quoted


def read_mat(source: str, data: bytes, wanted: str | None) -> Sheet:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{source} is in HDF5, as MATLAB's version 7.3 files are, and that is not read. "
            "Save the matrix with save(name, 'F', '-v7'), or as CSV with writematrix."
        )
    shapes = {
        name: shape
        for name, shape, kind in _with_scipy(source, "whosmat", data)
        if re.match("double|single|u?int", kind) and len(shape) == 2 and math.prod(shape) > 1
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
        return columns_sheet(source, {name: variables[name].ravel() for name in names})
    sheet = matrix_sheet(source, variables[names[0]])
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
