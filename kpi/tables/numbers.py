"""Read whole columns as numbers, and detect their decimal mark and unit."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.exact import check_not_flattened, exact_value, is_large
from kpi.names import ColumnChoiceError
from kpi.questions import Question
from kpi.tables import arrow
from kpi.tables.cells import (
    MISSING_WORDS,
    ParsedNumber,
    base_unit,
    converted,
    is_currency,
    is_missing,
    parse_duration,
    parse_number,
)
from kpi.tables.sheet import Sheet
from kpi.wording import quoted

_SAMPLE = 200
_REMEDY = "Correct it, or choose the columns"
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Numbers:
    """Columns as float64, NaN where a cell is missing."""

    values: Mapping[str, Floats]
    units: Mapping[str, str]
    # The decimal mark that was given or that the cells prove, if any.
    decimal: str | None
    notes: tuple[str, ...]
    # The columns whose cells came in several units.
    converted: frozenset[str]


@dataclass(frozen=True, eq=False)
class _Candidates:
    """A column's values under each decimal mark that fits all of its cells."""

    by_mark: Mapping[str, Floats]
    unit: str = ""
    is_converted: bool = False


def holds_numbers(column: pa.ChunkedArray) -> bool:
    """Whether the column is meant to hold numbers, even if some of its cells are words."""
    if not arrow.is_text(column):
        return arrow.is_number(column) and not np.isnan(arrow.to_floats(column)).all()
    filled = column.drop_null()
    texts = _sample(filled) or _sample(_without_missing(filled).drop_null())
    numbers = [(text, number) for text in texts if ":" not in text and (number := _parse(text))]
    # Codes such as 1a, 1b and 2c have no common unit.
    units = Counter(number.unit for _, number in numbers)
    is_quantity = base_unit(units) is not None
    likely = [text for text, n in numbers if is_quantity or _is_measure(text, n, units)]
    fractions = sum(bool(re.search(r"\d[.,]\d", text)) for text in likely)
    return bool(likely) and (2 * len(likely) >= len(texts) or fractions >= max(3, len(texts) / 10))


def holds_durations(column: pa.ChunkedArray) -> bool:
    """Whether its cells read as durations. One such as 12:30:00 may also be a time of day."""
    texts = _sample(column[:_SAMPLE]) if not arrow.is_number(column) else []
    return bool(texts) and None not in map(parse_duration, texts)


def _parse(text: str) -> ParsedNumber | None:
    if (seconds := parse_duration(text)) is not None:
        return ParsedNumber(seconds, seconds, "s")
    return parse_number(text)


def _sample(column: pa.ChunkedArray) -> list[str]:
    if len(column) > _SAMPLE:
        # One at a time, since Arrow's take would first copy all chunks into one.
        rows = np.linspace(0, len(column) - 1, _SAMPLE).astype(int).tolist()
        column = arrow.from_texts([column[row].as_py() or "" for row in rows])
    return [text for text in arrow.to_texts(column) if not is_missing(text)]


def _is_measure(text: str, number: ParsedNumber, units: Counter[str]) -> bool:
    return not number.unit or 2 * units[number.unit] > units.total() or not text.isalnum()


def plain_numbers(column: pa.ChunkedArray) -> Floats | None:
    """Return the values of a column of plain numbers, or None if any cell needs parsing."""
    if arrow.is_number(column):
        return arrow.to_floats(column)
    try:
        return arrow.to_floats(pc.utf8_trim_whitespace(column)) if arrow.is_text(column) else None
    except pa.ArrowInvalid:
        return None


