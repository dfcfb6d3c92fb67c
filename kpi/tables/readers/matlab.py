"""Matrices and vectors in MATLAB's .mat files."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import ModuleType
from warnings import catch_warnings

from kpi.errors import InputError
from kpi.tables.layout import transposed
from kpi.tables.limits import LARGEST_FILE, refuse_on_failure
from kpi.tables.names import choose_part
from kpi.tables.readers.numpy import columns_sheet, matrix_sheet
from kpi.tables.sheet import ReadOptions, Sheet
from kpi.wording import quote_all, quoted

# A file of version 7.3 has this mark after its header.
_HDF5 = b"\x89HDF"


def holds_platemo_run(data: bytes) -> bool:
    """Whether the file has a cell array called result, and the workspace that objects need."""
    if data.startswith(_HDF5, 512):
        return b"SOLUTION" in data and b"result" in data
    with suppress(InputError):
        kinds = {name: kind for name, _, kind in _variables("", data)}
        return kinds.get("result") == "cell" and "__function_workspace__" in kinds
    return False


def read_mat(source: str, data: bytes, options: ReadOptions) -> Sheet:
    wanted = options.sheet
    if data.startswith(_HDF5, 512):
        raise InputError(
            f"{source} is a MATLAB file of version 7.3, which is HDF5 and is not read. Save the "
            "matrix with save(name, 'F', '-v7'), or as CSV with writematrix."
        )
    shapes = {
        name: shape
        for name, shape, kind in _variables(source, data)
        if re.match("double|single|u?int", kind) and len(shape) == 2 and math.prod(shape) > 1
        if not name.startswith("__")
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
    with _scipy(source) as matlab:
        variables = matlab.loadmat(io.BytesIO(data), variable_names=names)
    if as_columns:
        sheet = columns_sheet(source, {name: variables[name].ravel() for name in names})
        return transposed(sheet, options)
    sheet = matrix_sheet(source, variables[names[0]], options)
    if wanted is None and len(shapes) > 1:
        note = f"Read the matrix {quoted(names[0])}. Choose another with --sheet."
        return replace(sheet, notes=(note,))
    return sheet


def _variables(source: str, data: bytes) -> list[tuple[str, tuple[int, ...], str]]:
    """List names, shapes and classes. SciPy fails on an object, so each is listed by itself."""
    found = []
    with _scipy(source) as matlab:
        file = io.BytesIO(data)
        for _, one in matlab.varmats_from_mat(file) if data[:6] == b"MATLAB" else [("", file)]:
            with suppress(TypeError):
                found += matlab.whosmat(one)
    return found


@contextmanager
def _scipy(source: str) -> Iterator[ModuleType]:
    from scipy.io import matlab

    remedy = "Save it again with save(name, 'F', '-v7')."
    with refuse_on_failure(f"{source} is damaged", remedy), catch_warnings(action="ignore"):
        yield matlab
