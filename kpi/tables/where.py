"""Parse and apply conditions such as "cost<5000". They are never run as code."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.exact import FIRST_INEXACT, exact_value
from kpi.names import find_column, matching
from kpi.questions import Question
from kpi.tables import arrow
from kpi.tables.cells import base_unit, converted, parse_number
from kpi.tables.numbers import Numbers, exact_numbers, holds_numbers, missing_cells, read_numbers
from kpi.tables.sheet import Sheet
from kpi.wording import quote_all, quoted

_COMPARISONS = {"<=": le, ">=": ge, "==": eq, "!=": ne, "≤": le, "≥": ge, "<": lt, ">": gt, "=": eq}
_COMPARISON = re.compile("|".join(_COMPARISONS))
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_SAMPLE = 1000
# Version 1.10 is not version 1.1.
_VERSION = re.compile(r"(?i)(?:.*[ _.-])?(?:version|release)")
_FORM = (
    'Write a column, one of < <= > >= = != and a value, as in "cost<5000", and repeat --where for '
    "each condition."
)


@dataclass(frozen=True)
class Condition:
    column: str
    comparison: str
    value: int | float | str
    unit: str = ""
    # What a value such as 1.600 means to someone who writes decimal commas.
    thousands: float | None = None
    # Whether the column is the label that names a row's file, which no file holds itself.
    is_on_file: bool = False

    @property
    def is_numeric(self) -> bool:
        return not isinstance(self.value, str)

    @property
    def is_limit(self) -> bool:
        return _COMPARISONS[self.comparison] not in (eq, ne)

    @property
    def fixes_column(self) -> bool:
        return _COMPARISONS[self.comparison] is eq

    def in_unit_of(self, numbers: Numbers) -> "Condition":
        """Return the condition with its value in the unit in which the column was read."""
        if isinstance(self.value, str):
            return self
        unit = numbers.units[self.column]
        is_convertible = self.unit and (unit or self.column in numbers.converted)
        if (
            self.unit != unit
            and is_convertible
            and (base := base_unit([self.unit, unit])) is not None
        ):
            value = float(converted(np.array(self.value, float), self.unit, unit, base))
            return replace(self, value=value, unit=unit).in_unit_of(numbers)
        if self.value and unit and not self.unit and self.column in numbers.converted:
            raise InputError(
                f"The cells of {quoted(self.column)} differ in unit, so give the --where limit "
                f"one too, as in {quoted(f'{self.column}{self.comparison}{self.value:g}{unit}')}."
            )
        if self.unit and self.unit != unit:
            raise InputError(
                f"The cells of {quoted(self.column)} are not written in {quoted(self.unit)}. "
                "Give --where a bare number, in the column's unit."
                + " A spreadsheet's percent cells hold 0.7 for 70%."
                * (self.unit == "%")
            )
        if self.thousands is not None and numbers.decimal == ",":
            raise InputError(
                f"The file has decimal commas, so the --where limit on {quoted(self.column)} may "
                f"be {self.thousands:.15g} or {self.value:.15g}. Write it as "
                f"{self.thousands:.15g} or as {self.value:.4f}."
            )
        return self

    def is_met_by(self, values: Any) -> Any:
        """Compare a NumPy or CuPy array. NaN, which differs from itself, never meets it."""
        return _COMPARISONS[self.comparison](values, float(self.value)) & (values == values)

    def holds(self, sheet: Sheet, numbers: Mapping[str, Floats]) -> Bools:
        """Mark the rows that meet it. A missing number never does, and text ignores case."""
        compare = _COMPARISONS[self.comparison]
        if isinstance(self.value, str):
            return compare(self.is_equal(sheet), True)
        column, values, limit = sheet.columns[self.column], numbers[self.column], float(self.value)
        # A cell shown as 0.1 must meet "<=0.1", though single precision stores it as more.
        if column.type == pa.float32() and abs(limit) < _LARGEST_SINGLE:
            limit = float(np.float32(limit))
        held = compare(values, limit) & ~np.isnan(values)
        # Rounding keeps the order, so only the cells that round to the limit are in doubt.
        if abs(limit) >= FIRST_INEXACT and not pa.types.is_floating(column.type):
            ties = np.flatnonzero(values == limit)
            held[ties] = compare(exact_numbers(arrow.take(column, ties), values[ties]), self.value)
        return held

    def cells(self, sheet: Sheet) -> pa.ChunkedArray:
        return arrow.from_texts([sheet.source]) if self.is_on_file else sheet.columns[self.column]

    def is_equal(self, sheet: Sheet) -> Bools:
        if self.value == "":
            return np.broadcast_to(missing_cells(self.cells(sheet)), len(sheet))
        texts = pc.utf8_trim_whitespace(arrow.as_text(self.cells(sheet)))
        literal = "".join(f"\\x{{{ord(character):x}}}" for character in str(self.value))
        return np.broadcast_to(arrow.matches(texts, f"^{literal}$"), len(sheet))

    def has_look_alike(self, sheet: Sheet) -> bool:
        """Whether the value is one of two texts in the column that differ as 3.1 and 3.10 do."""
        short = re.fullmatch(r"([0-9]+\.[1-9])0?", str(self.value))
        if self.is_numeric or not short:
            return False
        return all(replace(self, value=short[1] + end).is_equal(sheet).any() for end in ("", "0"))


def notes_on_text(conditions: Sequence[Condition], sheets: Sequence[Sheet]) -> list[str]:
    """Notes on the conditions on text. To ask for a word that no cell holds is an error."""
    notes = []
    for condition in conditions:
        if not _VERSION.fullmatch(condition.column) and any(map(condition.has_look_alike, sheets)):
            short = str(condition.value).removesuffix("0")
            notes.append(
                f"{quoted(condition.column)} holds both {short} and {short}0, so it is compared "
                f"as text, like a version. To match both, write {short}000."
            )
        if condition.is_numeric or any(condition.is_equal(sheet).any() for sheet in sheets):
            continue
        samples = (arrow.to_texts(condition.cells(sheet)[:_SAMPLE]) for sheet in sheets)
        words = dict.fromkeys(chain.from_iterable(samples))
        fact = f"No row has {quoted(str(condition.value))} as its {quoted(condition.column)}"
        if condition.comparison != "!=":
            raise InputError(f"{fact}. Give --where one of its values, such as {quote_all(words)}.")
        notes.append(f"{fact}, so that condition leaves out nothing.")
    return notes


def check_form(text: str) -> None:
    if not _COMPARISON.search(text):
        raise InputError(f"--where {quoted(text)} compares nothing. {_FORM}")


def conditions_on_numbers(texts: Sequence[str], names: Sequence[str]) -> list[Condition]:
    """Parse conditions on the columns of an array."""
    sheet = Sheet("The input", dict.fromkeys(names, pa.chunked_array([], pa.float64())))
    conditions = [parse_condition(text, sheet, ()) for text in texts]
    if any(condition.unit for condition in conditions):
        raise InputError("An array's numbers have no unit. Give --where bare numbers.")
    return conditions


def split_condition(
    text: str, names: Collection[str]
) -> tuple[str, Callable[[Any, Any], Any], float | str]:
    """Parse a problem's constraint. Its name is among `names`, or is that of a result to come."""
    form = 'Write a name, one of < <= > >= = != and a value, as in "stress<=200".'
    try:
        check_form(text)
        name, comparison, given = _parts(text, names)
    except InputError:
        raise InputError(f"The constraint {quoted(text)} is not a condition. {form}") from None
    # The name stays as it is written, since a result "T" may stand beside a variable "t".
    compare = _COMPARISONS[comparison]
    if not given or (given == _unquoted(given) and _COMPARISON.search(given)):
        raise InputError(f"The constraint {quoted(text)} is not one condition. {form}")
    with suppress(ValueError):
        if math.isfinite(number := float(given)):
            return name, compare, number
    if compare not in (eq, ne):
        raise InputError(
            f"The constraint {quoted(text)} has no plain number as its limit. Write one without a "
            "unit or a comma. To compare two quantities, return their difference as a result."
        )
    return name, compare, _unquoted(given)