def read_numbers(sheet: Sheet, names: Sequence[str], decimal: str | None) -> Numbers:
    """Read the named columns, or raise an error that names the first cell that is no number."""
    candidates = {name: _candidates(sheet, name, decimal) for name in names}
    proven = {next(iter(r.by_mark)) for r in candidates.values() if len(r.by_mark) == 1}
    mark = decimal or (proven.pop() if len(proven) == 1 else None)
    values, notes = {}, []
    for name, reading in candidates.items():
        by_mark = reading.by_mark
        if decimal and decimal not in by_mark:
            raise InputError(
                f"{_wrong_mark(sheet, name, decimal)} Correct it, or change --decimal."
            )
        first, *other = by_mark.values()
        if decimal or not other or first is other[0] or np.array_equal(first, other[0], True):
            values[name] = by_mark[decimal] if decimal else first
        else:
            values[name], note = _choose_mark(sheet, name, by_mark, mark)
            notes += note
        unit = quoted(reading.unit) if reading.unit else "plain numbers"
        if reading.is_converted:
            notes.append(
                f"The cells of {quoted(name)} differ in unit, and are converted to {unit}."
            )
        elif reading.unit:
            notes.append(f"The numbers of {quoted(name)} are in {unit}.")
    units = {name: reading.unit for name, reading in candidates.items()}
    mixed = frozenset(name for name, reading in candidates.items() if reading.is_converted)
    return Numbers(values, units, mark, tuple(notes), mixed)


def in_units(numbers: Numbers, units: Mapping[str, str], source: str) -> Numbers:
    """Convert to the units in which earlier rows were read."""
    values = dict(numbers.values)
    for name, unit in numbers.units.items():
        if unit == units[name] or np.isnan(values[name]).all():
            continue
        if not (unit and units[name]) or (base := base_unit([unit, units[name]])) is None:
            raise InputError(
                f"{source} and the rows before it give {quoted(name)} different units "
                f"({quoted(unit)} and {quoted(units[name])}). Convert one of them."
            )
        values[name] = converted(values[name], unit, units[name], base)
    notes = numbers.notes if numbers.units == units else ()
    return replace(numbers, values=values, units=units, notes=notes)


def exact_numbers(column: pa.ChunkedArray, values: Floats) -> NDArray[Any]:
    """Return the values as Python's numbers, with the digits that float64 lost."""
    if pa.types.is_floating(column.type):
        return values.astype(object)
    return np.array(list(map(exact_value, arrow.to_texts(column), values.tolist())), object)


def written_in_full(column: pa.ChunkedArray) -> Bools:
    """Mark the cells that may hold more digits than a float64. One such as 1.5e+20 was a float."""
    if pa.types.is_floating(column.type):
        return np.zeros(len(column), bool)
    return ~arrow.matches(column, r"\de[-+]?\d")


def check_objective(sheet: Sheet, name: str, values: Floats) -> None:
    """Refuse an objective whose whole numbers are too large for float64 to tell apart."""
    column, what = sheet.columns[name], f"{sheet.source}: column {quoted(name)}"
    if pa.types.is_integer(column.type):
        check_not_flattened(what, arrow.to_numpy(column.drop_null()))
    elif not pa.types.is_floating(column.type) and is_large(values):
        rows = np.flatnonzero(np.isfinite(values) & written_in_full(column))
        exact = exact_numbers(arrow.take(column, rows), values[rows])
        check_not_flattened(what, np.array([int(n) for n in exact if n % 1 == 0], object))


def _choose_mark(
    sheet: Sheet, name: str, by_mark: Mapping[str, Floats], proven: str | None
) -> tuple[Floats, list[str]]:
    """Decide between 1.234 and 1234 for a column whose own cells allow both."""
    point, comma = by_mark["."], by_mark[","]
    differ = np.abs(point - comma) > 0
    row = int(np.argmax(differ))
    text = sheet.cell(name, row)
    mark = proven
    if "." in text and proven == "," and sheet.separator == ",":
        mark = None
    elif "." in text and proven is None:
        mark = None if _may_group_thousands(sheet, name, point[~differ]) else "."
    if mark is None:
        raise _mark_question(
            f"{_at(sheet, name, row)} may be {point[row]:.15g} or "
            f"{comma[row]:.15g}, and nothing in the file says which."
        )
    # A spreadsheet that groups thousands with points parts no cells with commas or spaces.
    if mark == "." and "." in text and (proven or sheet.separator in (",", " ", "  ")):
        return point, []
    why = ", as the other columns' decimal mark implies" if proven else ""
    other = _MARK_NAMES["," if mark == "." else "."]
    return by_mark[mark], [
        f"{_at(sheet, name, row)} is read as {by_mark[mark][row]:.15g}{why}. "
        f"If that is wrong, pass --decimal {other}."
    ]


