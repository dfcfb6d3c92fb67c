"""The steps from an input to a decision, which `find_knees`, `kpi find` and the flow all take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kpi.arrays import Ints
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision, DesignColumns, Labels
from kpi.decisions.groups import decide_groups
from kpi.decisions.repeated_runs import RunConditions, Runs, sound_runs
from kpi.directions import direction_question, undirected_gains
from kpi.options import Options
from kpi.search.front import Front
from kpi.search.shards import LocalShards, Shards
from kpi.search.steps import run_search, validated_front
from kpi.wording import quoted


@dataclass(frozen=True, eq=False)
class Source:
    """The objectives' values as shards, the options resolved for them, and the other columns."""

    shards: Shards
    options: Options
    # The cells of a few rows in all other columns, and of many rows in one.
    labels: Labels | None = None
    cells: Callable[[str, Ints], Sequence[Any]] | None = None
    # The cells of a few rows in a data frame's index.
    index: Labels | None = None
    # What the reader decided for the user.
    notes: Sequence[str] = ()
    # Raises a question if one of the given rows, with their labels, may be infeasible or failed.
    check_recommended: Callable[[Ints, Mapping[str, Sequence[Any]]], None] | None = None
    # Given only with `average`.
    run_conditions: RunConditions | None = None
    design_columns: DesignColumns | None = None


def recommend(source: Source) -> Decision:
    """Average any repeated runs, find the knees, make the pick, and do the same for any groups."""
    options, given, runs = source.options, source, None
    _check_directions(source)
    if options.average:
        source, runs = _averaged(source)

    search = run_search(source.shards, options)
    decision = _labelled(decide(search), source)
    notes = list(source.notes)
    if runs:
        decision = replace(decision, repeats=runs.repeats(search.front, decision))
        notes += runs.notes_on(decision.pick.index)
    if options.by:
        decision = _with_groups(decision, search.given, source)

    if given.check_recommended:
        rows = _recommended_rows(decision, runs)
        given.check_recommended(rows, given.labels(rows) if given.labels else {})
    return replace(decision, warnings=(*notes, *decision.warnings))


def _labelled(decision: Decision, source: Source) -> Decision:
    return replace(decision, labels=source.labels, design_columns=source.design_columns)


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


def _averaged(source: Source) -> tuple[Source, Runs]:
    """The designs to search, each the mean of its runs, and those runs."""
    given, cells = _all_rows(source), source.cells
    assert cells is not None
    assert source.run_conditions is not None

    def design_keys(rows: Ints) -> list[tuple[Any, ...]]:
        columns = [*source.options.by, *source.options.average]
        return list(zip(*(cells(name, rows) for name in columns), strict=True))

    runs, skipped, notes = sound_runs(given.in_memory(), design_keys, source.run_conditions)
    designs = replace(runs.averaged(), skipped=given.stats.skipped + skipped)
    labels = source.labels and runs.common_labels(source.labels)
    notes = [*source.notes, *notes]
    return replace(source, shards=LocalShards([designs]), labels=labels, notes=notes), runs


def _with_groups(decision: Decision, given: Front, source: Source) -> Decision:
    assert source.cells is not None
    (column,), block = source.options.by, given.in_memory()
    # A small group cannot tell by itself that its worst row is useless.
    block = block.where(~np.isin(block.all_rows(), decision.off_scale_rows))
    groups = decide_groups(block, source.cells(column, block.all_rows()), source.options)
    kept = [group for group in groups if group.decision.limits == decision.limits]
    warnings = decision.warnings
    if names := [quoted(str(group.name)) for group in groups if group not in kept]:
        warnings += (f"No row meets the limits where {quoted(column)} is {' or '.join(names)}.",)
    groups = tuple(replace(g, decision=_labelled(g.decision, source)) for g in kept)
    return replace(decision, grouped_by=column, groups=groups, warnings=warnings)


def _recommended_rows(decision: Decision, runs: Runs | None) -> Ints:
    """The input rows behind the pick, the shortlist and each group's pick."""
    shortlist = decision.shortlist.rows.tolist() if decision.shortlist else []
    picks = [group.decision.pick.index for group in decision.groups]
    rows = np.array([decision.pick.index, *shortlist, *picks])
    return runs.rows_of(rows) if runs else rows
