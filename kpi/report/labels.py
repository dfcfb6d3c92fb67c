"""Rows' labels: the input's columns that are not objectives."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from kpi.decisions.decision import Decision, DesignColumns
from kpi.decisions.variables import numbers_rows
from kpi.report.formatting import number, number_in_range
from kpi.wording import printable

_LONGEST_TEXT, _LONGEST_EXACT_TEXT = 200, 1_000
_LONGEST_NAME = 32
# A design is built from its variables, and may lie just within a constraint.
_DESIGN_DIGITS = 6
_FEWEST_COMPARED, _ROWS_COMPARED = 4, 200
_LETTER = re.compile(r"[^\W\d_]")
# A number with or without its unit, a time, or a list of numbers.
_MEASUREMENT = re.compile(
    r"[^\w]*[\d.,]*\d(e[-+]?\d+)? ?[^\W\d_]{0,5}([/%][^\W\d_]*)?|.*\d:\d\d.*|[\[(][\d\W e]*[\])]"
    r"|nan|inf|none|null|true|false",
    re.IGNORECASE,
)
_NAME_HEADING = re.compile(r"(?i)(.*[\W_])?(name|label|title|model|design|variant|config\w*)")
# So many decimals come from a program, not from a person.
_LONG_FRACTION = re.compile(r"-?\d+\.\d{8,}([eE][-+]?\d+)?")


class RowLabels:
    """Printable labels of some rows, fetched in one call because it may read the input again.

    The column that names rows is chosen on the front's first rows, whichever rows are asked for, so
    that a row has the same name in every output.
    """

    def __init__(self, decision: Decision, rows: Iterable[int]) -> None:
        compared = self._compared = _compared_rows(decision)
        wanted = sorted({*rows, *compared})
        fetched = decision.labels(np.array(wanted, dtype=np.int64)) if decision.labels else {}
        self._places = {row: place for place, row in enumerate(wanted)}
        if designs := decision.design_columns:
            shown = _design_labels(designs, fetched, [self._places[row] for row in compared])
        else:
            shown = {name: list(map(_shown, cells)) for name, cells in fetched.items()}
        self._by_name, self._fetched = shown, fetched
        columns = [(printable(name, _LONGEST_TEXT), texts) for name, texts in shown.items()]
        scores = [
            _naming_score(name, [texts[self._places[row]] for row in compared])
            for name, texts in columns
        ]
        # The column that best tells rows apart comes first; the others keep their order.
        self.has_names = not designs and any(kind for kind, _ in scores)
        self._order = list(shown)
        if self.has_names:
            columns.insert(0, columns.pop(best := scores.index(max(scores))))
            self._order.insert(0, self._order.pop(best))
        self.columns = [name for name, _ in columns]
        self._texts = [texts for _, texts in columns]
        self._uses = Counter(self.of(row)[0] for row in compared if self.has_names)

    def of(self, row: int) -> list[str]:
        """The row's text in each of `columns`."""
        return [texts[self._places[row]] for texts in self._texts]

    def by_name(self, row: int) -> dict[str, str]:
        """The same, by the columns' exact names."""
        return {name: texts[self._places[row]] for name, texts in self._by_name.items()}

    def exact(self, column: int, rows: Iterable[int]) -> list[str]:
        """These rows' cells in one of `columns`, with no number rounded."""
        cells = self._fetched[self._order[column]]
        wanted = (cells[self._places[row]] for row in rows)
        return ["" if cell is None else printable(cell, _LONGEST_EXACT_TEXT) for cell in wanted]

    def name(self, row: int) -> str:
        """Return the row's name, or "" if no label identifies it."""
        text = self._texts[0][self._places[row]] if self.has_names else ""
        if self._uses[text] > 1:
            return ""
        if text.isdecimal():
            text = "" if text == str(row) else f"{self.columns[0]} {text}".strip()
        return printable(text, _LONGEST_NAME)

    def place(self, row: int) -> str:
        """Return a label such as "k = 4" from the first column of rising numbers, or ""."""
        for name, texts in zip(self.columns, self._texts, strict=True):
            with suppress(ValueError):
                values = [float(texts[self._places[each]]) for each in self._compared]
                if (np.diff(values) > 0).all():
                    return f"{printable(name, _LONGEST_NAME)} = {texts[self._places[row]]}"
        return ""

    def mention(self, row: int) -> str:
        """Return a phrase such as "row 2 (steel)"."""
        name = self.name(row)
        return f"row {row} ({name})" if name else f"row {row}"


def _compared_rows(decision: Decision) -> list[int]:
    """Return the rows on which a column must differ to count as their names."""
    rows, skipped = decision.front_rows[:_ROWS_COMPARED].tolist(), decision.rows_skipped
    # On a small front even a material or a status is unique, so other rows are added. But runs of
    # one design, and rows that a condition left out, repeat names for good reason.
    if len(rows) >= _FEWEST_COMPARED or decision.repeats or "filtered" in skipped:
        return rows
    others = min(decision.rows_read - skipped.get("totals", 0), _ROWS_COMPARED)
    return sorted({*rows, *range(others)})


def _shown(cell: Any) -> str:
    text = "" if cell is None else printable(cell, _LONGEST_TEXT)
    return number(float(text), 4) if _LONG_FRACTION.fullmatch(text) else text


def _design_labels(
    designs: DesignColumns, fetched: Mapping[str, Sequence[Any]], compared: list[int]
) -> dict[str, list[str]]:
    """Put the variables first. Whether a design is feasible is shown only if some are not."""
    names = [*designs.variables, *designs.results, *designs.identity]
    if designs.feasible and "false" in (str(c).lower() for c in fetched.get(designs.feasible, ())):
        names.append(designs.feasible)
    return {name: _in_full(fetched[name], compared) for name in names if name in fetched}


def _in_full(cells: Sequence[Any], compared: list[int]) -> list[str]:
    """Give long fractions the digits that tell apart those at the `compared` places."""
    plain = (str(c).removesuffix(".0") if isinstance(c, float) else c for c in cells)
    texts = ["" if cell is None else printable(cell, _LONGEST_TEXT) for cell in plain]
    long = {at: float(text) for at, text in enumerate(texts) if _LONG_FRACTION.fullmatch(text)}
    span = float(np.ptp([long[at] for at in compared if at in long] or [0]))
    for at, value in long.items():
        texts[at] = number_in_range(value, span, _DESIGN_DIGITS)
    return texts


def _naming_score(heading: str, texts: list[str]) -> tuple[int, int]:
    """Return how well a column names rows: its kind, and its number of distinct texts.

    The kind is 0 for measurements, times and categories, 1 for serial numbers, 2 for words, and 3
    for words under a heading such as "name".
    """
    distinct = len(set(texts))
    if distinct < 0.8 * len(texts):
        return 0, distinct
    if all(text.isdecimal() for text in texts):
        return int(numbers_rows(heading)), distinct
    words = [text for text in texts if _LETTER.search(text)]
    if words and (_NAME_HEADING.fullmatch(heading) or numbers_rows(heading)):
        return 3, distinct
    return 2 * (2 * sum(not _MEASUREMENT.fullmatch(text) for text in words) > len(texts)), distinct
