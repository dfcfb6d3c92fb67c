"""Find the table in a grid of cells: its titles, header, row of units and first row of data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats
from kpi.names import folded, numbered_names
from kpi.questions import Question
from kpi.tables import arrow
from kpi.tables.cells import is_missing, number_or_nan, parse_number
from kpi.tables.sheet import ReadOptions, Sheet, check_width, distinct_names
from kpi.wording import counted, quote_all, quoted

# The layout is judged on this many rows from the top.
HEAD_ROWS = 200

Cells = Sequence[str]

_UNIT = re.compile(
    r"[(\[].*[)\]]|in \S+|[-%‰°$€£¥1]|°[CFK]|\S{1,6}/\S{1,6}|EUR|USD|GBP|CHF|JPY|CNY|INR|[kM]?[$€£]"
    r"|[nµumckMGT]?(?:m[²³23]?|EUR|USD|g|s|N|Nm|Pa|W|Wh|J|V|A|Ah|Hz|B|l|L|t|K|h)"
    r"|(?i:units?|min|sec|seconds|minutes|hours|days|years|lbs?|ft|in|psi|bar|rpm|db|deg|rad"
    r"|euros?|dollars?|percent|pcs|kg|mm|ton(?:ne)?s?|(?:kilo)?(?:grams?|met(?:er|re)s?|watts?))"
)
_DIRECTION = re.compile(r"(?i)(?:min|max)(?:imi[sz]ed?|imum)?\.?|[↑↓]")
_AGGREGATE = re.compile(r"mean|median|min|max|sum|std|var|count|first|last")


@dataclass(frozen=True)
class Layout:
    """The names, the first row of data, the usual row length and the columns of numbers."""

    header: Cells | None
    first: int
    width: int
    numeric: frozenset[int]
    notes: tuple[str, ...] = ()
    # The row of units, or of directions, below the header.
    units: Cells = ()
    direction_row: Cells = ()


def find_layout(source: str, rows: Sequence[Cells], header: bool | None) -> Layout:
    """Find the header and the first row of data among the first rows that are not blank."""
    numbers = [{i for i, cell in enumerate(row) if parse_number(cell)} for row in rows]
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
        names, first = (None, 0) if header is False else (rows[0], 1)
        return Layout(names, first, width, numeric)

    if header is not False and len(rows) > 1 and _is_second_level(rows[1], rows[0]):
        names = ["_".join(filter(None, pair)) for pair in zip(*rows[:2], strict=True)]
        return Layout(names, 2, width, numeric)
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
        header, note = _detect_numeric_header(source, rows[first:], numeric)
        notes += note
    return Layout(rows[first] if header else None, first + bool(header), width, numeric, notes)


def _is_filled(row: Cells, column: int) -> bool:
    return column < len(row) and not is_missing(row[column])


def _is_second_level(row: Cells, above: Cells) -> bool:
    """Whether the row is a header's second level, with 0 and 1 below "values" and "values"."""
    if len(row) != len(above) or row[0]:
        return False
    name = Counter(filter(None, above)).most_common(1)[0][0] if any(above) else ""
    below = [cell for cell, upper in zip(row, above, strict=True) if upper == name]
    return len(below) > 1 and not parse_number(name) and below == list(map(str, range(len(below))))


def _is_heading(row: Cells, numeric: frozenset[int], numbers: int) -> bool:
    words = sum(_is_filled(row, column) for column in numeric) - numbers
    if numbers == 0:
        # A header that is too short still counts, so that it is reported and not passed over.
        is_series = len(row) == 2 and not row[0]
        return words >= min(2, len(numeric)) or (
            words > 0 and (is_series or sum(map(bool, row)) > 1)
        )
    return words > numbers


def _may_be_data(row: Cells, width: int, numeric: frozenset[int]) -> bool:
    """Whether a row without numbers holds missing values. A title fills only its first cell."""
    return len(row) == width and (any(row[1:]) or (0 in numeric and is_missing(row[0])))


