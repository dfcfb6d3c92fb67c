"""A front and knees for an instance that has none of its own, from all the runs on it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy.spatial.distance import cdist

from kpi.analysis.indicators import MATCH_DISTANCE, POOLING_METHOD, Targets
from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.kernels.dominance import dominated_and_repeated
from kpi.search.steps import search_points
from kpi.store import Store
from kpi.store.schemas import as_matrix
from kpi.store.units import Part, Unit

# Runs on a continuous front dominate few of each other's rows, so the pool must be thinned.
MOST_POOLED_ROWS = 25_000
# IGD+ takes a time in proportion to this.
MOST_FRONT_ROWS = 5_000


@dataclass(frozen=True, eq=False)
class Pool:
    """The non-dominated rows of all runs, and those of every other run."""

    front: Floats
    halves: list[Floats]


def final_rows(store: Store, part: Part) -> dict[int, Floats]:
    """By seed, the final rows of a part's runs. A run that found no feasible row has none."""
    runs = store.read_part(part, "runs", ["seed", "violation"]).to_pydict()
    table = store.read_part(part, "populations", ["seed", "values"])
    seeds = table["seed"].to_numpy()
    order = np.argsort(seeds, kind="stable")
    values = as_matrix(table["values"])[order]
    starts, ends = (np.searchsorted(seeds[order], runs["seed"], side) for side in ("left", "right"))
    return {
        seed: values[start : start if violation else end]
        for seed, violation, start, end in zip(
            runs["seed"], runs["violation"], starts, ends, strict=True
        )
    }


def populations(store: Store, units: Iterable[Unit]) -> Iterator[Floats]:
    for unit in units:
        for part in store.parts(unit):
            yield from final_rows(store, part).values()


def known_front(store: Store, instance: str, objectives: int) -> Floats:
    """The non-dominated rows of the instance's own front. There are none if it is not known."""
    units = (unit for unit in store.units if unit.kind == "front" and unit.instance == instance)
    rows = [as_matrix(store.read_unit(unit, "fronts", ["values"])["values"]) for unit in units]
    return nondominated(np.reshape(rows, (-1, objectives)))


def pool(runs: Iterable[Floats], objectives: int) -> Pool:
    """Gather the runs' non-dominated rows, in bounded memory."""
    halves, sizes = [[np.empty((0, objectives))] for _ in range(2)], [0, 0]
    for half, rows in zip(cycle((0, 1)), filter(len, runs)):
        halves[half].append(rows)
        sizes[half] += len(rows)
        if sizes[half] > 2 * MOST_POOLED_ROWS:
            kept = thinned(nondominated(np.vstack(halves[half])), MOST_POOLED_ROWS)
            halves[half], sizes[half] = [kept], len(kept)
    fronts = [nondominated(np.vstack(half)) for half in halves]
    return Pool(nondominated(np.vstack(fronts)), fronts)


def real_knees(pooled: Pool, known_front: Floats) -> Floats:
    """Return the pooled rows that stand out as knees, if there is reason to think them real.

    Runs that have not converged leave bumps on any front. So the known front must have a knee too
    or, without one, each half of the runs must find the same knee, away from the corners.
    """
    knees = _knees(pooled.front)
    if len(knees) == 0 or len(known_front):
        return knees if len(_knees(known_front)) else knees[:0]
    scaled = Targets(pooled.front, knees).scaled
    shares = np.sort(scaled(knees), axis=1)
    # With two objectives that is how a sharp knee may look, and an end is never prominent.
    is_real = (shares[:, -2] > MATCH_DISTANCE) | (shares[:, -1] < 0.5) | (knees.shape[1] == 2)
    for half in filter(len, pooled.halves):
        distances = cdist(scaled(knees), scaled(_knees(half)))
        is_real &= distances.min(axis=1, initial=np.inf) < MATCH_DISTANCE
    return knees if is_real.any() else knees[:0]


def nondominated(rows: Floats) -> Floats:
    if len(rows) == 0:
        return rows
    dominated, repeated = dominated_and_repeated(np.ascontiguousarray(rows))
    return rows[~(dominated | repeated)]


def thinned(rows: Floats, most: int) -> Floats:
    return rows[thin(rows, most)]


def _knees(rows: Floats) -> Floats:
    return rows[search_points(rows, method=POOLING_METHOD).rows] if len(rows) else rows
