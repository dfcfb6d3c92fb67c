"""A front and knees for an instance that has none of its own, from all the runs on it."""

from collections.abc import Iterable, Iterator

import moocore
import numpy as np

from kpi.api.find import find_knees
from kpi.arrays import Floats
from kpi.report.thinning import thin
from kpi.store import Store
from kpi.store.schemas import as_matrix
from kpi.store.units import Part, Unit

# Runs on a continuous front dominate few of each other's rows, so the pool must be thinned.
MOST_POOLED_ROWS = 50_000
# IGD+ takes a time in proportion to this.
MOST_FRONT_ROWS = 5_000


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


def pooled_front(runs: Iterable[Floats], objectives: int) -> Floats:
    """The non-dominated rows of all the runs, in bounded memory."""
    pool, size = [np.empty((0, objectives))], 0
    for rows in filter(len, runs):
        pool.append(rows)
        size += len(rows)
        if size > 2 * MOST_POOLED_ROWS:
            front = thinned(nondominated(np.vstack(pool)), MOST_POOLED_ROWS)
            pool, size = [front], len(front)
    return nondominated(np.vstack(pool))


def real_knees(pooled: Floats, known_front: Floats) -> Floats:
    """The pooled rows that stand out as knees. There may be none.

    Runs that have not converged leave bumps, so there are none unless the known front has one too.
    """
    if len(pooled) == 0 or (len(known_front) and not len(_knees(known_front))):
        return pooled[:0]
    return _knees(pooled)


def nondominated(rows: Floats) -> Floats:
    return rows[moocore.is_nondominated(rows)] if len(rows) else rows


def thinned(rows: Floats, most: int) -> Floats:
    return rows[thin(rows, most)]


def _knees(rows: Floats) -> Floats:
    return rows[find_knees(rows, method="prominent").indices]
