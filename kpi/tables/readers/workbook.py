"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import IO

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from kpi.errors import InputError
from kpi.names import choose_member
from kpi.tables.cells import parse_number
from kpi.tables.layout import HEAD_ROWS, read_grid
from kpi.tables.sheet import ANSWER_SHEETS, MOST_SHEET_CELLS, ReadOptions, Sheet
from kpi.tables.sources import refuse_on_failure
from kpi.tables.totals import without_totals
from kpi.wording import quoted

LARGEST_UNPACKED_WORKBOOK = 2**30
# A cell with content. One that only has a style closes its own tag, and costs nothing.
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Z]{1,3})([0-9]{1,10})["'][^<>/]*>""")
_CHUNK = 2**22


def read_workbook(source: str, data: bytes, options: ReadOptions) -> Sheet:
    fault = f"{source} is damaged, is locked with a password or is no workbook"
    with refuse_on_failure(fault, "Save it again as xlsx or CSV, without a password."):
        if data.startswith(b"PK"):
            _check_size(source, data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _sheet_name(source, workbook, options.sheet)
        cells = workbook.get_sheet_by_name(name)
        grid = cells.to_python()
    top = cells.start[0] + 1 if cells.start else 1
    if several := len(workbook.sheet_names) > 1:
        source = f"{source}, sheet {quoted(name)}"
    sheet = read_grid(source, grid, lambda row: f"row {top + row} of the sheet", options)
    columns = {name: _whole_if_possible(column) for name, column in sheet.columns.items()}
    note = f"Read sheet {quoted(name)}. Choose another with --sheet."
    notes = (note, *sheet.notes) if several and options.sheet is None else sheet.notes
    sheet = replace(sheet, columns=columns, may_have_formulas=True, notes=notes)
    return without_totals(sheet, options.decimal)


def _whole_if_possible(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert whole floats to integers, since a workbook stores even an ID as a float."""
    try:
        return column.cast(pa.int64()) if pa.types.is_floating(column.type) else column
    except pa.ArrowInvalid:
        return column


def _sheet_name(source: str, workbook: CalamineWorkbook, wanted: str | None) -> str:
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if wanted is None and tuple(sheet.name for sheet in sheets) == ANSWER_SHEETS:
        return ANSWER_SHEETS[0]
    if wanted is None and len(sheets) > 1:
        shown = [s for s in sheets if s.visible == SheetVisibleEnum.Visible] or sheets
        sheets = [s for s in shown if _may_hold_results(workbook, s.name)] or shown[:1]
    return choose_member(source, "sheets", [sheet.name for sheet in sheets], wanted)


def _may_hold_results(workbook: CalamineWorkbook, name: str) -> bool:
    rows = workbook.get_sheet_by_name(name).to_python(nrows=HEAD_ROWS)
    return any(sum(1 for cell in row if parse_number(str(cell))) >= 2 for row in rows)


def _check_size(source: str, data: bytes) -> None:
    """Refuse a workbook too large to load. Calamine allocates every cell up to the farthest."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_WORKBOOK:
        raise InputError(
            f"{source} unpacks to more than the limit of {LARGEST_UNPACKED_WORKBOOK // 2**30} GiB "
            "for a workbook. Save the sheet as CSV."
        )
    for member in archive.infolist():
        if member.filename.endswith(".xml"):
            with archive.open(member) as stream:
                rows, columns = _extent(stream)
            if rows * columns > MOST_SHEET_CELLS:
                raise InputError(
                    f"{source} has a sheet that spans {rows:,} rows and {columns:,} columns, and "
                    f"the limit is {MOST_SHEET_CELLS:,} cells. Delete any stray cells far from the "
                    "table, or save it as CSV."
                )


def _extent(stream: IO[bytes]) -> tuple[int, int]:
    rows, letters, rest = 0, {b""}, b""
    while chunk := stream.read(_CHUNK):
        if cells := _FILLED_CELL.findall(rest + chunk):
            columns, numbers = zip(*cells, strict=True)
            letters.update(columns)
            rows = max(rows, *map(int, set(numbers)))
        rest = chunk[-200:]
    last = max(letters, key=lambda column: (len(column), column))
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
