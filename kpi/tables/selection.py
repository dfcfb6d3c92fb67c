"""Which columns and rows the search sees."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.block import Block
from kpi.errors import InputError
from kpi.tables import trials
from kpi.tables.columns import choose_axes, choose_objectives
from kpi.tables.names import find_columns, matching
from kpi.tables.numbers import Numbers, check_objective, read_numbers
from kpi.tables.sheet import Sheet
from kpi.tables.where import Condition, parse_condition
from kpi.wording import quote_all, quoted

_FEASIBILITY = re.compile(
    r"(?i)(?:is[ _]?)?(?:(?:in)?feasible|valid)|feasibility|cv|(?:constraint[ _]?)?violations?"
)


@dataclass(frozen=True)
class Selection:
    """The objectives and the conditions on rows, by the names of a sheet's columns."""

    objectives: tuple[str, ...]
    maximized: tuple[str, ...]
    conditions: tuple[Condition, ...]
    # The columns that say whether a trial counts, if the rows are Optuna's trials.
    trial_columns: tuple[str, ...]
    notes: tuple[str, ...]
    is_guessed: bool

    @property
    def needed(self) -> list[str]:
        conditions = (c.column for c in self.conditions if not c.is_on_file)
        return list(dict.fromkeys([*self.objectives, *conditions, *self.trial_columns]))

    def numbers(self, sheet: Sheet, decimal: str | None) -> Numbers:
        compared = [c.column for c in self.conditions if c.is_numeric]
        numbers = read_numbers(sheet, list(dict.fromkeys([*self.objectives, *compared])), decimal)
        for condition in self.conditions:
            condition.check_spelling(numbers)
        for name in self.objectives:
            check_objective(sheet, name, numbers.values[name])
        return numbers

    def block(self, sheet: Sheet, numbers: Numbers, first_row: int) -> Block:
        """Return the rows to search. Each other row is counted under its first reason."""
        points = np.column_stack([numbers.values[name] for name in self.objectives])
        rejections: dict[str, Any] = trials.rejections(sheet) if self.trial_columns else {}
        rejections |= sheet.rejected
        if not np.isfinite(points).all():
            rejections["missing"] = np.isnan(points).any(axis=1)
            rejections["infinite"] = np.isinf(points).any(axis=1)
        if self.conditions:
            held = [condition.holds(sheet, numbers.values) for condition in self.conditions]
            rejections["filtered"] = ~np.logical_and.reduce(held)

        skipped = Counter(totals=sheet.footer_rows)
        kept = np.ones(len(points), dtype=bool)
        for reason, rejected in rejections.items():
            if count := int(np.count_nonzero(rejected & kept)):
                skipped[reason] += count
                kept &= ~rejected
        if kept.all():
            return Block(points, first_row, dict(+skipped))
        return Block(points[kept], first_row + np.flatnonzero(kept), dict(+skipped))


@dataclass(frozen=True)
class Wishes:
    """The user's words for columns and conditions. `read_table` explains them."""

    objectives: Sequence[str]
    maximize: Sequence[str]
    where: Sequence[str]
    labels: Sequence[str]
    curve: tuple[str | None, str | None] | None

    @property
    def names_objectives(self) -> bool:
        return bool(self.curve[1] if self.curve else self.objectives)


def select(sheet: Sheet, wishes: Wishes, added: Sequence[str]) -> Selection:
    """Turn the user's words into a selection, judging by this sheet's and the `added` columns."""
    names, objectives, maximize = sheet.columns, wishes.objectives, wishes.maximize
    maximize_all = [word.casefold() for word in maximize] == ["all"] and not matching("all", names)
    maximized = [] if maximize_all else find_columns(maximize, names)
    notes: list[str] = []
    if wishes.curve:
        chosen = choose_axes(sheet, *wishes.curve)
    elif objectives:
        chosen = _named(sheet, objectives)
    else:
        labels = find_columns(wishes.labels, [*names, *added])
        chosen, notes = choose_objectives(sheet, maximized, labels)
    _check_maximized(chosen, maximized)
    maximized = chosen if maximize_all else [*maximized, *sheet.maximized]

    trial_columns = trials.deciding_columns(names) if trials.objectives_of(sheet) else []
    if trial_columns and not (maximize or wishes.curve):
        notes.append(
            "Optuna's table does not record the directions, so every objective is minimised. "
            "Name the others with --maximize."
        )
    conditions = tuple(parse_condition(text, sheet, added) for text in wishes.where)
    applied = {*chosen, *trial_columns, *(condition.column for condition in conditions)}
    if unapplied := [n for n in names if _FEASIBILITY.fullmatch(n) and n not in applied]:
        notes.append(
            f"Rows are searched whatever their {quote_all(unapplied)}. To leave out the infeasible "
            "ones, add --where."
        )
    return Selection(
        tuple(chosen),
        tuple(name for name in chosen if name in maximized),
        conditions,
        tuple(trial_columns),
        tuple(notes),
        is_guessed=not (wishes.names_objectives or trial_columns),
    )


def _named(sheet: Sheet, objectives: Sequence[str]) -> list[str]:
    chosen = find_columns(objectives, sheet.columns)
    if len(set(chosen)) < len(chosen):
        twice = next(name for name in chosen if chosen.count(name) > 1)
        raise InputError(f"--objectives names {quoted(twice)} twice. Name each column once.")
    if len(chosen) < 2:
        raise InputError(
            f"{sheet.source}: at least two objectives are needed, and there "
            f"{f'is only {quoted(chosen[0])}' if chosen else 'are none'}. Name two or more of "
            f"{quote_all(sheet.columns)} with --objectives."
        )
    return chosen


def _check_maximized(chosen: list[str], maximized: list[str]) -> None:
    for name in maximized:
        if name not in chosen:
            raise InputError(
                f"--maximize names {quoted(name)}, which is not among the objectives "
                f"({quote_all(chosen)}). Correct it, or add it with --objectives."
            )
