"""The other columns of the rows that a report names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from kpi.arrays import Ints
from kpi.wording import printable

# Given input rows, the texts of each label column for them.
Labels: TypeAlias = Callable[[Ints], Mapping[str, Sequence[str]]]

_LONGEST_TEXT = 200
_LONGEST_NAME = 32
_COUNTER = re.compile(r"(?i)(^|[\W_])(id|no|nr|number|trial|run|design|index)($|[\W_])")
# Any letter but the exponent's in a number.
_LETTER = re.compile(r"(?!(?<=[\d.])[eE][-+]?\d)[^\W\d_]")
_TIME = re.compile(r"\d:\d\d")


class RowLabels:
    """Printable labels of some rows, fetched in one call because it may read the input again."""

    def __init__(self, labels: Labels | None, rows: Iterable[int]) -> None:
        wanted = sorted(set(rows))
        fetched = labels(np.array(wanted, dtype=np.int64)) if labels and wanted else {}
        self._places = {row: place for place, row in enumerate(wanted)}
        columns = [
            (printable(name, _LONGEST_TEXT), [printable(text, _LONGEST_TEXT) for text in texts])
            for name, texts in fetched.items()
        ]
        # The column that best tells rows apart comes first; the others keep their order.
        naming = max(columns, key=_naming_power, default=None)
        columns.sort(key=lambda column: column is not naming)
        self.columns = [name for name, _ in columns]
        self._texts = [texts for _, texts in columns]
        self._names_rows = naming is not None and _naming_power(naming) > 0

    def of(self, row: int) -> list[str]:
        """The row's text in each of `columns`."""
        return [texts[self._places[row]] for texts in self._texts]

    def name(self, row: int) -> str:
        """What a person would call the row, or "" if no column names rows."""
        text = self._texts[0][self._places[row]] if self._names_rows else ""
        if text == str(row):
            return ""
        if text.isdecimal():
            text = f"{self.columns[0]} {text}".strip()
        return printable(text, _LONGEST_NAME)

    def mention(self, row: int) -> str:
        name = self.name(row)
        return f"row {row} ({name})" if name else f"row {row}"


def _naming_power(column: tuple[str, list[str]]) -> int:
    """0 for measurements, times and categories; more for whole numbers, and most for words."""
    heading, texts = column
    if len(set(texts)) < 0.8 * len(texts):
        return 0
    if all(text.isdecimal() for text in texts):
        return 2 if _COUNTER.search(heading) else 1
    return 3 if any(_LETTER.search(text) and not _TIME.search(text) for text in texts) else 0
