"""The last line of a log that is still being written. Only one without a line end can be that."""

import re
from collections.abc import Sequence
from itertools import islice

from kpi.errors import InputError
from kpi.tables.layout import HEAD_ROWS
from kpi.tables.readers.lines import records
from kpi.tables.spelling import read_number
from kpi.tables.totals import is_remark, is_summary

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
