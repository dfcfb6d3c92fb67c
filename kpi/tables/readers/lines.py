"""Split lines of text into cells, detect the separator, and check that the last line is whole."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from kpi.errors import InputError
from kpi.tables.cells import is_missing, parse_number
from kpi.tables.layout import HEAD_ROWS
from kpi.tables.totals import is_remark, is_summary

LONGEST_LINE = 4 * 2**20
SPACES = " "
# Aligned columns whose labels contain single spaces.
WIDE_SPACES = "  "

_COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)|```|[-=|:+ ]*(?:[-=]{3}|:-|-:)[-=|:+ ]*$")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_START_OF_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d*)?")
_SAMPLE_ROWS = 60
# One digit fewer than six is short. Floats written in full vary by less than this.
_SHORT = 0.84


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
        if _COMMENT.match(text) or (text.startswith(("#", "//")) and _is_comment(text, separator)):
            yield Record(number, [], text)
            continue
        if '"' in line and not separator.startswith(SPACES):
            cells = _quoted_cells(source, number, line, lines, separator)
        else:
            cells = split(line, separator)
        yield Record(number, cells if any(cells) else [])


def _is_comment(text: str, separator: str) -> bool:
    """Whether a line that starts with # or // is a comment, and not a cell such as #N/A."""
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


def find_separator(data: bytes) -> str:
    """Find the separator that cuts most lines into as many cells, with numbers among them."""
    data = data[: data.find(b"\n", LONGEST_LINE) + 1 or None]
    candidates = [s for s in ("\t", ";", "|", ",") if s.encode() in data]
    fits = {s: _fit(data, s) for s in (*candidates, SPACES, WIDE_SPACES)}
    # These three stand in no number, so two columns of numbers between them settle it.
    for separator in ("\t", ";", "|"):
        if separator in fits and fits[separator][:2] >= (2, 0.8):
            return separator
    return max(fits, key=lambda separator: fits[separator])


def _first_rows(data: bytes, separator: str) -> list[list[str]]:
    try:
        return list(islice((r.cells for r in records("", data, separator) if r.cells), HEAD_ROWS))
    except InputError:  # A stray quotation mark is reported when the rows are read.
        return _first_rows(data.replace(b'"', b""), separator)


def _fit(data: bytes, separator: str) -> tuple[int, float, float]:
    """Score by the numbers in a row (up to two), the share of equal rows, and that of numbers."""
    rows = _first_rows(data, separator)
    rows = rows[len(rows) // 2 :][-_SAMPLE_ROWS:]
    if not rows:
        return 0, 0.0, 0.0
    width, alike = Counter(map(len, rows)).most_common(1)[0]
    counts = sorted(sum(1 for cell in row[:HEAD_ROWS] if parse_number(cell)) for row in rows)
    numbers = counts[3 * len(counts) // 4]
    if width == 1:
        return min(numbers, 1), 0.0, 0.0
    return min(numbers, 2), alike / len(rows), numbers / width


def unfinished_note(line: int) -> str:
    return f"Line {line:,} breaks off, as if it were still being written, so it is left out."


def check_last_line(data: bytes, separator: str) -> tuple[bytes, tuple[str, ...]]:
    """Drop a last line that is certainly cut off, and return a note on one that may be.

    Only a line without a line end can be cut off.
    """
    end = data.rfind(b"\n") + 1
    # After an odd number of quotation marks, the line ends a cell that began above it.
    if end in (0, len(data)) or data.count(b'"', 0, end) % 2:
        return data, ()
    line = data.count(b"\n") + 1
    try:
        cells = next(records("", data[end:], separator)).cells
    except InputError:  # A quotation mark is not closed yet.
        return data[:end], (unfinished_note(line),)
    rows = _first_rows(data[:end], separator)
    # Titles and the header are at the top.
    rows = [row for row in rows[len(rows) // 4 :] if any(map(parse_number, row))]
    widths = set(map(len, rows))
    if not cells or is_summary(cells[0]) or len(widths) != 1 or len(cells) > min(widths):
        return data, ()
    last, above = cells[-1], [row[-1] for row in rows]
    if len(cells) < min(widths):
        is_cut = not is_remark([" ".join(cells)]) or any(map(parse_number, cells))
    elif _START_OF_NUMBER.fullmatch(last) and len(above) > 2:
        is_cut = _breaks_format(last, above)
        if not is_cut and len(last) < _SHORT * np.median([len(cell) for cell in above]):
            return data, (
                f"Line {line:,} has no line end, and its last number, {last}, is shorter than "
                "most above it. If the file is cut off or still being written, that number is "
                "wrong. Otherwise add a line end.",
            )
    else:
        is_cut = False
    return (data[:end], (unfinished_note(line),)) if is_cut else (data, ())


def _breaks_format(cell: str, above: Sequence[str]) -> bool:
    """Whether a number stops short of the format in which a program wrote all those above it."""
    if cell[-1] in "eE+-":
        return all(map(parse_number, above))
    if not all(map(_START_OF_NUMBER.fullmatch, above)):
        return False
    exponent, *exponents = (len(re.sub("^[^eE]*", "", text)) for text in (cell, *above))
    if min(exponents):
        return exponent < min(exponents)
    own, *decimals = (len(re.sub("^[^.,]*.?", "", text)) for text in (cell, *above))
    # Only a fixed format pads with zeros. People who type 0.25 and 0.75 may well end with 1.
    is_fixed = min(decimals) == max(decimals) > 1 and any(text[-1] == "0" for text in above)
    return own < min(decimals) if is_fixed else own == 0 and min(decimals) >= 6
