"""Cut lines of text into cells, and find the separator that does it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from kpi.errors import InputError
from kpi.tables.layout import HEAD_ROWS
from kpi.tables.limits import LONGEST_LINE
from kpi.tables.spelling import is_missing, read_number

SPACES = " "
# Aligned columns whose labels contain single spaces.
WIDE_SPACES = "  "

_COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)|```|[-=|:+ ]*(?:[-=]{3}|:-|-:)[-=|:+ ]*$")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_SEPARATOR_ROWS = 60


class Record(NamedTuple):
    """A row of cells and its line, counted from 1. Blank lines and comments have no cells."""

    line: int
    cells: list[str]
    comment: str = ""


def records(source: str, data: bytes, separator: str) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    lines = enumerate(map(bytes.decode, io.BytesIO(data)), start=1)
    for number, line in lines:
        text = line.strip()
        if _COMMENT.match(text) or (text.startswith(("#", "//")) and _is_no_cell(text, separator)):
            yield Record(number, [], text)
            continue
        if '"' in line and not separator.startswith(SPACES):
            cells = _quoted_cells(source, number, line, lines, separator)
        else:
            cells = split(line, separator)
        yield Record(number, cells if any(cells) else [])


def _is_no_cell(text: str, separator: str) -> bool:
    """Between separators, #12, #N/A and //host/share are cells, not comments."""
    if separator.startswith(SPACES):
        return not is_missing(text.split()[0])
    return separator not in text


def split(line: str, separator: str) -> list[str]:
    if separator == WIDE_SPACES:
        return re.split(r"[ \t]{2,}|\t", line.strip())
    if separator != SPACES:
        return [cell.strip() for cell in line.split(separator)]
    if line.isascii() and '"' not in line:
        return line.split()
    return [bare or inner.replace('""', '"') for inner, bare in _WORD.findall(line.strip())]


def _quoted_cells(
    source: str, number: int, line: str, lines: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    def continued() -> Iterator[str]:
        yield line
        yield from (later for _, later in lines)
        raise csv.Error

    try:
        cells = next(csv.reader(continued(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(
            f"{source}, line {number}: a quotation mark opens a cell and none closes it. "
            "Close it or remove it."
        ) from None
    return [cell.strip() for cell in cells]


def find_separator(source: str, data: bytes) -> str:
    """Find the separator that cuts most lines into as many cells, with numbers among them."""
    data = data[: data.find(b"\n", LONGEST_LINE) + 1 or None]
    candidates = [s for s in ("\t", ";", "|", ",") if s.encode() in data]
    fits = {s: _fit(source, data, s) for s in (*candidates, SPACES, WIDE_SPACES)}
    # These three stand in no number, so two columns of numbers between them settle it.
    for separator in ("\t", ";", "|"):
        if separator in fits and fits[separator][:2] >= (2, 0.8):
            return separator
    return max(fits, key=lambda separator: fits[separator])


def _fit(source: str, data: bytes, separator: str) -> tuple[int, float, float]:
    """Score by the numbers in a row (up to two), the share of equal rows, and that of numbers."""
    try:
        head = (record.cells for record in records(source, data, separator) if record.cells)
        rows = list(islice(head, HEAD_ROWS))
    except InputError:
        # A stray quotation mark is reported once the separator is known.
        return _fit(source, data.replace(b'"', b""), separator)
    rows = rows[len(rows) // 2 :][-_SEPARATOR_ROWS:]
    if not rows:
        return 0, 0.0, 0.0
    width, alike = Counter(map(len, rows)).most_common(1)[0]
    counts = sorted(sum(1 for cell in row[:HEAD_ROWS] if read_number(cell)) for row in rows)
    numbers = counts[3 * len(counts) // 4]
    if width == 1:
        return min(numbers, 1), 0.0, 0.0
    return min(numbers, 2), alike / len(rows), numbers / width
