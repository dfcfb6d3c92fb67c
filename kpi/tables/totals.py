"""Totals, averages and remarks below a table. A sum is no solution."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.layout import Cells, value_at
from kpi.tables.numbers import holds_numbers, read_numbers
from kpi.tables.sheet import Sheet
from kpi.tables.spelling import is_missing, read_number
from kpi.wording import counted, quoted

_TAIL_ROWS = 12
_LONGEST_GROUP = 50
_TOTAL = (
    r"(?:(?:grand |sub-?)?total[se]?|sum|(?:zwischen|gesamt)?summe|gesamt|somme|suma|合计|合計"
    r"|итого):?"
)
# These can also be a solution's name, so the row's numbers must bear them out.
_STATISTIC = re.compile(
    r"(?:total|sum|mean|average|avg|median|min|max|minimum|maximum|std|stdev|sd|count|best|worst"
    r"|ideal|utopia|nadir|overall|standard deviation|mittelwert|durchschnitt|moyenne|σ)\b.*",
    re.IGNORECASE,
)


def is_summary(label: str) -> bool:
    return _is_total(label) or bool(_STATISTIC.fullmatch(label))


def is_remark(row: Cells) -> bool:
    """Whether the row is one cell of prose, such as "Source: test rig 2"."""
    filled = [cell for cell in row if cell]
    if len(filled) != 1 or is_missing(filled[0]) or read_number(filled[0]):
        return False
    return bool(re.search(r"[^\W\d_]{2}[^ :]{0,40}[ :]", filled[0][:200]))


def without_totals(sheet: Sheet, decimal: str | None) -> Sheet:
    return _with_subtotals_marked(_without_footer(sheet, decimal), decimal)


def _without_footer(sheet: Sheet, decimal: str | None) -> Sheet:
    start = max(len(sheet) - _TAIL_ROWS, 1)
    cells = (arrow.to_texts(column[start:]) for column in sheet.columns.values())
    tail = dict(enumerate(zip(*cells, strict=True), start))
    end = len(sheet)
    while end - 1 in tail and _may_be_footer(tail[end - 1]):
        end -= 1
    while end < len(sheet) and not _is_footer(_first_rows(sheet, end), tail[end], decimal):
        end += 1
    if end == len(sheet) >= 5 and _ends_with_sums(sheet, list(tail.values()), decimal):
        end -= 1
    if end == len(sheet):
        return sheet
    note = (
        f"Skipped {counted(len(sheet) - end, 'row')} of totals or remarks at the end, from "
        f"{sheet.place(end)} ({quoted(next(filter(None, tail[end])))})."
    )
    return replace(
        _first_rows(sheet, end), footer_rows=len(sheet) - end, notes=(*sheet.notes, note)
    )


def _may_be_footer(row: Cells) -> bool:
    # pandas' describe() has its quartiles between "min" and "max".
    return is_remark(row) or is_summary(_label(row)) or row[0] in ("", "25%", "50%", "75%")


def _is_total(label: str) -> bool:
    return bool(re.fullmatch(_TOTAL, label, re.IGNORECASE))


def _label(row: Cells) -> str:
    return next((cell for cell in row if cell and not read_number(cell)), "")


def _first_rows(sheet: Sheet, count: int) -> Sheet:
    return replace(sheet, columns={name: column[:count] for name, column in sheet.columns.items()})


def _is_footer(above: Sheet, row: Cells, decimal: str | None) -> bool:
    label = _label(row)
    if is_remark(row) or (is_summary(label) and not any(map(read_number, row))):
        return True
    if not is_summary(label) and (label or row[0]):
        return False
    if label in arrow.to_texts(list(above.columns.values())[row.index(label)][-200:]):
        return False
    if _is_total(label):
        return not _is_only_named_total(row, above, decimal)
    columns = _numbers(above, [c for c, cell in enumerate(row) if read_number(cell)], decimal)
    statistics = (np.sum, np.mean, np.median, np.min, np.max, np.std, _sample_deviation, len)
    # A solution can be the best in two objectives, so a row without a label must fit in all.
    enough = 2 if label else max(2, len(columns))
    return len(above) > 2 and any(
        sum(_is_near(row[c], float(statistic(values))) for c, values in columns.items()) >= enough
        for statistic in statistics
    )


def _is_only_named_total(row: Cells, others: Sheet, decimal: str | None) -> bool:
    """A supplier may be called Total, and a setting sum: its numbers are then like the others'."""
    if _label(row).lower() not in ("total", "sum"):
        return False
    columns = _numbers(others, range(len(row)), decimal)
    if len(columns) < 2:
        return False
    above = below = 0
    for column, values in columns.items():
        if not read_number(row[column]):
            return False
        # A subtotal sums the last few rows.
        summaries = [values.mean(), values.sum(), *np.cumsum(values[::-1])[1:_LONGEST_GROUP]]
        if any(_is_near(row[column], summary) for summary in summaries):
            return False
        above += abs(value_at(row, column)) > np.abs(values).max()
        below += abs(value_at(row, column)) < np.abs(values).min()
    return 0 < below < len(columns) or above + below == 0


