"""Write the pick and the knees, with their rows' columns, as CSV, JSON, Parquet or xlsx."""

import io
import json
import math
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.csv

from kpi.arrays import Floats, Ints
from kpi.decisions.decision import Decision, listing
from kpi.errors import InputError
from kpi.exact import exact_value
from kpi.tables import arrow
from kpi.tables.sources import STANDARD_INPUT, input_files, is_address, is_store
from kpi.tables.table import Table
from kpi.wording import printable

Columns: TypeAlias = Mapping[str, pa.ChunkedArray]

# A number that loses nothing by being stored as one, unlike 007, version 1.10 or a long serial.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_FRACTION = re.compile(r"-?(?:0|[1-9][0-9]*)\.(?![0-9]0$)[0-9]+(?:[eE][-+]?[0-9]{1,2})?")
_SMALL = re.compile(r"-?[1-9][eE][-+][0-9]{1,2}")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]+(?:[eE][-+]?[0-9]+)?")
_CELL_LIMITS = {int: 10**15, float: math.inf}  # A spreadsheet keeps 15 digits.


def check_output_path(path: Path, inputs: Sequence[str]) -> None:
    name = printable(path)
    if path.suffix.lower() not in (".csv", ".json", ".parquet", ".xlsx"):
        raise InputError(
            f'The knees cannot be written to "{name}". End the name with .csv, .json, .parquet or '
            ".xlsx."
        )
    check_destination(path, inputs)
    parts = (Path(name) for name in inputs if not is_store(name))
    folders = [folder.resolve() for folder in parts if folder.is_dir()]
    if path.suffix.lower() == ".parquet" and any(map(path.resolve().is_relative_to, folders)):
        raise InputError(f"{name} would become one of the input's parts. Write it elsewhere.")


def check_destination(path: Path, inputs: Sequence[str]) -> None:
    name = printable(path)
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give the file another name.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {printable(path.parent)}. Create it first.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{name} cannot be written: its folder is read-only. Choose another.")
        if path.exists() and any(_is_same_file(path, file) for file in input_files(inputs)):
            raise InputError(f"{name} is an input, and would be overwritten. Choose another name.")
    except OSError as error:
        raise InputError(f"{name} cannot be written ({error.strerror}). Choose another.") from None


def _is_same_file(path: Path, file: str) -> bool:
    if is_store(file):
        return not is_address(file) and _is_in_store(path.resolve(), Path(file).resolve())
    if file != STANDARD_INPUT:
        return path.samefile(file)
    with suppress(OSError, ValueError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    return False


def _is_in_store(path: Path, store: Path) -> bool:
    from kpi.store.layout import is_store_file  # It loads every remote file system.

    return path.is_relative_to(store) and is_store_file(path.relative_to(store).as_posix())


def knee_columns(decision: Decision, table: Table) -> Columns:
    """Return rank, row, the input's columns and the measures, for the pick, shortlist and knees."""
    listed = listing(decision)
    given = cells(decision, table, listed.rows, listed.values)
    return _with_own_columns(listed.before, given, listed.after)


def pick_columns(decision: Decision, table: Table) -> Columns:
    """Return the columns of the pick, followed by the rest of the shortlist."""
    pick, listed = decision.pick, decision.shortlist
    rows, values = (listed.rows, listed.values) if listed else ([pick.index], pick.point[None])
    before = {"rank": np.arange(1, len(rows) + 1), "row": np.array(rows)}
    after = {"kind": np.array([pick.kind, *["shortlist"] * (len(rows) - 1)])}
    return _with_own_columns(before, cells(decision, table, before["row"], values), after)


def _with_own_columns(
    before: Mapping[str, Any], given: Columns, after: Mapping[str, Any]
) -> Columns:
    """Add columns before and after the input's. A name that is taken gains "knee_"."""
    taken = {name.casefold() for name in given}

    def own(arrays: Mapping[str, Any]) -> Columns:
        columns = {}
        for name, values in arrays.items():
            while name in taken:
                name = f"knee_{name}"
            columns[name] = arrow.from_numpy(values)
        return columns

    return {**own(before), **given, **own(after)}


def cells(decision: Decision, table: Table, rows: Ints, values: Floats) -> Columns:
    """Return the input's columns at these rows, with the objectives as they were searched."""
    found = table.cells(rows, [name for name in table.columns if name not in decision.objectives])
    if decision.design_columns:  # As a category, a choice such as "10" is not made a number.
        found = {n: c.dictionary_encode() if arrow.is_text(c) else c for n, c in found.items()}
    found |= {n: table.exact(rows, n, values[:, j]) for j, n in enumerate(decision.objectives)}
    return {name: found[name] for name in dict.fromkeys([*table.columns, *found])}


def to_json(document: Mapping[str, Any]) -> str:
    return json.dumps(_finite(document), indent=2) + "\n"


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None."""
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _infer_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a text column to numbers if that loses nothing."""
    if arrow.is_text(column):
        texts = arrow.to_texts(column)
        filled = list(filter(None, texts))
        if filled and all(map(_WHOLE.fullmatch, filled)):
            return arrow.from_values([int(text) if text else None for text in texts])
        forms = (_WHOLE, _FRACTION, _SMALL)
        if filled and all(any(form.fullmatch(text) for form in forms) for text in filled):
            return arrow.from_values([float(text) if text else None for text in texts])
    return column


def plain_values(column: pa.ChunkedArray) -> list[Any]:
    column = _infer_numbers(column)
    if pa.types.is_decimal(column.type):
        cells = zip(arrow.to_texts(column), arrow.to_floats(column).tolist(), strict=True)
        return [exact_value(text, rounded) for text, rounded in cells]
    if arrow.is_number(column) or pa.types.is_boolean(column.type):
        return column.to_pylist()
    return [text or None for text in arrow.to_texts(column)]


def to_csv(columns: Columns) -> str:
    def written(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if arrow.is_number(column) or pa.types.is_boolean(column.type):
            return column
        return arrow.from_texts(list(map(_escape_formula, arrow.to_texts(column))))

    sink = io.BytesIO()
    table = pa.Table.from_arrays(
        list(map(written, columns.values())), list(map(_escape_formula, columns))
    )
    pyarrow.csv.write_csv(table, sink)
    return sink.getvalue().decode()


def _escape_formula(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    is_formula = text.startswith(tuple("=+-@＝＋－＠")) and len(text) > 1
    return f"'{text}" if is_formula and not _SIGNED_NUMBER.fullmatch(text) else text


def to_parquet(columns: Columns) -> bytes:
    import pyarrow.parquet as pq

    sink = io.BytesIO()
    pq.write_table(
        pa.Table.from_arrays(list(map(_infer_numbers, columns.values())), list(columns)), sink
    )
    return sink.getvalue()


def to_xlsx(sheets: Mapping[str, Columns]) -> bytes:
    from xlsxwriter import Workbook

    sink = io.BytesIO()
    with Workbook(sink, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for title, columns in sheets.items():
            sheet = workbook.add_worksheet(title)
            for position, (name, column) in enumerate(columns.items()):
                # write_string, unlike write, never makes a formula or a link of a text.
                sheet.write_string(0, position, name, bold)
                for row, value in enumerate(plain_values(column), start=1):
                    if isinstance(value, bool):
                        sheet.write_boolean(row, position, value)
                    elif isinstance(value, int | float) and abs(value) < _CELL_LIMITS[type(value)]:
                        sheet.write_number(row, position, value)
                    elif value is not None:
                        sheet.write_string(row, position, str(value))
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return sink.getvalue()
