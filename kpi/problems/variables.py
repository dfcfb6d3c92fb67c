"""Named variables, and the numbers that stand for their values in an algorithm.

That code is a real variable's value, or its logarithm, and the position of a whole number or a
choice among its values.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from numbers import Real
from typing import Any

import numpy as np

from kpi.errors import InputError
from kpi.names import folded

# A value as a table holds it.
Cell = bool | int | float | str | None

_FORMS = (
    'Write an interval as (0.0, 1.0) or (0.001, 10.0, "log"), whole numbers as range(1, 5), and '
    'choices as ["steel", "wood"].'
)
# A code below this in size names its whole number exactly.
_MOST_VALUES = 2**52
# An algorithm that knows only real variables must reach the end values as often as the others.
_MARGIN = 0.499


class Kind(IntEnum):
    REAL = 0
    WHOLE = 1
    CHOICE = 2


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    is_log: bool = False
    kind = Kind.REAL

    @property
    def bounds(self) -> tuple[float, float]:
        return self.code(self.low), self.code(self.high)

    def code(self, cell: Any) -> float:
        if not (is_number(cell) and self.low <= cell <= self.high):
            raise ValueError(f"a number from {self.low:g} to {self.high:g}")
        return math.log(_rounded(cell)) if self.is_log else cell + 0.0

    def cell(self, code: float) -> Cell:
        return min(max(_rounded(math.exp(code)) if self.is_log else code, self.low), self.high)

    def argument(self, cell: Cell) -> Any:
        return cell


@dataclass(frozen=True)
class WholeNumbers:
    values: range
    kind = Kind.WHOLE

    @property
    def bounds(self) -> tuple[float, float]:
        return -_MARGIN, len(self.values) - 1 + _MARGIN

    def code(self, cell: Any) -> float:
        if not (is_number(cell) and cell % 1 == 0 and int(cell) in self.values):
            raise ValueError(f"a whole number in {self.values}")
        return float(self.values.index(int(cell)))

    def cell(self, code: float) -> Cell:
        return self.values[min(max(round(code), 0), len(self.values) - 1)]

    def argument(self, cell: Cell) -> Any:
        return cell


@dataclass(frozen=True)
class Choices:
    """`values` may be any objects, and `cells` stand for them in tables."""

    values: tuple[Any, ...]
    cells: tuple[Cell, ...]
    kind = Kind.CHOICE

    @property
    def bounds(self) -> tuple[float, float]:
        return -_MARGIN, len(self.values) - 1 + _MARGIN

    def code(self, cell: Any) -> float:
        if (cell := _choice_cell(cell)) in self.cells:
            return float(self.cells.index(cell))
        # A file, or a column of mixed kinds, holds them as text.
        for spelt in (str, lambda one: folded(str(one))):
            if (words := list(map(spelt, self.cells))).count(spelt(cell)) == 1:
                return float(words.index(spelt(cell)))
        raise ValueError(f"one of {list(self.cells)!r:.200}")

    def cell(self, code: float) -> Cell:
        return self.cells[min(max(round(code), 0), len(self.cells) - 1)]

    def argument(self, cell: Cell) -> Any:
        return self.values[self.cells.index(cell)]


Variable = Interval | WholeNumbers | Choices


def read_variables(given: Any) -> dict[str, Variable]:
    if not (isinstance(given, Mapping) and given and all(isinstance(n, str) for n in given)):
        raise InputError(f"`variables` is {given!r:.80}. Give a dict of them by name. {_FORMS}")
    variables = {}
    for name, form in given.items():
        try:
            variables[name] = _variable(form)
        except ValueError as fault:
            raise InputError(f'The variable "{name}" is {form!r:.80}. {fault}') from None
    return variables


def _variable(form: Any) -> Variable:
    if isinstance(form, range):
        if not form or max(abs(form.start), abs(form.stop)) > _MOST_VALUES:
            raise ValueError("Give it one or more values, each below 2**52 in size.")
        return WholeNumbers(form)
    if isinstance(form, list | np.ndarray) and np.iterable(form):
        return _choices(form.tolist() if isinstance(form, np.ndarray) else form)
    if not isinstance(form, tuple) or len(form) < 2 or form[2:] not in ((), ("log",)):
        raise ValueError(_FORMS)
    if not all(map(is_number, form[:2])):
        raise ValueError(_FORMS)
    low, high = map(float, form[:2])
    if not (low <= high and math.isfinite(high - low) and math.isfinite(high + low)):
        raise ValueError("Give finite bounds, the lower one first.")
    if form[2:] and low <= 0:
        raise ValueError('A "log" interval takes bounds above 0.')
    return Interval(low, high, bool(form[2:]))


def _choices(values: Sequence[Any]) -> Choices:
    cells = tuple(map(_choice_cell, values))
    if not cells or min(len(set(cells)), len(set(map(str, cells)))) < len(cells):
        raise ValueError("Give it one or more choices, which all differ.")
    if any(cell != cell or " at 0x" in str(cell) for cell in cells):
        raise ValueError("Not every choice has a name to store. Give names, and look them up.")
    return Choices(tuple(values), cells)


def _choice_cell(value: Any) -> Cell:
    return getattr(value, "__name__", None) or as_cell(value)


def as_cell(value: Any) -> Cell:
    """Return a number, a flag or None as Python's own, and anything else as its text."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1:
        value = math.nan if np.ma.is_masked(value) else value.item()
    if value is None or type(value) in (bool, int):
        return value
    if is_number(value) or isinstance(value, Decimal):
        return float(value)
    return str(value).encode(errors="replace").decode()  # Arrow takes only valid UTF-8.


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _rounded(value: float) -> float:
    """To so few digits that the value comes back exactly from its logarithm."""
    return float(f"{value:.12g}")