def _may_group_thousands(sheet: Sheet, name: str, bare: Floats) -> bool:
    """Whether cells such as 1.500 stand beside whole numbers as they would if they were 1500."""
    bare = np.abs(bare[np.isfinite(bare) & (bare != 0)])
    if len(bare) == 0 or (bare.max() >= 1000 and sheet.separator != ";"):
        return False
    # A program that writes 900 for 900.000 would write 1.5 for 1.500.
    is_padded = arrow.matches(sheet.columns[name], r"\.\d\d0\D*$").any()
    return bool(is_padded or sheet.separator not in (",", " ", "  "))


def _mark_question(doubt: str) -> Question:
    return Question(
        doubt,
        ("If a point marks decimals", {"decimal": "point"}),
        ("If a comma marks decimals, and a point thousands", {"decimal": "comma"}),
    )


def _candidates(sheet: Sheet, name: str, decimal: str | None) -> _Candidates:
    column = sheet.columns[name]
    if arrow.is_number(column) or pa.types.is_boolean(column.type):
        return _Candidates(dict.fromkeys(".,", arrow.to_floats(column)))
    column = arrow.as_text(column)
    return (
        _plain_candidates(column, ".")
        or _plain_candidates(tidy := _without_missing(column), ".")
        or _plain_candidates(tidy, ",")
        or _parsed_candidates(sheet, name, decimal)
    )


