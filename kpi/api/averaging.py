"""Turn repeated runs into the designs to search, each the mean of its runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kpi.api.inputs.source import Source
from kpi.arrays import Ints
from kpi.decisions.decision import Labels
from kpi.decisions.groups import numbered
from kpi.decisions.repeated_runs import Runs
from kpi.errors import InputError
from kpi.search.front import Front
from kpi.search.shards import LocalShards
from kpi.wording import counted, quote_all

_RUNS_COMPARED = 1_000


def average_runs(source: Source, given: Front) -> tuple[Source, Runs]:
    """Return the designs that meet the limits and did not fail in most runs, and their runs.

    `given` holds the runs that have a result. Ranges and limits apply to the means.
    """
    assert source.cells is not None
    block, columns = given.in_memory(), [*source.options.by, *source.options.average]
    rows = np.concatenate([block.all_rows(), source.failed_rows])
    codes, keys = numbered(list(zip(*(source.cells(name, rows) for name in columns), strict=True)))
    designs, failed = np.split(codes, [len(block.points)])
    counts = np.bincount(designs)
    runs = Runs(block, designs, np.bincount(failed, minlength=len(counts))[: len(counts)])
    unsound = runs.mostly_failed()
    beyond = ~unsound & ~runs.within(source.limits)
    if not (kept := ~unsound & ~beyond).any():
        raise InputError(
            f"No design is left: {unsound.sum():,} failed in most of their runs, and "
            f"{beyond.sum():,} miss a limit on average. Check the runs, and the conditions."
        )
    left_out = {
        "mostly failed": counts[unsound],
        "filtered": counts[beyond],
        "averaged": counts[kept] - 1,
    }
    skipped = given.stats.skipped + Counter({why: int(n.sum()) for why, n in left_out.items()})
    names = [", ".join(map(str, keys[design])) for design in np.flatnonzero(unsound)]
    note = f"Skipped {counted(len(names), 'design')} that failed in most runs: {quote_all(names)}."
    runs = runs.of(kept)
    averaged = replace(
        source,
        shards=LocalShards([replace(runs.averaged(), skipped=skipped)]),
        labels=_of_designs(source.labels, runs),
        notes=[*source.notes, *[note] * bool(names)],
    )
    return averaged, runs


def notes_on_failures(runs: Runs, pick: int) -> list[str]:
    design = runs.designs[runs.block.positions_of(np.array([pick]))[0]]
    failures, results = runs.failures[design], np.count_nonzero(runs.designs == design)
    note = f"The pick failed in {failures:,} of its {failures + results:,} runs."
    return [note] * bool(failures)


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
