"""Select the columns and rows to search, by the user's options and the file's own marks."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kpi.arrays import Bools
from kpi.block import Block
from kpi.decisions.decision import DesignColumns
from kpi.directions import direction_question, stated_direction
from kpi.errors import InputError
from kpi.names import ColumnChoiceError, folded
from kpi.options import Options
from kpi.tables import arrow, marks
from kpi.tables.marks import FAILURES, SKIP_REASONS
from kpi.tables.numbers import Numbers, check_objective, in_units, read_numbers
from kpi.tables.objectives import are_clear, choose_axes, choose_objectives, objectives_question
from kpi.tables.readers import optuna
from kpi.tables.roles import IDENTIFIER, is_constraint
from kpi.tables.sheet import Sheet
from kpi.tables.suspects import Suspect, check_units, find_suspects
from kpi.tables.where import Condition, parse_condition
from kpi.wording import quote_all, quoted

# Each file's name, and the names of its columns.
Headers = Sequence[tuple[str, Collection[str]]]
# The points of a curve are often on their way to an end that none of them has reached.
_KEPT_ON_A_CURVE = frozenset({"unfinished", "unconverged"})


@dataclass(frozen=True)
class Selection:
    """The objectives and the conditions on rows, by the names of a sheet's columns."""

    objectives: tuple[str, ...]
    # Whether it is maximised, for each objective of which the user or the file says so.
    directions: Mapping[str, bool]
    conditions: tuple[Condition, ...]
    # The columns that say whether a trial counts, if the rows are Optuna's trials.
    trial_columns: tuple[str, ...]
    # The columns that may mark a row as failed or infeasible, and the reasons that skip no row.
    marking_columns: tuple[str, ...]
    kept_reasons: frozenset[str]
    suspects: tuple[Suspect, ...]
    # The labels that neither a condition nor a mark has settled.
    unchecked_labels: tuple[str, ...]
    notes: tuple[str, ...]
    design_columns: DesignColumns | None

    @property
    def needed(self) -> list[str]:
        conditions = (c.column for c in self.conditions if not c.is_on_file)
        return list(dict.fromkeys([*self.objectives, *conditions, *self.trial_columns]))

    @property
    def limits(self) -> list[Condition]:
        """The conditions that bound an objective."""
        return [c for c in self.conditions if c.is_limit and c.column in self.objectives]

    @property
    def other_limits(self) -> list[Condition]:
        """The conditions that bound another column, unless it is a constraint or an identifier."""
        limits = (c for c in self.conditions if c.is_limit and c not in self.limits)
        return [
            c for c in limits if not (is_constraint(c.column) or IDENTIFIER.fullmatch(c.column))
        ]

    def without(self, conditions: Collection[Condition]) -> "Selection":
        return replace(self, conditions=tuple(c for c in self.conditions if c not in conditions))

    def in_units_of(self, numbers: Numbers) -> "Selection":
        return replace(self, conditions=tuple(c.in_unit_of(numbers) for c in self.conditions))

    def numbers(
        self, sheet: Sheet, decimal: str | None, units: Mapping[str, str] | None = None
    ) -> Numbers:
        """Read the columns that are compared, in the `units` of earlier rows if there are any."""
        compared = [c.column for c in self.conditions if c.is_numeric]
        names = list(dict.fromkeys([*self.objectives, *compared]))
        try:
            numbers = read_numbers(sheet, names, decimal)
        except ColumnChoiceError:
            # A row that is marked as failed may say why in place of its numbers.
            if not (marked := list(self._marked(sheet).values())):
                raise
            blanked = {n: arrow.with_nulls(sheet.columns[n], np.any(marked, axis=0)) for n in names}
            numbers = read_numbers(
                replace(sheet, columns={**sheet.columns, **blanked}), names, decimal
            )
        for name in self.objectives:
            check_objective(sheet, name, numbers.values[name])
        return in_units(numbers, units, sheet.source) if units else numbers

    def block(self, sheet: Sheet, numbers: Numbers, first_row: int) -> Block:
        """Return the rows to search. Each other row is counted under its first reason."""
        points = np.column_stack([numbers.values[name] for name in self.objectives])
        rejections = self._rejections(sheet, numbers)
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

    def failures(self, sheet: Sheet, numbers: Numbers) -> Bools:
        """Mark the runs that failed, other than those that a condition rules out anyway."""
        failed, decided = np.zeros(len(sheet), bool), np.zeros(len(sheet), bool)
        if "failed" in self.kept_reasons:
            return failed
        for reason, rejected in self._rejections(sheet, numbers).items():
            failed |= rejected & ~decided & (reason in FAILURES)
            decided |= rejected
        wanted = np.ones(len(sheet), bool)
        for condition in self.conditions:
            name, held = condition.column, condition.holds(sheet, numbers.values)
            # Asking for the good runs, as with "g1<=0" or "status=ok", does not hide the others.
            if is_constraint(name):
                failed |= ~held & ~decided
            elif marked := marks.rejections(sheet, marks.marking_columns([name])):
                for reason in FAILURES.intersection(marked):
                    failed |= ~held & marked[reason]
            else:
                # A run that crashed has no numbers with which to meet a condition.
                wanted &= held | (condition.is_numeric and np.isnan(numbers.values[name]))
        return failed & wanted

    def _marked(self, sheet: Sheet) -> dict[str, Bools]:
        found: dict[str, Bools] = {}
        by_trial = optuna.rejections(sheet) if self.trial_columns else {}
        for each in (by_trial, sheet.rejected, marks.rejections(sheet, self.marking_columns)):
            for reason in [reason for reason in each if reason not in self.kept_reasons]:
                found[reason] = found.get(reason, np.False_) | each[reason]
        return found

    def _rejections(self, sheet: Sheet, numbers: Numbers) -> dict[str, Bools]:
        found = self._marked(sheet)
        values = [numbers.values[name] for name in self.objectives]
        if "missing" not in self.kept_reasons and not all(np.isfinite(v).all() for v in values):
            found["missing"] = np.logical_or.reduce(np.isnan(values))
            found["infinite"] = np.logical_or.reduce(np.isinf(values))
        return found