def _below_heading(
    rows: Sequence[Cells], headings: list[int], width: int, numeric: frozenset[int]
) -> Layout:
    """Choose the header among rows of words, which may also be titles, units or failed runs."""
    units = [i for i in headings if i - 1 in headings and _are_units(rows[i], rows[i - 1], numeric)]
    others = [i for i in headings if i not in units]
    apt = [
        i for i in others if _names_all(rows[i], numeric) and not _has_same_form(rows[i], rows[-1])
    ]
    top = (apt or others)[-1]
    if top + 1 in others and not rows[top][0] and not _has_same_form(rows[top + 1], rows[-1]):
        top += 1
    first = top + 1
    notes: tuple[str, ...] = ()
    unit_row: Cells = ()
    direction_row: Cells = ()
    if first < len(rows) and _are_units(rows[first], rows[top], numeric):
        if _all_match(_DIRECTION, rows[first], numeric):
            holds, direction_row = "is passed over", rows[first]
        else:
            holds, unit_row = "holds units", rows[first]
        notes = (f"The row below the header ({quote_all(filter(None, rows[first]))}) {holds}.",)
        first += 1

    names = list(rows[top])
    filled = [name for name in names if name]
    is_vague = len(set(filled)) < len(filled) or _all_match(_AGGREGATE, names, numeric)
    above = rows[top - 1] if top else ()
    is_partial = any(c and _is_filled(above, c) and not _is_filled(names, c) for c in numeric)
    if (is_vague or is_partial) and sum(map(bool, above)) > 1:
        # Group names above, each spanning columns, tell "mean" from "mean".
        top -= 1
        group = ""
        for column, cell in enumerate([*rows[top], *[""] * len(names)][: len(names)]):
            group = cell or group
            names[column] = f"{group} {names[column]}" if names[column] else cell
        # Below two rows of names, pandas gives the index's name a row of its own.
        if first < len(rows) and not rows[top + 1][0] and not any(rows[first][1:]):
            names[0] = rows[first][0]
            first += 1
    return Layout(
        names, first, width, numeric, _title_note(rows[:top]) + notes, unit_row, direction_row
    )


def _names_all(row: Cells, numeric: frozenset[int]) -> bool:
    """Whether each column of numbers has a word of its own. An index, at the left, needs none."""
    names = [row[c] if c < len(row) else "" for c in numeric if c or row[0]]
    return all(names) and len(set(names)) == len(names) and not any(map(parse_number, names))


def _has_same_form(row: Cells, data: Cells) -> bool:
    """Whether the row starts with a label of the data's form, as D07 is of D41's."""
    form, other = (re.sub("[0-9]+", "0", cells[0]) for cells in (row, data))
    return "0" in form and form == other


def _are_units(row: Cells, above: Cells, numeric: frozenset[int]) -> bool:
    cells = [row[column] for column in numeric if _is_filled(row, column)]
    if not cells or any(map(parse_number, cells)) or not _names_all(above, numeric):
        return False
    labels = [column for column in range(len(above)) if column not in numeric and above[column]]
    unlabelled = bool(labels) and not any(_is_filled(row, column) for column in labels)
    return unlabelled or _all_match(_UNIT, row, numeric) or _all_match(_DIRECTION, row, numeric)


def _all_match(pattern: re.Pattern[str], row: Cells, numeric: frozenset[int]) -> bool:
    return all(pattern.fullmatch(row[column]) for column in numeric if _is_filled(row, column))


def _title_note(rows: Sequence[Cells]) -> tuple[str, ...]:
    if not rows:
        return ()
    start = quoted(" ".join(filter(None, rows[0])))
    return (f"Passed over {counted(len(rows), 'row')} above the table, starting {start}.",)


def _detect_numeric_header(
    source: str, rows: Sequence[Cells], numeric: frozenset[int]
) -> tuple[bool, tuple[str, ...]]:
    """Return whether a first row of numbers is the header, and a note. Ask if that is unclear."""
    top, *body = rows
    named = [column for column in sorted(numeric) if _is_filled(top, column)]
    if body and _is_pandas_header(top, body):
        return True, (f"The first row ({quote_all(top)}) is taken as the columns' names.",)
    if _may_name_a_series(top, body):
        raise _unclear_header(source, top)
    if not body or len(named) < 2:
        return False, ()
    names = np.array([int(top[c]) if re.fullmatch("[0-9]{1,4}", top[c]) else np.nan for c in named])
    full = [row for row in body if all(_is_filled(row, column) for column in named)]
    below = np.array([[_value_at(row, c) for c in named] for row in full]).reshape(-1, len(named))

    may_be_names = _are_years(names) and not any(map(_are_years, below))
    is_unclear = may_be_names and (len(numeric) < len(top) or not (abs(below - 2000) <= 1000).any())
    if (np.diff(names) == 1).all() and len(below) > 0 and np.isfinite(below).all():
        low, high = below.min(axis=0), below.max(axis=0)
        far = (names < 2 * low - high) | (names > 2 * high - low)
        alone = not any(row[column].lstrip("-").isdigit() for row in full for column in named)
        # Many fronts start at 0, 1. A program that writes 1.0 further down would not write it so.
        is_odd = len(names) > 2 or all(names < low) or all(names > high) or (below % 1 == 0).any()
        stands_out = far.all() or (far.any() and names[0] > 1) or (alone and is_odd)
        is_unclear |= stands_out and len(below) >= 5
        may_be_names |= alone
    if is_unclear:
        raise _unclear_header(source, top)
    if may_be_names or (0 not in numeric and not _has_same_form(top, body[-1])):
        note = "is taken as results. If it holds the columns' names, pass --header."
        return False, (f"The first row ({quote_all(top)}) {note}",)
    return False, ()


