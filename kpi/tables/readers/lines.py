"""Split lines of text into cells, detect the separator, and check that the last line is whole."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from kpi.errors import InputError
from kpi.tables.cells import is_missing, read_number
from kpi.tables.layout import HEAD_ROWS
from kpi.tables.sheet import LONGEST_LINE
from kpi.tables.totals import is_remark, is_summary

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


_FEWEST_ROWS_COMPARED = 3


def unfinished_note(line: int) -> str:
    return f"Line {line:,} breaks off, as if it were still being written, so it is left out."


def without_unfinished_line(data: bytes, separator: str) -> tuple[bytes, tuple[str, ...]]:
    end = data.rfind(b"\n") + 1
    # After an odd number of quotation marks, the line ends a cell that began above it.
    if end in (0, len(data)) or data.count(b'"', 0, end) % 2:
        return data, ()
    if not _breaks_off(data[:end], data[end:], separator):
        return data, ()
    return data[:end], (unfinished_note(data.count(b"\n") + 1),)


def _breaks_off(above: bytes, line: bytes, separator: str) -> bool:
    try:
        rows = list(
            islice(filter(None, (r.cells for r in records("", above, separator))), HEAD_ROWS)
        )
    except InputError:
        return False
    try:
        cells = next(records("", line, separator)).cells
    except InputError:  # A quotation mark is not closed yet.
        return True
    # Titles and the header are at the top.
    rows = [row for row in rows[len(rows) // 4 :] if any(map(read_number, row))]
    if not cells or is_summary(cells[0]) or len(widths := set(map(len, rows))) != 1:
        return False
    if len(cells) < min(widths):
        return not is_remark([" ".join(cells)]) or any(map(read_number, cells))
    return len(cells) in widths and _is_cut_number(cells[-1], [row[-1] for row in rows])


def _is_cut_number(cell: str, above: Sequence[str]) -> bool:
    """Whether it stops short of the form in which a program wrote all the cells above it."""
    forms = [re.fullmatch(r"[-+]?\d+[.,](\d+)([eE][-+]\d+)?", other) for other in above]
    own = re.fullmatch(r"[-+]?\d+(?:[.,](\d*))?([eE][-+]?\d*)?", cell)
    if own is None or len(above) < _FEWEST_ROWS_COMPARED:
        return False
    if read_number(cell) is None or cell[-1] in "eE":
        return all(map(read_number, above))
    if not all(forms):
        return False
    written = [(form[1], form[2] or "") for form in forms if form]
    decimals, exponent = len(own[1] or ""), len(own[2] or "")
    if all(digits and power for digits, power in written):
        return exponent < min(len(power) for _, power in written)
    lengths = {len(digits) for digits, _ in written}
    # Only a fixed format pads with zeros. People who type 0.25 and 0.75 may well end with 1.
    is_fixed = len(lengths) == 1 and min(lengths) > 1 and any(d[-1] == "0" for d, _ in written)
    return decimals < min(lengths) if is_fixed else decimals == 0 and min(lengths) >= 6
