"""Find totals, statistics and remarks among the rows. A name alone never makes a row one."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.tables import arrow
from kpi.tables.cells import is_missing, number_or_nan, parse_number
from kpi.tables.layout import Cells
from kpi.tables.numbers import holds_numbers, read_numbers
from kpi.tables.sheet import Sheet
from kpi.wording import counted, quoted

_TAIL_ROWS = 12
# How far back a subtotal may reach, unless it sums all rows since the one before.
_LONGEST_GROUP = 50
# A spreadsheet saves a total as it shows it, rounded.
_ROUNDING = 2e-3
_TOTAL = (
    r"(?:(?:grand |sub-?)?total[se]?|sum|(?:zwischen|gesamt)?summe|gesamt|somme|suma|合计|合計"
    r"|итого):?"
)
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
    if len(filled) != 1 or is_missing(filled[0]) or parse_number(filled[0]):
        return False
    return bool(re.search(r"[^\W\d_]{2}[^ :]{0,40}[ :]", filled[0][:200]))


def without_totals(sheet: Sheet, decimal: str | None) -> Sheet:
    """Cut totals and remarks from the end, and reject totals further up, if the numbers agree."""
    if len(sheet) < 2:
        return sheet
    end = _possible_footer(sheet)
    labels = next(iter(sheet.columns.values()))[:end]
    name = rf"^\s*{_TOTAL}\s*$"
    named = [] if holds_numbers(labels) else np.flatnonzero(arrow.matches(labels, name)).tolist()
    if not named and end == len(sheet):
        return sheet

    values = _numbers(sheet, end, decimal)
    is_total = np.zeros(len(sheet), bool)
    group, cut = 0, len(sheet)
    # The rows that are named like a total, and whose numbers say otherwise.
    kept: list[int] = []
    for row in named:
        if _is_sum(_cells(sheet, row), [values[group:row] if row else values[1:end]]):
            is_total[row], group = True, row + 1
        else:
            kept.append(row)
        if len(kept) > _TAIL_ROWS:  # The word is a category.
            break
    for row in range(end, len(sheet)):
        cells, above = _cells(sheet, row), values[:row][~is_total[:row]]
        if _is_sum(cells, [values[group:row], above]) or _is_statistic(cells, above):
            cut = row
            break
        if _is_total(_label(cells)):
            kept.append(row)

    notes = [
        f"Skipped {counted(len(rows), 'row')} of {what}, from {sheet.place(rows[0])} "
        f"({quoted(next(filter(None, _cells(sheet, rows[0]))))})."
        for what, rows in [
            ("totals within the table", np.flatnonzero(is_total[:cut]).tolist()),
            ("totals or remarks at the end", range(cut, len(sheet))),
        ]
        if rows
    ]
    if 0 < len(kept) <= _TAIL_ROWS and kept[0] + 1 not in kept:
        notes.append(
            f"{quoted(_label(_cells(sheet, kept[0])))} in {sheet.place(kept[0])} is no total of "
            "the rows above it, so it is searched. If it is no solution, leave it out with --where."
        )
    return replace(
        _first_rows(sheet, cut),
        rejected={"totals": is_total[:cut]},
        footer_rows=len(sheet) - cut,
        notes=(*sheet.notes, *notes),
    )


def _possible_footer(sheet: Sheet) -> int:
    """Return the first of the last rows that may be totals or remarks, to judge by their looks."""
    end = len(sheet)
    while end > max(len(sheet) - _TAIL_ROWS, 1):
        row = _cells(sheet, end - 1)
        # pandas' describe() has its quartiles between "min" and "max".
        fits = is_remark(row) or is_summary(_label(row)) or row[0] in ("", "25%", "50%", "75%")
        if not fits or _is_run_without_results(sheet, end - 1):
            break
        end -= 1
    return end - 1 if end == len(sheet) >= 5 and _ends_with_largest(sheet) else end


def _cells(sheet: Sheet, row: int) -> Cells:
    return [sheet.cell(name, row) for name in sheet.columns]


def _first_rows(sheet: Sheet, count: int) -> Sheet:
    return replace(sheet, columns={name: column[:count] for name, column in sheet.columns.items()})


def _is_total(label: str) -> bool:
    return bool(re.fullmatch(_TOTAL, label, re.IGNORECASE))


def _label(row: Cells) -> str:
    return next((cell for cell in row if cell and not parse_number(cell)), "")


def _is_run_without_results(sheet: Sheet, row: int) -> bool:
    """Whether it has no numbers, and the label of an earlier row with some: a run that failed."""
    cells = _cells(sheet, row)
    if any(map(parse_number, cells)) or not (label := _label(cells)):
        return False
    column = [*sheet.columns.values()][cells.index(label)][:row]
    duplicates = np.flatnonzero(arrow.is_in(column, [label]))[:_TAIL_ROWS].tolist()
    return any(parse_number(cell) for duplicate in duplicates for cell in _cells(sheet, duplicate))


def _ends_with_largest(sheet: Sheet) -> bool:
    """Whether the last row is the largest in two columns, as a total without a label would be."""
    tails = (arrow.to_texts(column[-_TAIL_ROWS:]) for column in sheet.columns.values())
    sizes = np.abs([list(map(number_or_nan, tail)) for tail in tails])
    return bool((np.isfinite(sizes[:, -1]) & ~(sizes[:, :-1] >= sizes[:, -1:]).any(1)).sum() >= 2)


def _numbers(sheet: Sheet, end: int, decimal: str | None) -> Floats:
    """Return the cells as a matrix, NaN in the columns whose first `end` rows are no numbers."""
    body = _first_rows(sheet, end)
    values = np.full((len(sheet), len(sheet.columns)), np.nan)
    for position, (name, column) in enumerate(sheet.columns.items()):
        if holds_numbers(column[:end]):
            tail = arrow.to_texts(column[end:])
            # A faulty cell or an unclear mark is reported later, if the column is an objective.
            for mark in (decimal, ".", ","):
                with suppress(InputError):
                    values[:end, position] = read_numbers(body, [name], mark).values[name]
                    values[end:, position] = list(map(number_or_nan, tail))
                    break
    return np.where(np.isfinite(values), values, np.nan)


def _fits(row: Cells, statistics: Floats) -> Bools:
    """Mark the statistics that the row's cells show, under either decimal mark and as rounded."""
    shown = np.array([(parse_number(cell) or (None, None))[:2] for cell in row], float)
    expected = statistics[..., None]
    return (np.abs(shown - expected) <= _ROUNDING * np.abs(expected)).any(axis=-1)