def _is_pandas_header(top: Cells, body: Sequence[Cells]) -> bool:
    """Whether the row is 0, 1, 2, … beside an index, as pandas writes columns without names."""
    positions = [number_or_nan(cell) for cell in top[1:] if cell]
    if not positions or positions != list(range(len(positions))) or not all(row[0] for row in body):
        return False
    is_name = top[1] == "0" and not (is_missing(top[0]) or parse_number(top[0]))
    return not top[0] or (is_name and all(parse_number(row[0]) for row in body))


def _may_name_a_series(top: Cells, body: Sequence[Cells]) -> bool:
    """Whether a 0 may name a Series: no other value is whole, or it is far from the next."""
    if top[-1] != "0" or len(top) > 2 or len(body) < 2 or any(map(parse_number, top[:-1])):
        return False
    values = np.array([_value_at(row, len(top) - 1) for row in body])
    is_far = abs(values[0]) > np.nan_to_num(np.abs(values - values[0])).max()
    return bool(is_far) or not any(row[-1].lstrip("-").isdigit() for row in body)


def _unclear_header(source: str, top: Cells) -> Question:
    return Question(
        f"{source}: the first row ({quote_all(top)}) may be the columns' names, or results.",
        ("If it holds names", {"header": True}),
        ("If it holds results", {"header": False}),
    )


def _are_years(values: Floats) -> bool:
    return bool(np.isin(values, range(1900, 2200)).all() and (np.diff(values) > 0).all())


def _value_at(row: Cells, column: int) -> float:
    return number_or_nan(row[column]) if column < len(row) else np.nan


def make_sheet(
    source: str, layout: Layout, columns: list[pa.ChunkedArray], place: Callable[[int], str]
) -> Sheet:
    """Name the columns, and drop those that have neither a name nor a cell."""
    header = [*(layout.header or []), *[""] * len(columns)]
    kept = [(n, c) for n, c in zip(header, columns, strict=False) if n or _has_cells(c)]
    has_header = layout.header is not None
    names = [re.sub(r"^#(?=[^\W\d])", "", name) for name, _ in kept]
    names = distinct_names(names) if has_header else numbered_names(len(kept))
    pairs = zip(header, layout.units, strict=False)
    units = {folded(name): unit.strip("()[]").removeprefix("in ") for name, unit in pairs}
    named = dict(zip(names, (column for _, column in kept), strict=True))
    direction_row = dict(zip(map(folded, header), layout.direction_row, strict=False))
    return Sheet(
        source,
        named,
        place,
        has_header,
        units=units,
        direction_row=direction_row,
        notes=layout.notes,
    )


def _has_cells(column: pa.ChunkedArray) -> bool:
    filled = column.drop_null()
    return any(arrow.to_texts(filled[:1])) or any(arrow.to_texts(filled))


def read_grid(
    source: str, grid: Sequence[Sequence[object]], place: Callable[[int], str], options: ReadOptions
) -> Sheet:
    """Read rows of typed cells, as a workbook holds them. `place` words a row's position."""
    if options.transpose:
        grid, place = list(zip_longest(*grid, fillvalue="")), lambda row: f"field {row + 1}"
    filled = [number for number, row in enumerate(grid) if any(str(cell).strip() for cell in row)]
    if not filled:
        return Sheet(source, {})
    check_width(source, max(map(len, grid)))
    head = [[arrow.cell_text(cell).strip() for cell in grid[row]] for row in filled[:HEAD_ROWS]]
    layout = find_layout(source, head, options.header)
    body = filled[layout.first :]
    columns = [arrow.from_values(cells) for cells in zip_longest(*(grid[row] for row in body))]
    return make_sheet(source, layout, columns, lambda row: place(body[row]))


def transposed(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Make a row of each column, if asked. A column of text then gives the names."""
    if not options.transpose:
        return sheet
    columns = sorted(sheet.columns.items(), key=lambda pair: arrow.is_number(pair[1]))
    grid = [[name] * sheet.has_header + column.to_pylist() for name, column in columns]
    return read_grid(sheet.source, grid, sheet.place, ReadOptions(header=options.header))
