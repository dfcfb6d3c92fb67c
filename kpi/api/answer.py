"""The one path from rows to an answer, shared by the commands, the flow and the functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from kpi.api.designs import designs_of, notes_on_failures
from kpi.api.directions import stated_directions
from kpi.api.source import Source, in_memory
from kpi.arrays import Ints
from kpi.decisions.averages import Runs
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision, Preference
from kpi.decisions.groups import decide_groups
from kpi.decisions.preferences import make_preference
from kpi.directions import direction_question, undirected_gains
from kpi.errors import InputError
from kpi.methods.catalogue import RowMethod
from kpi.search.front import Front
from kpi.search.request import Objectives, Request, as_list, make_request, position, whole_number
from kpi.search.steps import checked, searched


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    method: str | RowMethod | None = None
    maximize: Objectives = None
    count: int | None = None
    divisions: int | None = None
    keep_dominated: bool = False
    device: str = "auto"
    stability: bool = False
    sensitivity: float | None = None
    log: Objectives = ()
    ranges: Any = None


@dataclass(frozen=True, kw_only=True)
class Options(SearchOptions):
    """What the user asks, not yet checked. `find_knees` describes each."""

    minimize: Objectives = None
    where: Any = ()
    keep_infeasible: bool = False
    weights: Any = None
    worth: Any = None
    target: Any = None
    shortlist: int | None = None
    by: Any = None
    average: Any = None

    def check(self, objectives: Sequence[str]) -> tuple[Request, Preference]:
        chosen = {field.name: getattr(self, field.name) for field in fields(SearchOptions)}
        request = make_request(objectives, **chosen)
        whole_number("shortlist", self.shortlist)
        return request, make_preference(request, self.weights, self.worth, self.target)


def answer(source: Source, options: Options) -> Decision:
    names = source.objectives
    directions = stated_directions(names, options.maximize, options.minimize, source.directions)
    options = replace(options, maximize=[directions.get(name, False) for name in names])
    request, preference = options.check(names)
    by, average = (_columns(source, options, argument) for argument in ("by", "average"))
    if len(by) > 1:
        raise InputError(f"by names {len(by)} columns, and takes one column. Choose one.")
    if set(by) & set(average):
        raise InputError(
            f'by and average both name "{by[0]}". Runs are averaged within each group, so leave '
            "it out of average."
        )
    _check_directions(source, request, directions)
    runs, labels_of_runs = None, source.labels
    if average:
        # Ranges, like limits, hold for a design's mean and not for its single runs.
        source, runs = designs_of(source, _all_rows(source, request), [*by, *average])
    labels, notes = source.labels, list(source.notes)

    found = searched(source.shards, request)
    decision = decide(found, preference, options.shortlist)
    if runs:
        decision = replace(decision, repeats=runs.repeats(found.front, decision))
        notes += notes_on_failures(runs, decision.pick.index)
    if by:
        block = in_memory(found.given)
        # A small group cannot tell by itself that its worst row is useless.
        block = block.where(~np.isin(block.all_rows(), decision.off_scale_rows))
        groups = decide_groups(block, source.cells(by[0], block.all_rows()), request, preference)
        groups = tuple(replace(g, decision=replace(g.decision, labels=labels)) for g in groups)
        decision = replace(decision, grouped_by=by[0], groups=groups)
    if source.check_recommended:
        rows = _recommended(decision, runs)
        source.check_recommended(rows, labels_of_runs(rows) if labels_of_runs else {})
    return replace(decision, labels=labels, warnings=(*notes, *decision.warnings))


def _all_rows(source: Source, request: Request) -> Front:
    """The rows, checked, with those beyond the ranges."""
    return checked(source.shards, replace(request, ranges=np.full_like(request.ranges, np.nan)))


def _check_directions(source: Source, request: Request, directions: Mapping[str, bool]) -> None:
    """Ask about an objective that is named like a gain, unless it is constant."""
    if gains := undirected_gains(source.objectives, directions):
        census = _all_rows(source, request).census
        varies = dict(zip(source.objectives, census.low < census.high, strict=True))
        if gains := [name for name in gains if varies[name]]:
            raise direction_question(gains, directions)


def _recommended(decision: Decision, runs: Runs | None) -> Ints:
    """The rows behind the pick, the shortlist and each group's pick."""
    shortlist = decision.shortlist.rows.tolist() if decision.shortlist else []
    picks = [group.decision.pick.index for group in decision.groups]
    rows = np.array([decision.pick.index, *shortlist, *picks])
    return runs.rows_of(rows) if runs else rows


def _columns(source: Source, options: Options, argument: str) -> list[str]:
    names = as_list(getattr(options, argument))
    for name in names:
        if name in source.objectives:
            raise InputError(f'{argument} names the objective "{name}". Name another column.')
        if not source.columns:
            raise InputError(
                f'{argument} names "{name}", but every column is an objective. Give a table with '
                "that column."
            )
    return [source.columns[position(source.columns, name, argument, "column")] for name in names]
