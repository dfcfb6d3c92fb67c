"""The other columns of the rows that a report names."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from kpi.decisions.decision import Decision
from kpi.decisions.variables import COUNTER
from kpi.report.spelling import number
from kpi.wording import printable

_LONGEST_TEXT = 200
_LONGEST_NAME = 32
_ROWS_COMPARED = 16
# Any letter but the exponent's in a number.
_LETTER = re.compile(r"(?!(?<=[\d.])[eE][-+]?\d)[^\W\d_]")
_TIME = re.compile(r"\d:\d\d")
# So many decimals come from a program, not from a person.
_LONG_FRACTION = re.compile(r"-?\d+\.\d{8,}([eE][-+]?\d+)?")


class RowLabels:
    """Printable labels of some rows, fetched in one call because it may read the input again.

    The column that names rows is chosen on the front's first rows, whichever rows are asked for, so
    that a row has the same name in every output.
    """

    def __init__(self, decision: Decision, rows: Iterable[int]) -> None:
        compared = decision.front_rows[:_ROWS_COMPARED].tolist()
        wanted = sorted({*rows, *compared})
        fetched = decision.labels(np.array(wanted, dtype=np.int64)) if decision.labels else {}
        self._places = {row: place for place, row in enumerate(wanted)}
        columns = [(printable(n, _LONGEST_TEXT), list(map(_shown, c))) for n, c in fetched.items()]
        powers = [
            _naming_power(name, [texts[self._places[row]] for row in compared])
            for name, texts in columns
        ]
        # The column that best tells rows apart comes first; the others keep their order.
        self.has_names = any(powers)
        if self.has_names:
            columns.insert(0, columns.pop(powers.index(max(powers))))
        self.columns = [name for name, _ in columns]
        self._texts = [texts for _, texts in columns]

    def of(self, row: int) -> list[str]:
        """The row's text in each of `columns`."""
        return [texts[self._places[row]] for texts in self._texts]

    def name(self, row: int) -> str:
        """What a person would call the row, or "" if no column names rows."""
        text = self._texts[0][self._places[row]] if self.has_names else ""
        if text.isdecimal():
            text = "" if text == str(row) else f"{self.columns[0]} {text}".strip()
        return printable(text, _LONGEST_NAME)

    def mention(self, row: int) -> str:
        name = self.name(row)
        return f"row {row} ({name})" if name else f"row {row}"


def _shown(cell: Any) -> str:
    text = "" if cell is None else printable(cell, _LONGEST_TEXT)
    return number(float(text), 4) if _LONG_FRACTION.fullmatch(text) else text


def _naming_power(heading: str, texts: list[str]) -> int:
    """0 for measurements, times and categories; more for whole numbers, and most for words."""
    if len(set(texts)) < 0.8 * len(texts):
        return 0
    if all(text.isdecimal() for text in texts):
        return 2 if COUNTER.search(heading) else int(len(set(texts)) >= _ROWS_COMPARED / 2)
    return 3 if any(_LETTER.search(text) and not _TIME.search(text) for text in texts) else 0