def _is_sum(row: Cells, groups: Sequence[Floats]) -> bool:
    """Whether two cells, or the only one, sum the same rows. One of the two may be a mean."""
    is_named = _is_total(_label(row))
    if is_named:
        groups = [*(groups[0][-length:] for length in range(2, _LONGEST_GROUP)), *groups]
    groups = [rows for rows in groups if len(rows) > 1 - is_named]
    if not groups:
        return False
    sums = np.array([np.nansum(rows, axis=0) for rows in groups])
    are_sums = _fits(row, sums) & (sums != 0)
    are_means = _fits(row, sums / [[len(rows)] for rows in groups]) & (sums != 0) & is_named
    # A column with a gap neither proves nor disproves a total.
    telling = sum(map(bool, map(parse_number, compress(row, ~np.isnan(groups[-1].sum(0))))))
    enough = min(2, telling) if is_named else 2
    return bool((are_sums.any(axis=1) & ((are_sums | are_means).sum(axis=1) >= enough)).any())


def _is_statistic(row: Cells, above: Floats) -> bool:
    """Whether the row is a remark, or holds one statistic of the rows above in two cells."""
    label, filled = _label(row), [bool(parse_number(cell)) for cell in row]
    if is_remark(row) or (is_summary(label) and not any(filled)):
        return True
    if len(above) < 3 or not (is_summary(label) or not (label or row[0])):
        return False
    # Any row holds the mean of a constant column.
    varied = np.fmax.reduce(above) > np.fmin.reduce(above)
    columns = [column[~np.isnan(column)] for column in above.T[varied]]
    statistics = (np.mean, np.median, np.min, np.max, np.std, partial(np.std, ddof=1), len)
    cells = list(compress(row, varied))
    # A solution can be the best in two objectives, so a row without a label must fit in all.
    enough = 2 if label else max(2, sum(compress(filled, varied)))
    return len(cells) > 1 and any(
        _fits(cells, np.array([statistic(column) for column in columns])).sum() >= enough
        for statistic in statistics
    )
