"""An answer in sections, which the terminal, the notebook and the page each lay out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kpi.arrays import Floats
from kpi.decisions.decision import Decision, DesignColumns
from kpi.decisions.reasons import Reason, reasons
from kpi.decisions.variables import variables_near_pick
from kpi.report import sentences
from kpi.report.document import Cell, Line, Section, Table
from kpi.report.formatting import listed, number, percent
from kpi.report.labels import RowLabels
from kpi.wording import printable

_MOST_OBJECTIVES_IN_SENTENCES = 3
_MOST_LABEL_COLUMNS, _MOST_VARIABLE_COLUMNS = 3, 8
_MOST_LABELS_IN_A_REASON = 40
_MOST_FAVOURED_NAMED = 2


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    is_text: bool = False
    is_optional: bool = False


class Sections:
    """The sections of an answer. They list `listed` knees and give reasons for `explained`."""

    def __init__(
        self, decision: Decision, listed: int | None = None, explained: int | None = None
    ) -> None:
        self.decision = decision
        self.pick_reason, self.knee_reasons = reasons(decision, explained)
        self.knee_rows: list[int] = decision.rows[:listed].tolist()
        self.neighbours, self.variables = variables_near_pick(decision)
        rows = [row for reason in (self.pick_reason, *self.knee_reasons) for row in reason.rows()]
        rows += self.knee_rows + [group.decision.pick.index for group in decision.groups]
        rows += decision.off_scale_rows.tolist()
        rows += decision.shortlist.rows.tolist() if decision.shortlist else []
        if decision.repeats and decision.repeats.rival is not None:
            rows.append(decision.repeats.rival)
        self.labels = RowLabels(decision, rows)
        self.headline = sentences.pick_headline(decision, self.labels)

    def summary(self) -> list[str]:
        """Return a few sentences on why the pick was chosen."""
        decision, reason = self.decision, self.pick_reason
        texts = sentences.why_picked(decision, reason, self.labels)
        texts += sentences.balance(decision, reason, self.labels, is_pick=True)
        texts += sentences.repeats(decision, self.labels)
        if (again := decision.resamples) and again.pick_share is not None:
            assert again.pick_low is not None
            assert again.pick_high is not None
            ends = again.pick_low, again.pick_high
            texts.append(sentences.stability(decision, "picked", again.pick_share, *ends))
        return texts

    def design(self) -> list[Section]:
        """Return the section on the picked design, if the rows are those of a `kpi.Problem`."""
        if not self.decision.design_columns:
            return []
        return [Section("The design", self._other_columns(self.pick_reason))]

    def pick(self) -> Section:
        parts = [*map(Line, self.summary()), *self._details(self.pick_reason)]
        if not self.decision.design_columns:
            parts += self._other_columns(self.pick_reason)
        parts += map(Line, sentences.variables(self.neighbours, self.variables))
        parts += map(Line, sentences.off_scale(self.decision, self.labels))
        return Section(f"Why {self.labels.mention(self.pick_reason.row)}", parts)

    def knee(self, reason: Reason) -> Section:
        facing = self.decision.oriented_for(reason.row)
        texts = [sentences.REVERSED] * (facing is not self.decision)
        texts += sentences.balance(facing, reason, self.labels, is_pick=False)
        if again := self.decision.resamples:
            found = (part[reason.rank - 1] for part in (again.share, again.low, again.high))
            texts.append(sentences.stability(self.decision, "found", *found))
        title = f"Knee {reason.rank}: {self.labels.mention(reason.row)}"
        details = [*self._details(reason), *self._other_columns(reason)]
        return Section(title, [*map(Line, texts), *details])

    def other_knees(self) -> list[Section]:
        return [self.knee(each) for each in self.knee_reasons if each.row != self.pick_reason.row]

    def tables(self) -> list[Section]:
        """Return the sections on the shortlist and the groups, if any, and last on the knees."""
        return [*self._shortlist(), *self._groups(), self._knees()]

    def _knees(self) -> Section:
        decision, count = self.decision, len(self.knee_rows)
        if not count:
            return Section(sentences.NO_KNEE, [])
        measures = []
        if decision.prominence is not None:
            measures.append(
                _Column("Prominence", [f"{x:#.3g}" for x in decision.prominence[:count]])
            )
        if decision.stability is not None:
            measures.append(_Column("Stability", [f"{x:.0%}" for x in decision.stability[:count]]))
        ranks = _Column("Knee", [str(rank + 1) for rank in range(count)])
        parts: list[Line | Table] = [self._rows(ranks, self.knee_rows, decision.values, measures)]
        if hidden := len(decision.rows) - count:
            parts.append(Line(f"... and {hidden:,} more. The exported tables list all."))
        return Section(sentences.knees_headline(decision), parts)

    def _shortlist(self) -> list[Section]:
        if (it := self.decision.shortlist) is None:
            return []
        names, size = sentences.objective_names(self.decision), len(it.rows)
        uses = [
            listed([names[j] for j in favoured[:_MOST_FAVOURED_NAMED]])
            or ("a balance" if share else "")
            for share, favoured in zip(it.shares, it.favoured, strict=True)
        ]
        measures = [
            _Column("Share of weightings", list(map(percent, it.shares))),
            _Column("Best for", uses, is_text=True),
        ]
        places = _Column("Choice", [str(place + 1) for place in range(size)])
        these = f"one of these {size}" if size > 1 else "this row"
        guarantee = (
            f"For every weighting of the objectives that was tried, {these} is the best row."
        )
        if it.mean_regret > 1e-9:
            bound = number(math.ceil(it.regret_bound * 1000 - 1e-6) / 1000, 3)
            guarantee = (
                f"For {it.coverage:.0%} of weightings of the objectives, {these} is within {bound} "
                "of the best row, on a scale where each objective's range is 1."
            )
        table = self._rows(places, it.rows.tolist(), it.values, measures)
        return [Section("Shortlist, the pick first", [table, Line(guarantee)])]

    def _groups(self) -> list[Section]:
        if not (groups := self.decision.groups):
            return []
        by, picks = printable(self.decision.grouped_by), [g.decision.pick for g in groups]
        measures = [
            _Column("Kind", [pick.kind for pick in picks], is_text=True),
            _Column("Knees", [str(len(group.decision.rows)) for group in groups]),
            _Column("Share of joint front", [percent(group.share) for group in groups]),
        ]
        names = _Column(by, [sentences.group_name(group.name) for group in groups], is_text=True)
        values = np.array([pick.point for pick in picks])
        table = self._rows(names, [pick.index for pick in picks], values, measures)
        return [Section(f"The pick of each {by}, on one scale that covers all groups", [table])]

    def _rows(
        self, key: _Column, rows: list[int], values: Floats, measures: Sequence[_Column] = ()
    ) -> Table:
        """Return a table of the rows' names, objectives, measures and variables."""
        labels, repeats, most = self.labels, self.decision.repeats, _MOST_LABEL_COLUMNS
        if designs := self.decision.design_columns:
            most = min(
                len({*designs.variables} - {*self.decision.objectives}), _MOST_VARIABLE_COLUMNS
            )
        words = [
            _Column(name, [labels.of(row)[place] for row in rows], is_text=True)
            for place, name in enumerate(labels.columns[: most + (not designs)])
        ]
        names = [column for column in words[: labels.has_names] if column.heading != key.heading]
        variables = [
            column for column in words[labels.has_names :] if column.heading != key.heading
        ]
        numbers = [
            _Column(name, [sentences.value(self.decision, j, x) for x in values[: len(rows), j]])
            for j, name in enumerate(sentences.objective_names(self.decision))
        ]
        if repeats:
            counts = repeats.counts[np.searchsorted(repeats.rows, rows)]
            numbers.append(_Column("Runs", list(map(str, counts))))
        extras = [replace(column, is_optional=True) for column in variables[:most]]
        keys = [key, _Column("Row", list(map(str, rows)))]
        return _table_of([*keys, *names, *numbers, *measures, *extras], keys=2)

    def _details(self, reason: Reason) -> list[Line | Table]:
        few = len(reason.standings) <= _MOST_OBJECTIVES_IN_SENTENCES
        return [*self._sentences(reason)] if few else [self._table(reason)]

    def _other_columns(self, reason: Reason) -> list[Line]:
        if designs := self.decision.design_columns:
            return self._design(reason, designs)
        pairs = [*zip(self.labels.columns, self.labels.of(reason.row), strict=True)]
        return _settings("Its other columns", pairs[self.labels.has_names :])

    def _design(self, reason: Reason, designs: DesignColumns) -> list[Line]:
        decision, labels = self.decision, self.labels.by_name(reason.row)
        objectives = {
            name: sentences.value(decision, j, reason.standings[j].value)
            for j, name in enumerate(decision.objectives)
        }

        def filled(names: Sequence[str], texts: dict[str, str]) -> list[tuple[str, str]]:
            return [(printable(name), texts[name]) for name in names if texts.get(name)]

        is_infeasible = labels.get(designs.feasible or "", "").lower() == "false"
        return [
            *_settings("Variables", filled(designs.variables, labels | objectives), most=None),
            *_settings("Objectives", filled(decision.objectives, objectives), most=None),
            *_settings("Other results", filled(designs.results, labels)),
            *_settings("In the table of designs", filled(designs.identity, labels)),
            *[Line("It is not feasible.")] * is_infeasible,
        ]

    def _sentences(self, reason: Reason) -> list[Line]:
        decision, lines = self.decision.oriented_for(reason.row), []
        for j, standing in enumerate(reason.standings):
            gauge = min(max(standing.shortfall, 0), 1)
            lines.append(Line(sentences.standing(decision, reason, j), gauge=gauge))
            if move := standing.cheapest_gain:
                lines.append(Line(sentences.gain(decision, move, j, self.labels), is_detail=True))
        lines += [Line("Nearest alternatives:")] * bool(reason.alternatives)
        for move in reason.alternatives:
            pairs = zip(sentences.objective_names(decision), move.changes, strict=True)
            changes = listed([f"{name} {_signed(change)}" for name, change in pairs if change])
            named = sentences.destination(decision, move, self.labels)
            lines.append(Line(f"{named}: {changes}", is_detail=True))
        return lines

    def _table(self, reason: Reason) -> Table:
        """Return a table with a line for each objective, beside the nearest alternative."""
        decision, standings = self.decision, reason.standings

        def values(heading: str, amounts: Sequence[float]) -> _Column:
            return _Column(
                heading, [sentences.value(decision, *pair) for pair in enumerate(amounts)]
            )

        gains = [standing.cheapest_gain for standing in standings]
        cheapest = [
            f"{_signed(move.changes[j])} at row {move.row}" if move else ""
            for j, move in enumerate(gains)
        ]
        columns = [
            _Column("Objective", sentences.objective_names(decision), is_text=True),
            values("Value", [standing.value for standing in standings]),
            values("Best", [standing.best for standing in standings]),
            values("Worst", [standing.worst for standing in standings]),
            _Column("Gap, % of range", [percent(standing.shortfall) for standing in standings]),
            _Column("Cheapest gain", cheapest, is_text=True),
        ]
        nearest = [values(f"Near: row {move.row}", move.values) for move in reason.alternatives[:1]]
        return _table_of(columns + nearest)


def _settings(
    lead: str, pairs: Sequence[tuple[str, str]], most: int | None = _MOST_LABELS_IN_A_REASON
) -> list[Line]:
    shown = [f"{name}={text}" for name, text in pairs[:most]]
    shown += ["..."] * (len(shown) < len(pairs))
    return [Line(f"{lead}: {', '.join(shown)}")] if pairs else []


def _table_of(columns: list[_Column], keys: int = 1) -> Table:
    return Table(
        [column.heading for column in columns],
        [list(map(Cell, row)) for row in zip(*(column.cells for column in columns), strict=True)],
        keys,
        text_columns=[j for j, column in enumerate(columns) if column.is_text],
        optional_columns=[j for j, column in enumerate(columns) if column.is_optional],
    )


def _signed(change: float) -> str:
    return f"{'+' if change > 0 else '-'}{number(abs(change), 3)}"
