"""The knees with all of their rows' columns, as CSV, JSON, Parquet or xlsx."""

import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from kpi.search.findings import Findings
from kpi.tables import arrow
from kpi.tables.table import Table

Columns: TypeAlias = Mapping[str, pa.ChunkedArray]

# A number that loses nothing by being stored as one, unlike 007, version 1.10 or a long serial.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_FRACTION = re.compile(r"-?(?:0|[1-9][0-9]*)\.(?![0-9]0$)[0-9]+(?:[eE][-+]?[0-9]{1,2})?")
_SMALL = re.compile(r"-?[1-9][eE][-+][0-9]{1,2}")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]+(?:[eE][-+]?[0-9]+)?")
_CELL_LIMITS = {int: 10**15, float: math.inf}  # A spreadsheet keeps 15 digits.


def knee_columns(findings: Findings, table: Table) -> Columns:
    """Rank and row, the input's columns, and the measures. A name that is taken gains "knee_"."""
    taken = {name.casefold() for name in table.columns}

    def own(columns: Mapping[str, Any]) -> Columns:
        named = {}
        for name, values in columns.items():
            while name in taken:
                name = f"knee_{name}"
            named[name] = pa.chunked_array([values])
        return named

    cells = {n: pa.chunked_array([findings.values[:, j]]) for j, n in enumerate(table.objectives)}
    cells |= _labels(findings, table)
    return {
        **own({"rank": np.arange(1, len(findings.rows) + 1), "row": findings.rows}),
        **{name: cells[name] for name in table.columns},
        **own(findings.measures),
    }


def _labels(findings: Findings, table: Table) -> Columns:
    return table.cells(findings.rows, [n for n in table.columns if n not in table.objectives])


def to_json(findings: Findings, table: Table, reasons: Sequence[Mapping[str, Any]]) -> str:
    labels = {name: _values(column) for name, column in _labels(findings, table).items()}
    measures = {name: values.tolist() for name, values in findings.measures.items()}
    knees = [
        {
            "rank": place + 1,
            "row": int(findings.rows[place]),
            "values": findings.values[place].tolist(),
            **{name: values[place] for name, values in measures.items()},
            "labels": {name: values[place] for name, values in labels.items()},
            "reason": reason,
        }
        for place, reason in enumerate(reasons)
    ]
    document = {
        "method": findings.method,
        "objectives": findings.objectives,
        "maximized": table.maximized,
        "rows_read": findings.rows_read,
        "rows_skipped": dict(findings.rows_skipped),
        "knees": knees,
        "warnings": findings.warnings,
    }
    return json.dumps(_finite(document), indent=2) + "\n"


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text that is all plain numbers, as numbers."""
    if arrow.is_text(column):
        texts = arrow.to_texts(column)
        filled = list(filter(None, texts))
        if filled and all(map(_WHOLE.fullmatch, filled)):
            return arrow.from_values([int(text) if text else None for text in texts])
        forms = (_WHOLE, _FRACTION, _SMALL)
        if filled and all(any(form.fullmatch(text) for form in forms) for text in filled):
            return arrow.from_values([float(text) if text else None for text in texts])
    return column


def _values(column: pa.ChunkedArray) -> list[Any]:
    column = _typed(column)
    if pa.types.is_decimal(column.type):
        return arrow.to_floats(column).tolist()
    if arrow.is_number(column) or pa.types.is_boolean(column.type):
        return column.to_pylist()
    return [text or None for text in arrow.to_texts(column)]


def to_csv(columns: Columns) -> str:
    rows = [columns, *zip(*map(arrow.to_texts, columns.values()), strict=True)]
    return "".join(",".join(_quoted(_inert(cell)) for cell in row) + "\n" for row in rows)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = text.startswith(tuple("=+-@＝＋－＠")) and len(text) > 1
    return f"'{text}" if is_formula and not _SIGNED_NUMBER.fullmatch(text) else text


def to_parquet(columns: Columns) -> bytes:
    import pyarrow.parquet as pq

    sink = io.BytesIO()
    pq.write_table(pa.Table.from_arrays(list(map(_typed, columns.values())), list(columns)), sink)
    return sink.getvalue()


def to_xlsx(columns: Columns) -> bytes:
    from xlsxwriter import Workbook

    sink = io.BytesIO()
    with Workbook(sink, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Knees")
        bold = workbook.add_format({"bold": True})
        for position, (name, column) in enumerate(columns.items()):
            # write_string, unlike write, never makes a formula or a link of a text.
            sheet.write_string(0, position, name, bold)
            for row, value in enumerate(_values(column), start=1):
                if isinstance(value, bool):
                    sheet.write_boolean(row, position, value)
                elif isinstance(value, int | float) and abs(value) < _CELL_LIMITS[type(value)]:
                    sheet.write_number(row, position, value)
                elif value is not None:
                    sheet.write_string(row, position, str(value))
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return sink.getvalue()
