"""Ask before recommending a row that may be infeasible or failed, though nothing marks it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from kpi.arrays import Bools, Floats
from kpi.names import spaced_words, words_of
from kpi.questions import Question
from kpi.tables import arrow, marks
from kpi.tables.cells import base_unit, is_missing, number_or_nan
from kpi.tables.marks import SUCCESS
from kpi.tables.numbers import holds_numbers, missing_cells, plain_numbers
from kpi.tables.roles import is_constraint, is_variable
from kpi.tables.sheet import Sheet
from kpi.wording import quote_all, quoted

_SAMPLE = 2**16
_STATUSES_COUNTED = 1000
_MOST_CODES = 6
# These two kinds of name have other uses, so they count only where some value meets the limit.
_VIOLATION = re.compile(r"(?:(?:total|sum|max|out) ?)?(?:cv|viol)(?: \d+)?")
_SIGNED = re.compile(r"(?:out )?(?:[cgh](?: \d+)?|(?:g|cons?) .+)")
_SLACK = re.compile(r"(?:.+ )?(?:slack|wns|tns|margin)(?: \w{1,3})?")
# Under any heading, as in "DRC" or "timing", such a cell speaks against its row.
_FAILURE_WORD = re.compile(
    r"(?i)fail(?:ed)?|crashed|diverged|violated|[iu]nfeasible|(?:un|not[ _])(?:converged|met)"
)
_KEEP = ("To search every row, whatever marks it", {"keep_infeasible": True})


@dataclass(frozen=True)
class Suspect:
    column: str
    kind: Literal["constraint", "slack", "status", "blank", "code"]
    # A status's words that are not known, or all of a code's values, as far as they were seen.
    values: tuple[str, ...] = ()

    def rules_out(self, cells: pa.ChunkedArray) -> Bools:
        if self.kind == "code":
            return np.ones(len(cells), bool)
        if self.kind == "blank":
            return missing_cells(cells)
        if self.kind == "status":
            texts = arrow.to_texts(cells)
            return np.array([not is_missing(t) and not marks.is_known(t) for t in texts])
        return _numbers(cells) < 0 if self.kind == "slack" else _numbers(cells) > 0

    @property
    def limit(self) -> str:
        return f"{self.column}{'>=' if self.kind == 'slack' else '<='}0"


def find_suspects(sheet: Sheet, names: Sequence[str], limited: Collection[str]) -> list[Suspect]:
    """Find the named columns that may rule a row out. The `limited` ones have a condition."""
    # Where a flag says which rows are feasible, the constraints' signs and tolerances are in it.
    marking = marks.marking_columns(names)
    flags = filter(marks.says_feasibility, marking)
    has_flag = any(marks.outcomes(name, sheet.columns[name]) for name in flags)
    names = [name for name in names if not is_variable(name)]
    statuses = (suspect for name in marking for suspect in _status(name, sheet))
    constraints = filter(None, (_constraint(name, sheet) for name in names if not has_flag))
    return [s for s in (*statuses, *constraints) if s.column not in limited]


def check_units(sheet: Sheet, objectives: Sequence[str], limited: Collection[str]) -> None:
    """Refuse an objective whose unit differs from row to row, in a column of its own."""
    for before, name in pairwise(["", *sheet.columns]):
        *subject, last = words_of(name) or [""]
        if last not in ("unit", "units") or name in limited:
            continue
        # "time_unit" is that of "real_time", and a bare "unit" that of the column before it.
        measured = [
            n for n in objectives if ({*subject} & {*words_of(n)} if subject else n == before)
        ]
        units = list(dict.fromkeys(filter(None, arrow.to_texts(sheet.columns[name][:_SAMPLE]))))
        if measured and len(units) > 1 and base_unit(units):
            raise Question(
                f"{sheet.source}: {quoted(name)} gives {quoted(measured[0])} in "
                f"{quote_all(units)}, so its numbers cannot be compared. In place of that column, "
                f"write each number with its unit, as in {quoted(f'1.5 {units[0]}')}.",
                (f"To search only the rows in {units[0]}", {"where": [f"{name}={units[0]}"]}),
            )


def is_violation(name: str, column: pa.ChunkedArray) -> bool:
    """Whether "cv" holds a violation, which is 0 somewhere, and not a coefficient of variation."""
    return bool(_VIOLATION.fullmatch(spaced_words(name)) and (_numbers(column) <= 0).any())


def check_rows(
    suspects: Sequence[Suspect], rows: Sequence[int], cells: Mapping[str, pa.ChunkedArray]
) -> None:
    """Ask before recommending a row that a suspect may rule out. `cells` are those of `rows`."""
    for suspect in suspects:
        if not (ruled_out := suspect.rules_out(cells[suspect.column])).any():
            continue
        place = int(ruled_out.argmax())
        cell = arrow.to_texts(cells[suspect.column])[place]
        raise _question(rows[place], suspect, cell, suspects)


def check_labels(
    names: Collection[str], rows: Sequence[int], labels: Mapping[str, Sequence[Any]]
) -> None:
    """Ask before recommending a row with a word such as FAIL in one of the named columns."""
    for name in filter(labels.__contains__, names):
        for row, cell in zip(rows, labels[name], strict=True):
            if (
                isinstance(cell, str)
                and _FAILURE_WORD.fullmatch(cell)
                and not marks.is_setting(name)
            ):
                raise _question(row, Suspect(name, "status"), cell, ())


def _question(row: int, suspect: Suspect, cell: str, suspects: Sequence[Suspect]) -> Question:
    name = suspect.column
    fact = f"Row {row} would be recommended, but its {quoted(name)} is {quoted(cell)}"
    failed = f"{fact}, which may mean that it failed."
    if suspect.kind == "blank":
        doubt = f"Row {row} would be recommended, but has no {quoted(name)}, so it may have failed."
        return Question(doubt, ("To leave out such rows", {"where": [f'{name}!=""']}), _KEEP)
    if suspect.kind == "status":
        words = dict.fromkeys([cell, *suspect.values[:_MOST_CODES]])
        conditions = [f"{name}!={word}" for word in words]
        return Question(failed, ("To leave out such rows", {"where": conditions}), _KEEP)
    if suspect.kind == "code":
        answers = [(f"If {v} means success", {"where": [f"{name}={v}"]}) for v in suspect.values]
        return Question(failed, *answers, _KEEP)
    limits = [other.limit for other in suspects if other.kind in ("constraint", "slack")]
    side = "at least" if suspect.kind == "slack" else "at most"
    doubt = f"{fact}, and that may be a constraint which must be {side} 0."
    return Question(doubt, ("To hold the rows to that", {"where": limits}), _KEEP)


def _constraint(name: str, sheet: Sheet) -> Suspect | None:
    spaced = spaced_words(name)
    is_named = is_constraint(name) or any(
        p.fullmatch(spaced) for p in (_VIOLATION, _SIGNED, _SLACK)
    )
    if not is_named or not holds_numbers(column := sheet.columns[name]):
        return None
    if is_constraint(name) or is_violation(name, column):
        return Suspect(name, "constraint")
    if _SLACK.fullmatch(spaced):
        return Suspect(name, "slack")
    is_signed = _SIGNED.fullmatch(spaced) and (_numbers(column) < 0).any()
    return Suspect(name, "constraint") if is_signed else None


def _status(name: str, sheet: Sheet) -> Iterator[Suspect]:
    """Yield the ways in which a flag, a status or an exit code may leave a row's outcome open."""
    column, is_named = sheet.columns[name], "status" in words_of(name)
    texts, is_numeric = arrow.to_texts(column[:_STATUSES_COUNTED]), holds_numbers(column)
    outcomes = {cell.strip(): v for cell, v in marks.outcomes(name, column).items()}
    blanks, successes = sum(map(is_missing, texts)), sum(outcomes.get(t) == SUCCESS for t in texts)
    unknown = tuple(cell for cell, outcome in outcomes.items() if outcome is None)
    if is_numeric and is_named and not outcomes:
        successes = len(texts) - blanks  # Any of the codes may mean success.
        codes = tuple(sorted(set(filter(None, arrow.to_texts(column[:_SAMPLE])))))
        if 1 < len(codes) <= _MOST_CODES:
            yield Suspect(name, "code", codes)
    elif not is_numeric:
        # A column of error messages is empty where all went well.
        holds_errors = 2 * blanks >= len(texts) and marks.says_failure(name)
        # One "OK" among the states of the union does not make the others failures.
        says_success = 2 * successes >= len(texts) or (is_named and SUCCESS in outcomes.values())
        if holds_errors or says_success:
            yield Suspect(name, "status", () if holds_errors else unknown)
    # Where success is mostly written out, an empty cell is not a way to write it.
    if successes > blanks:
        yield Suspect(name, "blank")


def _numbers(column: pa.ChunkedArray) -> Floats:
    """Return the values by whichever decimal mark fits, since only their signs matter."""
    if (values := plain_numbers(column)) is not None:
        return values
    return np.array(list(map(number_or_nan, arrow.to_texts(column[:_SAMPLE]))))
