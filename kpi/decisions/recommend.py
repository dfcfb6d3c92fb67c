"""The steps from a source to a decision, which `find_knees`, `kpi find` and the flow all take."""

from dataclasses import replace

import numpy as np

from kpi.api.averaging import average_runs, notes_on_failures
from kpi.api.inputs.source import Source
from kpi.arrays import Ints
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision
from kpi.decisions.groups import decide_groups
from kpi.decisions.repeated_runs import Runs
from kpi.directions import direction_question, undirected_gains
from kpi.search.front import Front
from kpi.search.steps import run_search, validated_front


def recommend(source: Source) -> Decision:
    """Average any repeated runs, find the knees, make the pick, and do the same for any groups."""
    options, given, runs = source.options, source, None
    _check_directions(source)
    if options.average:
        source, runs = average_runs(source, _all_rows(source))

    search = run_search(source.shards, options)
    decision = replace(decide(search), labels=source.labels)
    notes = list(source.notes)
    if runs:
        decision = replace(decision, repeats=runs.repeats(search.front, decision))
        notes += notes_on_failures(runs, decision.pick.index)
    if options.by:
        decision = _with_groups(decision, search.given, source)

    if given.check_recommended:
        rows = _recommended_rows(decision, runs)
        given.check_recommended(rows, given.labels(rows) if given.labels else {})
    return replace(decision, warnings=(*notes, *decision.warnings))


def _all_rows(source: Source) -> Front:
    """The validated rows, including those beyond the ranges."""
    return validated_front(source.shards, replace(source.options, ranges={}))


def _check_directions(source: Source) -> None:
    """Ask about an objective that is named like a gain and has no direction, unless constant."""
    names = source.options.objectives
    directions = {names[j]: is_maximized for j, is_maximized in source.options.maximize.items()}
    if gains := undirected_gains(names, directions):
        stats = _all_rows(source).stats
        varies = dict(zip(names, stats.low < stats.high, strict=True))
        if gains := [name for name in gains if varies[name]]:
            raise direction_question(gains, directions)


def _with_groups(decision: Decision, given: Front, source: Source) -> Decision:
    assert source.cells is not None
    (column,), block = source.options.by, given.in_memory()
    # A small group cannot tell by itself that its worst row is useless.
    block = block.where(~np.isin(block.all_rows(), decision.off_scale_rows))
    groups = decide_groups(block, source.cells(column, block.all_rows()), source.options)
    groups = tuple(replace(g, decision=replace(g.decision, labels=source.labels)) for g in groups)
    return replace(decision, grouped_by=column, groups=groups)


def _recommended_rows(decision: Decision, runs: Runs | None) -> Ints:
    """The input rows behind the pick, the shortlist and each group's pick."""
    shortlist = decision.shortlist.rows.tolist() if decision.shortlist else []
    picks = [group.decision.pick.index for group in decision.groups]
    rows = np.array([decision.pick.index, *shortlist, *picks])
    return runs.rows_of(rows) if runs else rows
