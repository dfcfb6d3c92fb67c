"""The one path from rows to an answer, shared by the commands, the flow and the functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.decisions.averages import Runs
from kpi.decisions.decide import decide
from kpi.decisions.decision import Decision, Labels, Preference
from kpi.decisions.groups import decide_groups, numbered
from kpi.decisions.preferences import make_preference
from kpi.errors import InputError
from kpi.methods.catalogue import RowMethod
from kpi.search.findings import Findings
from kpi.search.front import Front
from kpi.search.knees import MOST_VALUES_GATHERED
from kpi.search.request import Objectives, Request, as_list, make_request, position, whole_number
from kpi.search.shards import LocalShards, Shards
from kpi.search.steps import checked, search, searched

# A front of more rows than this is a trade-off, however many rows lie behind it.
_LARGEST_DOUBTFUL_FRONT = 10
_RUNS_COMPARED = 1_000


@dataclass(frozen=True, eq=False)
class Source:
    """The user's rows, wherever they came from."""

    shards: Shards
    objectives: Sequence[str]
    # The other columns: their names, the cells of a few rows in all, and of many rows in one.
    columns: Sequence[str] = ()
    labels: Labels | None = None
    column: Callable[[str, Ints], Sequence[Any]] | None = None
    # What the reader decided for the user.
    notes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    method: str | RowMethod | None = None
    maximize: Objectives = False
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
    request, preference = options.check(source.objectives)
    by, average = (_columns(source, options, argument) for argument in ("by", "average"))
    if len(by) > 1:
        raise InputError(f"by names {len(by)} columns, and takes one column. Choose one.")
    if set(by) & set(average):
        raise InputError(
            f'by and average both name "{by[0]}". Runs are averaged within each group, so leave '
            "it out of average."
        )
    shards, labels, runs = source.shards, source.labels, None
    if average:
        # Ranges apply to a design's mean, not to its single runs.
        given = checked(shards, replace(request, ranges=np.full_like(request.ranges, np.nan)))
        block = _in_memory(given)
        keys = zip(*(_cells(source, name, block) for name in (*by, *average)), strict=True)
        runs = Runs(block, numbered(list(keys))[0])
        designs = runs.averaged()
        skipped = {**given.census.skipped, "averaged": len(block.points) - len(designs.points)}
        shards, labels = LocalShards([replace(designs, skipped=skipped)]), _of_designs(labels, runs)

    found = searched(shards, request)
    decision = decide(found, preference, options.shortlist)
    if runs:
        decision = replace(decision, repeats=runs.repeats(found.front, decision))
    if by:
        block = _in_memory(found.given)
        groups = decide_groups(block, _cells(source, by[0], block), request, preference)
        groups = tuple(replace(g, decision=replace(g.decision, labels=labels)) for g in groups)
        decision = replace(decision, grouped_by=by[0], groups=groups)
    warnings = (*source.notes, *decision.warnings, *_direction_hint(decision))
    return replace(decision, labels=labels, warnings=warnings)


def knees_only(points: Floats, **options: Any) -> Findings:
    """The search of `find_knees` without the pick, for studies that judge and time a method."""
    names = [f"f{j + 1}" for j in range(points.shape[1])]
    return search(LocalShards([Block(points)]), make_request(names, **options))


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


def _in_memory(given: Front) -> Block:
    if block := given.shards.resident():
        return block
    if given.census.rows * len(given.request.objectives) > MOST_VALUES_GATHERED:
        raise InputError(
            f"Groups and averages need all {given.census.rows:,} rows in one place, and the limit "
            f"is {MOST_VALUES_GATHERED:,} values. Search one group at a time, with --where."
        )
    return given.shards.gather()


def _cells(source: Source, name: str, block: Block) -> Sequence[Any]:
    assert source.column is not None
    return source.column(name, block.all_rows())


def _of_designs(labels: Labels | None, runs: Runs) -> Labels | None:
    """The labels without those, such as a seed, that differ between the runs of a design."""
    if labels is None:
        return None
    order = np.argsort(runs.designs, kind="stable")[:_RUNS_COMPARED]
    same_design = np.flatnonzero(np.diff(runs.designs[order]) == 0).tolist()
    cells = labels(runs.block.rows_at(order))
    varying = [n for n, c in cells.items() if any(c[i] != c[i + 1] for i in same_design)]
    return partial(_without, labels, varying)


def _without(labels: Labels, names: list[str], rows: Ints) -> Mapping[str, Sequence[Any]]:
    return {name: cells for name, cells in labels(rows).items() if name not in names}


def _direction_hint(findings: Findings) -> list[str]:
    """One wrong direction turns a front into a chain, in which the first row beats the rest."""
    front = len(findings.front_rows)
    others = sum(n for why, n in findings.rows_skipped.items() if why != "dominated")
    dominated = findings.rows_read - others - front
    is_small = findings.front_is_whole and front <= _LARGEST_DOUBTFUL_FRONT
    if not is_small or dominated < (2 if front == 1 else 6 * front):
        return []
    return [
        f"{dominated:,} of {dominated + front:,} rows are dominated, so a direction may be wrong. "
        "--maximize (maximize= in Python) must name exactly the objectives where more is better. "
        "If the best rows are placeholders or summaries, leave them out, as with --where."
    ]