def parse_condition(text: str, sheet: Sheet, added: Sequence[str]) -> Condition:
    """Parse a condition on the sheet's columns, or on the `added` one that names a row's file."""
    check_form(text)
    names = list(sheet.columns)
    name, comparison, value = _parts(text, [*names, *added])
    # A file's own "File" keeps answering to any letter case.
    column = find_column(name, names if matching(name, names) else [*names, *added])
    is_quoted = value != _unquoted(value)
    if not name or not value or (not is_quoted and _COMPARISON.search(value)):
        raise InputError(f"--where {quoted(text)} is not one condition. {_FORM}")
    value = _unquoted(value)
    number = parse_number(value)
    is_equality = _COMPARISONS[comparison] in (eq, ne)
    if column in added:
        if not is_equality:
            raise InputError(f"--where {quoted(text)}: a file's name is text. Use = or !=.")
        return Condition(column, comparison, value, is_on_file=True)
    cells = sheet.columns[column]
    as_text = Condition(column, comparison, value)
    if is_equality and not (value and arrow.is_number(cells)):
        # Such as 7B or 007, where a cell is spaced so.
        is_code = (
            number and (number.unit or re.match(r"0\d", value)) and as_text.is_equal(sheet).any()
        )
        if is_code or as_text.has_look_alike(sheet) or not (number and _is_amount(sheet, column)):
            return as_text
    if number is None:
        raise InputError(f"--where {quoted(text)}: {quoted(value)} is not a number. {_FORM}")
    if "," in value and None not in number[:2]:
        raise InputError(
            f"--where {quoted(text)}: {quoted(value)} may be {number.point:.15g} or "
            f"{number.comma:.15g}. Write it without a comma."
        )
    amount = number.comma if number.point is None else number.point
    thousands = None if number.comma == amount else number.comma
    return Condition(column, comparison, exact_value(value, amount or 0.0), number.unit, thousands)


def _is_amount(sheet: Sheet, name: str) -> bool:
    """Whether a column of text is compared by value, so that 8.5 finds 8.50."""
    if _VERSION.fullmatch(name) or not holds_numbers(sheet.columns[name]):
        return False
    try:
        read_numbers(sheet, [name], None)
    except InputError as error:
        # Words among the numbers, as with 32 and "auto", make it text. A doubtful mark does not.
        return isinstance(error, Question)
    return True


def _parts(text: str, names: Collection[str]) -> tuple[str, str, str]:
    """Cut at the comparison that follows a column's name, which may itself contain one."""
    cuts = [
        (_unquoted(text[: match.start()].strip()), match[0], text[match.end() :].strip())
        for match in _COMPARISON.finditer(text)
    ]
    name, comparison, value = next((cut for cut in cuts if matching(cut[0], names)), cuts[0])
    if not matching(name, names) and (not name or parse_number(name)):
        raise InputError(f"--where {quoted(text)} does not start with a column's name. {_FORM}")
    return name, comparison, value


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text