def _without_missing(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return arrow.with_nulls(pc.utf8_trim_whitespace(column), missing_cells(column))


def missing_cells(column: pa.ChunkedArray) -> Bools:
    """Mark the cells that are empty, or hold a word such as NA."""
    trimmed = pc.utf8_trim_whitespace(arrow.as_text(column))
    return arrow.is_in(pc.utf8_lower(trimmed), MISSING_WORDS)


def _plain_candidates(column: pa.ChunkedArray, mark: str) -> _Candidates | None:
    """Convert with Arrow, if the cells hold digits with at most one mark and nothing else."""
    if mark == "," and pc.any(pc.match_substring(column, ".")).as_py():
        return None
    try:
        values = arrow.to_floats(column if mark == "." else pc.replace_substring(column, ",", "."))
    except pa.ArrowInvalid:
        return None
    by_mark = {mark: values}
    either = rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$|^[^.,]*$"
    # The first cells usually rule out the other mark, which spares a pass over all of them.
    if all(arrow.matches(part.drop_null(), either).all() for part in (column[:_SAMPLE], column)):
        other = "," if mark == "." else "."
        by_mark[other] = arrow.to_floats(pc.replace_substring(column, mark, ""))
    return _Candidates(by_mark)


def _parsed_candidates(sheet: Sheet, name: str, decimal: str | None) -> _Candidates:
    cells = _parsed_cells(sheet, name)
    fits = {
        ".": [cell.point for cell in cells if cell.point is not None],
        ",": [cell.comma for cell in cells if cell.comma is not None],
    }
    by_mark = {mark: np.array(fit) for mark, fit in fits.items() if len(fit) == len(cells)}
    if not by_mark:
        usual = max(fits, key=lambda mark: len(fits[mark]))
        raise ColumnChoiceError(
            f"{_wrong_mark(sheet, name, usual)} The column's other cells have one. {_REMEDY}"
        )
    if decimal is None:
        _check_one_mark(sheet, name)
    if (base := _shared_base(cells)) is None:
        return _Candidates(by_mark, _common_unit(sheet, name, cells))
    units = np.array([cell.unit or base for cell in cells])
    for values in by_mark.values():
        for unit in set(units.tolist()):
            values[units == unit] = converted(values[units == unit], unit, base, base)
    return _Candidates(by_mark, base, is_converted=True)


def _shared_base(cells: Sequence[ParsedNumber]) -> str | None:
    """Return the unit to convert to, if the cells are in several units of one quantity."""
    units = {cell.unit for cell in cells if cell.unit or _needs_unit(cell)}
    bare = [cell.point for cell in cells if not cell.unit and _needs_unit(cell)]
    # 950 beside 1.2K is a count. 1.5 beside 900K may be in millions.
    if len(units) < 2 or any(value is None or value % 1 or abs(value) >= 1000 for value in bare):
        return None
    return base_unit(units)


def _needs_unit(cell: ParsedNumber) -> bool:
    """Whether the value depends on its unit, as zero, infinity and a missing value do not."""
    return 0 < abs(cell.point or cell.comma or 0) < np.inf


def _check_one_mark(sheet: Sheet, name: str) -> None:
    """Ask about 12,345 among 12.5 and 13.25, unless a cell such as 1,234.5 has both marks."""
    patterns = (r"\.\d", r",\d", r"\d[.,]\d+[.,]\d")
    points, commas, grouped = (arrow.matches(sheet.columns[name], form) for form in patterns)
    if points.any() and commas.any() and not grouped.any():
        row = int(min(points, commas, key=np.count_nonzero).argmax())
        raise _mark_question(f"{_at(sheet, name, row)} may be a slip among points and commas.")


def _parsed_cells(sheet: Sheet, name: str) -> list[ParsedNumber]:
    texts = arrow.to_texts(sheet.columns[name])
    parsed = (ParsedNumber(np.nan, np.nan) if is_missing(text) else _parse(text) for text in texts)
    cells: list[Any] = list(takewhile(bool, parsed))
    if (row := len(cells)) == len(texts):
        return cells
    remedy = _REMEDY
    if texts[row] in sheet.columns:
        raise InputError(
            f"{_at(sheet, name, row)} is a column's name, so a second table seems to start here. "
            "Save each table as a file, and name them all."
        )
    if row == 0 and not sheet.has_header:
        remedy = f"If it is a column's name, pass --header. Otherwise {_REMEDY.lower()}"
    raise ColumnChoiceError(f"{_at(sheet, name, row)} is not a number. {remedy}")


def _common_unit(sheet: Sheet, name: str, cells: Sequence[ParsedNumber]) -> str:
    units = {row: cell.unit for row, cell in enumerate(cells) if cell.unit or _needs_unit(cell)}
    if all(is_currency(unit) for unit in set(units.values()) - {""}):
        units = {row: unit for row, unit in units.items() if unit}
    usual = Counter(units.values()).most_common(1)[0][0] if units else ""
    for row, unit in units.items():
        if unit != usual:
            fault = f"is not in {quoted(usual)}, as other cells are" if usual else "is not a number"
            raise ColumnChoiceError(f"{_at(sheet, name, row)} {fault}. {_REMEDY}")
    return usual


def _wrong_mark(sheet: Sheet, name: str, mark: str) -> str:
    cells = _parsed_cells(sheet, name)
    row = [cell.point if mark == "." else cell.comma for cell in cells].index(None)
    return f"{_at(sheet, name, row)} is not a number with a decimal {_MARK_NAMES[mark]}."


def _at(sheet: Sheet, name: str, row: int) -> str:
    """Start a message with a cell's place and its text."""
    place = f"{sheet.source}, {sheet.place(row)}, column {quoted(name)}"
    return f"{place}: {quoted(sheet.cell(name, row))}"
