"""The search from shards to findings. It is the same in memory, on a GPU and on a cluster."""

from collections import Counter

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.errors import InputError
from kpi.kernels.association import associate
from kpi.kernels.lattice import key_steps, on_edge
from kpi.search.census import NO_ROWS, check_census
from kpi.search.cleaning import clean
from kpi.search.findings import Findings
from kpi.search.front import Front
from kpi.search.hints import hints
from kpi.search.knees import knees_of
from kpi.search.request import Request
from kpi.search.shards import Shards
from kpi.search.stability import stability

_SAMPLE_ROWS = 20_000


def search(shards: Shards, request: Request) -> Findings:
    if len(shards) == 0:
        raise InputError(NO_ROWS)
    given = Front(shards, request)
    census = given.census
    check_census(census, request.objectives)
    front, removed = (given, Counter[str]()) if request.keep_dominated else clean(given)
    knees = knees_of(front, census.rows)

    scores, edge = _scores_and_edges(front, knees.values)
    utility = len(scores) * scores - scores.sum()
    first = slice(request.count)
    rows, values = knees.rows[first], knees.values[first]
    front_rows, front_values = _rows_to_show(front, rows)
    return Findings(
        method=request.method_name,
        objectives=request.objectives,
        maximized=request.maximized,
        best=front.scale.best,
        worst=front.scale.worst,
        rows=rows,
        values=values,
        scores=scores[first],
        utility=utility[first],
        on_edge=edge[first],
        prominence=None if knees.prominence is None else knees.prominence[first],
        stability=stability(shards, request, front.scale, values) if request.stability else None,
        front_rows=front_rows,
        front_values=front_values,
        front_is_whole=len(front_rows) == front.census.rows,
        rows_read=census.rows + census.skipped.total(),
        rows_skipped=dict(census.skipped + removed),
        warnings=(*knees.warnings, *hints(given, front)),
    )


def _scores_and_edges(front: Front, values: Floats) -> tuple[Floats, Bools]:
    if front.objectives < 2:
        return np.zeros(len(values)), np.zeros(len(values), bool)
    scale, m, divisions = front.scale, front.objectives, front.divisions
    points, steps = scale.without_constants(values), key_steps(m, divisions)
    keys, scores = associate(points, scale.origin, scale.factor, divisions, steps)
    return scores, on_edge(keys, m, divisions)


def _rows_to_show(front: Front, knees: Ints) -> tuple[Ints, Floats]:
    """All rows where they are at hand or few, and otherwise the knees among some minima."""
    block = front.shards.resident()
    if block is None and front.objectives == 0:
        return knees, front.values_of(knees)
    if block is None and front.census.rows > _SAMPLE_ROWS:
        minima = front.table.rows
        rows = np.union1d(minima[:: -(-len(minima) // _SAMPLE_ROWS)], knees)
        return rows, front.values_of(rows)
    block = block or front.shards.gather()
    return block.rows_at(np.arange(len(block.points))), block.points
