"""Find the table in a grid of cells: titles, the header and units above it, totals below."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pyarrow as pa

from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.numbers import holds_numbers, read_numbers
from kpi.tables.sheet import Sheet, distinct_names, numbered_names
from kpi.tables.spelling import is_missing, read_number
from kpi.tables.wording import counted, listed, quoted

# The layout is judged on this many rows from the top.
HEAD_ROWS = 200
_TAIL_ROWS = 12

Cells = Sequence[str]

_UNIT = re.compile(
    r"[(\[].*[)\]]|in \S+|[-%‰°$€£¥1]|°[CFK]|\S{1,6}/\S{1,6}|[A-Z]{3}|[kM]?[$€£]"
    r"|[nµumckMGT]?(?:m[²³23]?|g|s|N|Nm|Pa|W|Wh|J|V|A|Ah|Hz|B|l|L|t|K|h)"
    r"|(?i:units?|min|sec|seconds|minutes|hours|days|years|lbs?|ft|in|psi|bar|rpm|db|deg|rad"
    r"|euros?|dollars?|percent|pcs|kg|mm)"
)
_TOTAL = re.compile(
    r"(?:grand |sub-?)?totals?\b.*|(?:sum|summe|gesamt\w*|totale?|somme|suma|合计|合計|итого|σ):?",
    re.I,
)
_STATISTIC = re.compile(
    r"(?:mean|average|avg|median|min|max|minimum|maximum|std|stdev|sd|std\.? ?dev\w*|count"
    r"|standard deviation|mittelwert|durchschnitt|moyenne)[.:]?",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    header: Cells | None
    first: int
    width: int
    numeric: frozenset[int]
    notes: tuple[str, ...] = ()


def find_layout(source: str, rows: Sequence[Cells], header: bool | None) -> Layout:
    """`rows` are the first rows that are not blank, and `first` is the first data row of them."""
    numbers = [{i for i, cell in enumerate(row) if read_number(cell)} for row in rows]
    # The lower half stands for the table's body, since titles are at the top.
    body = [i for i, found in enumerate(numbers) if found] or list(range(len(rows)))
    body = body[(len(body) - 1) // 2 :]
    width = Counter(len(rows[i]) for i in body).most_common(1)[0][0]
    votes = Counter(column for i in body for column in numbers[i] if column < width)
    numeric = frozenset(
        column
        for column, count in votes.items()
        if 2 * count >= sum(_is_filled(rows[i], column) for i in body)
    )
    if not numeric:
        return (
            Layout(None, 0, width, numeric)
            if header is False
            else Layout(rows[0], 1, width, numeric)
        )

    counts = [len(found & numeric) for found in numbers]
    full = counts.index(max(counts))
    headings = [i for i in range(full) if _is_heading(rows[i], numeric, counts[i])]
    if headings and header is not False:
        return _below_heading(rows, headings, width, numeric)
    first = full
    while first and (counts[first - 1] or _may_be_data(rows[first - 1], width, numeric)):
        first -= 1
    notes = _title_note(rows[:first])
    if header is None:
        header = _is_numeric_header(source, rows[first:], numeric)
        if header:
            notes += (f"The first row ({listed(rows[first])}) is taken as the columns' names.",)
    if header:
        return Layout(rows[first], first + 1, width, numeric, notes)
    return Layout(None, first, width, numeric, notes)


def _is_filled(row: Cells, column: int) -> bool:
    return column < len(row) and not is_missing(row[column])


def _is_heading(row: Cells, numeric: frozenset[int], numbers: int) -> bool:
    words = sum(_is_filled(row, column) for column in numeric) - numbers
    if numbers == 0:
        # A header that is too short still counts, so that it is reported and not passed over.
        return words >= min(2, len(numeric)) or (words > 0 and sum(map(bool, row)) > 1)
    return words > numbers


def _may_be_data(row: Cells, width: int, numeric: frozenset[int]) -> bool:
    """A row of missing values, unlike a title, has something in more than its first cell."""
    return len(row) == width and (any(row[1:]) or (0 in numeric and is_missing(row[0])))


def _below_heading(
    rows: Sequence[Cells], headings: list[int], width: int, numeric: frozenset[int]
) -> Layout:
    def over_numbers(row: Cells) -> list[str]:
        return [row[column] for column in sorted(numeric) if _is_filled(row, column)]

    last = headings[-1]
    first = last + 1
    notes: tuple[str, ...] = ()
    if last - 1 in headings and _are_units(rows[last], rows[last - 1], numeric):
        last -= 1
    # Rows of words that repeat, such as "failed, failed", are data below a header of real names.
    elif len(set(over_numbers(rows[last]))) == 1 < len(over_numbers(rows[last])):
        named = [i for i in headings if len(set(over_numbers(rows[i]))) == len(numeric)]
        last = named[-1] if named else last
        first = last + 1
    if first == last + 1 < len(rows) and _are_units(rows[first], rows[last], numeric):
        first += 1
    if first == last + 2:
        notes = (f"The row below the header ({listed(filter(None, rows[last + 1]))}) holds units.",)

    names = list(rows[last])
    filled = [name for name in names if name]
    if last and len(set(filled)) < len(filled) and sum(map(bool, rows[last - 1])) > 1:
        # Group names above, each spanning columns, tell "mean" from "mean".
        last -= 1
        padded = [*rows[last], *[""] * len(names)]
        groups = accumulate(padded, lambda group, cell: cell or group)
        names = [
            f"{group} {name}" if name else "" for group, name in zip(groups, names, strict=False)
        ]
    return Layout(names, first, width, numeric, _title_note(rows[:last]) + notes)


def _are_units(row: Cells, above: Cells, numeric: frozenset[int]) -> bool:
    cells = [row[column] for column in numeric if _is_filled(row, column)]
    if not cells or not all(_is_filled(above, c) for c in numeric if _is_filled(row, c)):
        return False
    if any(read_number(cell) for cell in cells):
        return False
    # A group's name is repeated or left out above its columns, and a column's name is not.
    names = [above[column] for column in numeric if _is_filled(above, column)]
    if len(set(names)) < len(names):
        return False
    unlabelled = sum(map(bool, row)) < sum(map(bool, above)) and len(row) == len(above)
    return unlabelled or all(_UNIT.fullmatch(cell) for cell in cells)


def _title_note(rows: Sequence[Cells]) -> tuple[str, ...]:
    if not rows:
        return ()
    start = quoted(" ".join(filter(None, rows[0])))
    return (f"Passed over {counted(len(rows), 'row')} above the table, starting {start}.",)


def _is_numeric_header(source: str, rows: Sequence[Cells], numeric: frozenset[int]) -> bool:
    """Whether a first row such as 0,1,2 or 2023,2024 names the columns. Asks if it may."""
    top = rows[0]
    named = [c for c in sorted(numeric) if c < len(top) and top[c]]
    if (
        len(named) < 2
        or len(rows) < 3
        or not all(re.fullmatch("[0-9]{1,4}", top[c]) for c in named)
    ):
        return False
    names = np.array([int(top[column]) for column in named])
    if not (np.diff(names) == 1).all():
        return False
    if not top[0] and names[0] == 0 and rows[1][0]:
        return True
    below = np.array([[_value(row, column) for column in named] for row in rows[1:]])
    below = below[np.isfinite(below).all(axis=1)]
    if len(below) < 5:
        return False
    low, high = below.min(axis=0), below.max(axis=0)
    far = (names < 2 * low - high) | (names > 2 * high - low)
    stands_apart = (names < low).all() or (names > high).all() or far.all()
    fractions = (below % 1 != 0).any(axis=0).all()
    if (fractions and (stands_apart or len(names) > 2)) or far.all():
        raise InputError(
            f"{source}: the first row ({listed(top)}) may be the columns' names or a row of "
            "results. Pass --header if it holds names, or --no-header if it does not."
        )
    return False


def _value(row: Cells, column: int) -> float:
    spelt = read_number(row[column]) if column < len(row) else None
    return np.nan if spelt is None else spelt.point or spelt.comma or 0.0


def named_columns(layout: Layout, columns: list[pa.ChunkedArray]) -> dict[str, pa.ChunkedArray]:
    """The columns by name, without those that have neither a name nor a cell."""
    header = [*(layout.header or []), *[""] * len(columns)]
    kept = [(n, c) for n, c in zip(header, columns, strict=False) if n or _has_cells(c)]
    if layout.header is None:
        names = numbered_names(len(kept))
    else:
        names = distinct_names([re.sub(r"^#(?=[^\W\d])", "", name) for name, _ in kept])
    return dict(zip(names, (column for _, column in kept), strict=True))


def _has_cells(column: pa.ChunkedArray) -> bool:
    filled = column.drop_null()
    return any(arrow.to_texts(filled[:1])) or any(arrow.to_texts(filled))


def is_summary(row: Cells) -> bool:
    return any(_TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell) for cell in row)


def is_footnote(row: Cells) -> bool:
    filled = [cell for cell in row if cell]
    return (
        len(filled) == 1
        and not is_missing(filled[0])
        and not read_number(filled[0])
        and bool(re.search(r"[^\W\d_]{2}.*[ :]", filled[0]))
    )


def cut_footer(sheet: Sheet, decimal: str | None) -> Sheet:
    """Cut totals, averages and remarks from the end, since a sum is no solution."""
    start = max(len(sheet) - _TAIL_ROWS, 0)
    tail = list(zip(*(arrow.to_texts(c[start:]) for c in sheet.columns.values()), strict=True))
    end = len(sheet)
    while end > max(start, 1):
        row = tail[end - 1 - start]
        if not (is_footnote(row) or _is_labelled_summary(sheet, row, end - 1)):
            break
        end -= 1
    if end == len(sheet) and _ends_with_sums(sheet, tail, decimal):
        end -= 1
    if end == len(sheet):
        return sheet
    first_cell = next(filter(None, tail[end - start]))
    note = (
        f"Skipped {counted(len(sheet) - end, 'row')} of totals or remarks at the end, from "
        f"{sheet.place(end)} ({quoted(first_cell)})."
    )
    return replace(
        sheet,
        columns={name: column[:end] for name, column in sheet.columns.items()},
        cut={"footer": len(sheet) - end},
        notes=(*sheet.notes, note),
    )


def _is_labelled_summary(sheet: Sheet, row: Cells, position: int) -> bool:
    """A row that starts "Total" or "Mean", unless that is one of its column's usual values."""
    for cell, column in zip(row, sheet.columns.values(), strict=True):
        if cell:
            above = arrow.to_texts(column[max(position - HEAD_ROWS, 0) : position])
            if is_summary([cell]):
                return cell not in above and sum(is_summary([text]) for text in above) < max(
                    1, len(above) / 2
                )
            if not read_number(cell):
                return False
    return False


def _ends_with_sums(sheet: Sheet, tail: Sequence[Cells], decimal: str | None) -> bool:
    """Whether the last row, without saying so, holds the sums of the columns."""
    if len(sheet) < 5:
        return False
    last = tail[-1]
    names = [
        name
        for position, name in enumerate(sheet.columns)
        # A sum outweighs its terms, which spares most files the reading of whole columns.
        if abs(_value(last, position))
        > np.nanmax([0, *(abs(_value(r, position)) for r in tail[:-1])])
        and holds_numbers(sheet.columns[name])
    ]
    if len(names) < 2:
        return False
    try:
        columns = read_numbers(sheet, names, decimal).values.values()
    except InputError:
        return False
    sums = [np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3, atol=0) for values in columns]
    return sum(sums) >= 2