def names_objectives(options: Options, columns: Collection[str]) -> bool:
    """Whether the user lists the objectives, and so nothing is guessed."""
    if options.curve:
        return bool(options.curve[1])
    is_all = options.resolver(columns).means_all(options.objectives)
    return options.objectives is not None and not is_all


def file_column(columns: Collection[str], files: int) -> list[str]:
    """Return the name of the column that names each row's file, if there are several."""
    name = "file"
    while name in columns:
        name = f"source {name}"
    return [name] if files > 1 else []


def select(sheet: Sheet, options: Options, headers: Headers, is_whole: bool) -> Selection:
    """Choose the objectives and rows by the options, judging by this sheet.

    `is_whole` says that the sheet has all the rows.
    """
    names, curve, designs = sheet.columns, options.curve, sheet.design_columns
    every = list(dict.fromkeys([*names, *(name for _, header in headers for name in header)]))
    added = file_column(every, len(headers))
    conditions = tuple(parse_condition(text, sheet, added) for text in options.where)
    fixed = [condition.column for condition in conditions if condition.fixes_column]
    directed = options.columns_with_directions(names)
    notes: list[str] = []
    if curve:
        chosen = choose_axes(sheet, *curve)
    elif names_objectives(options, names):
        chosen = _listed_objectives(sheet, options)
    else:
        labels = options.resolver([*names, *added]).columns([*options.by, *options.average])
        chosen, notes = choose_objectives(sheet, directed, [*labels, *sheet.labels], fixed)
    directions = {} if curve else _directions(sheet, options, chosen)
    if not (options.objectives or curve or are_clear(sheet, chosen, directed, is_whole)):
        raise objectives_question(sheet, chosen, directed, directions)
    # Below "mass", "max" may be an aim, or the greatest of several runs.
    marked = [n for n in chosen if sheet.direction_row.get(folded(n), "").lower().startswith("max")]
    if not curve and (unclear := [name for name in marked if name not in directions]):
        raise direction_question(unclear, directions)
    if not designs:
        check_units(sheet, chosen, fixed)

    are_trials = not designs and optuna.objectives_of(sheet)
    trial_columns = optuna.deciding_columns(names) if are_trials else []
    if trial_columns and not (directions or curve):
        notes.append(
            "Optuna's table does not record the directions, so every objective is minimised. "
            "Name the others with --maximize."
        )
    if not (names_objectives(options, names) or trial_columns):
        _check_same_columns(sheet.source, headers)
    # To ask for one value of a column, as with "feasible=false", is to overrule its marks.
    unsettled = (n for n in every if n not in (*chosen, *fixed, *trial_columns))
    marking, kept = (
        [] if designs else marks.marking_columns(unsettled),
        _kept_reasons(sheet, options),
    )
    if designs and designs.feasible in fixed:
        kept |= {"infeasible"}
    suspects, unchecked_labels = [], []
    if not (options.keep_infeasible or curve or sheet.objectives):
        limited = [condition.column for condition in conditions]
        free = [name for name in names if name not in (*chosen, *trial_columns)]
        # The rows of a file that lacks a column are not blank in it.
        suspects = [
            suspect
            for suspect in find_suspects(sheet, free, limited)
            if suspect.kind != "blank" or all(suspect.column in header for _, header in headers)
        ]
        unchecked_labels = [name for name in free if name not in (*limited, *marking)]
    return Selection(
        tuple(chosen),
        directions,
        conditions,
        tuple(trial_columns),
        tuple(marking),
        kept,
        tuple(suspects),
        tuple(unchecked_labels),
        tuple(notes),
        designs,
    )