def _sample_deviation(values: Floats) -> float:
    return float(np.std(values, ddof=1))


def _ends_with_sums(sheet: Sheet, tail: Sequence[Cells], decimal: str | None) -> bool:
    """Whether the last row, without saying so, holds the sums of two columns or more."""
    *before, last = tail
    # A sum outweighs its terms, which spares most files the reading of whole columns.
    largest = [
        column
        for column in range(len(last))
        if read_number(last[column])
        and not any(abs(value_at(row, column)) >= abs(value_at(last, column)) for row in before)
    ]
    if len(largest) < 2:
        return False
    columns = _numbers(_first_rows(sheet, len(sheet) - 1), largest, decimal)
    return sum(_is_near(last[column], values.sum()) for column, values in columns.items()) >= 2


def _numbers(sheet: Sheet, positions: Sequence[int], decimal: str | None) -> dict[int, Floats]:
    """The finite values of those of the columns that hold some."""
    names = list(sheet.columns)
    wanted = {c: names[c] for c in positions if holds_numbers(sheet.columns[names[c]])}
    try:
        read = read_numbers(sheet, list(wanted.values()), decimal).values
    except InputError:
        return {}
    finite = {column: read[name][np.isfinite(read[name])] for column, name in wanted.items()}
    return {column: values for column, values in finite.items() if len(values) > 1}


def _is_near(cell: str, value: float) -> bool:
    """Equal but for the rounding that a spreadsheet's display does."""
    spelt = read_number(cell) or ()
    return any(x is not None and abs(x - value) <= 2e-3 * abs(value) for x in spelt[:2])


def _with_subtotals_marked(sheet: Sheet, decimal: str | None) -> Sheet:
    labels = next(iter(sheet.columns.values()), None)
    if labels is None or not arrow.is_text(labels) or holds_numbers(labels):
        return sheet
    marked = arrow.matches(labels, rf"^\s*{_TOTAL}\s*$")
    # A word that a third of the rows have is a category.
    if not 0 < marked.sum() < len(sheet) / 3:
        return sheet
    if marked.sum() == 1:
        row = int(marked.argmax())
        cells = [arrow.to_texts(column[row : row + 1])[0] for column in sheet.columns.values()]
        # The rows below it come first, so that those just above it are the last.
        order = np.roll(np.arange(len(sheet)), -row)[1:]
        others = {name: column.take(order) for name, column in sheet.columns.items()}
        if _is_only_named_total(cells, replace(sheet, columns=others), decimal):
            return sheet
    note = (
        f"Skipped {counted(marked.sum(), 'row')} of totals within the table, from "
        f"{sheet.place(int(marked.argmax()))}."
    )
    return replace(sheet, subtotals=marked, notes=(*sheet.notes, note))