def _check_same_columns(model: str, headers: Headers) -> None:
    expected = dict(headers)[model]
    for source, names in headers:
        odd = set(map(folded, names)) ^ set(map(folded, expected))
        if differing := [name for name in [*expected, *names] if folded(name) in odd]:
            raise ColumnChoiceError(
                f"{model} and {source} have different columns: only one has "
                f"{quote_all(differing)}. Search them one at a time, or choose among the columns "
                "they share"
            )


def _kept_reasons(sheet: Sheet, options: Options) -> frozenset[str]:
    """Return the reasons for skipping a row that the options switch off."""
    kept = (
        SKIP_REASONS
        if options.keep_infeasible
        else _KEPT_ON_A_CURVE
        if options.curve
        else frozenset()
    )
    # Among repeated runs, a missing value says that the run failed.
    return kept | {"missing"} if sheet.refuses_missing and not options.average else kept


def _directions(sheet: Sheet, options: Options, chosen: Sequence[str]) -> dict[str, bool]:
    """Return the directions that the file declares, overruled by the user's."""
    stated = {
        name: stated_direction(f"{name} {sheet.direction_row.get(folded(name))}") for name in chosen
    }
    declared = {name: is_more for name, is_more in stated.items() if is_more is not None}
    declared |= {name: name in sheet.maximized for name in chosen if name in sheet.objectives}
    directions = options.directions(options.resolver(sheet.columns, chosen), declared)
    return {chosen[j]: is_maximized for j, is_maximized in directions.items()}


def _listed_objectives(sheet: Sheet, options: Options) -> list[str]:
    chosen = options.resolver(sheet.columns).chosen_objectives(options.objectives)
    if len(chosen) < 2:
        raise InputError(
            f"{sheet.source}: at least two objectives are needed, and there "
            f"{f'is only {quoted(chosen[0])}' if chosen else 'are none'}. Name two or more of "
            f"{quote_all(sheet.columns)} with --objectives."
        )
    return chosen
