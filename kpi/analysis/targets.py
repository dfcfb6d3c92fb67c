"""The front and knees against which runs are measured: known ones, or those of all runs pooled."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from scipy.spatial.distance import cdist

from kpi.analysis.indicators import MATCH_DISTANCE, POOLING_METHOD, Indicator, Targets
from kpi.analysis.samples import gives_knees, reference_point, scaled_instances
from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.kernels.dominance import dominated_and_repeated
from kpi.plugins import is_plugin
from kpi.problems import get_instance
from kpi.problems.knee_regions import near_knees
from kpi.search.steps import search_points
from kpi.store import Store
from kpi.store.schemas import as_matrix
from kpi.store.units import FrontUnit

# Runs on a continuous front dominate few of each other's rows, so the pool must be thinned.
_MOST_POOLED_ROWS = 25_000
# The time that IGD+ takes is proportional to this.
_MOST_FRONT_ROWS = 5_000


@dataclass(frozen=True, eq=False)
class Pool:
    """The non-dominated rows of all runs, and those of the even and of the odd runs."""

    front: Floats
    halves: list[Floats]


def find_targets(
    store: Store,
    instance: str,
    objectives: int,
    knees: Floats | None,
    indicators: Iterable[Indicator],
    runs: Iterable[Floats],
    regions: Floats | None = None,
) -> Targets:
    """Return what these indicators need on an instance.

    `knees` are its true knees. Where those or its front are unknown, they come from `runs`, the
    final rows of each run, which are not read otherwise. `regions` are by default the stored ones.
    Where there are none, they are the rows of the front near the knees.
    """
    indicators = list(indicators)
    needs_regions = any("regions" in indicator.extras for indicator in indicators)
    if regions is None:
        regions = _stored_regions(store, instance) if needs_regions else np.empty((0, objectives))
    needs = {one.against for one in indicators if not (len(regions) and "regions" in one.extras)}
    is_scaled = instance in scaled_instances(store)
    needs_front = is_scaled or any("front" in indicator.against for indicator in indicators)
    pools_knees = knees is None and ("knees",) in needs
    front = np.empty((0, objectives))
    knees = front if knees is None else knees
    if needs_front or pools_knees:
        front = _known_front(store, instance, objectives)
    pools_front = needs_front and len(front) == 0
    if pools_knees or pools_front:
        pooled = pool(runs, objectives)
        knees = real_knees(pooled, front) if pools_knees else knees
        front = _thinned(pooled.front, _MOST_FRONT_ROWS) if pools_front else front
    point = reference_point(store, objectives)
    targets = Targets(front, knees, is_scaled, point, pools_front, pools_knees, regions, instance)
    if needs_regions and len(front) and not len(regions):
        near = near_knees(*targets.with_knees(front))
        return replace(targets, regions=np.vstack([knees, front[near]]))
    return targets


def true_knees(store: Store, instance: str) -> Floats | None:
    """Return the knees against which the instance's runs are measured, or None if unknown."""
    rows = store.read("true_knees", instance=instance)
    if len(rows) == 0 or any(rows["pooled"].to_pylist()):
        return None
    front = next(u for u in store.units_of(FrontUnit) if u.instance == instance)
    # The paper's grid, and the files that only [identification] names, are for methods alone.
    if front.source.knees != "exact" and not (is_plugin(front.problem) or gives_knees(store)):
        return get_instance(front.problem, **front.problem_parameters).knees
    return as_matrix(rows["values"])


def _stored_regions(store: Store, instance: str) -> Floats:
    return as_matrix(store.read("regions", instance=instance)["values"])


def pool(runs: Iterable[Floats], objectives: int, most: int = _MOST_POOLED_ROWS) -> Pool:
    """Gather the runs' non-dominated rows. A half that exceeds twice `most` rows is thinned."""
    halves, sizes = [[np.empty((0, objectives))] for _ in range(2)], [0, 0]
    for half, rows in zip(cycle((0, 1)), filter(len, runs)):
        halves[half].append(rows)
        sizes[half] += len(rows)
        if sizes[half] > 2 * most:
            kept = _thinned(_nondominated(np.vstack(halves[half])), most)
            halves[half], sizes[half] = [kept], len(kept)
    fronts = [_nondominated(np.vstack(half)) for half in halves]
    return Pool(_nondominated(np.vstack(fronts)), fronts)


def real_knees(pooled: Pool, known_front: Floats) -> Floats:
    """Return the knees of the pooled front, or none if they may be noise.

    Runs that have not converged leave bumps on any front. So the known front must have a knee too
    or, without one, each half of the runs must find the same knee, away from the corners.
    """
    knees = _knees(pooled.front)
    if len(knees) == 0 or len(known_front):
        return knees if len(_knees(known_front)) else knees[:0]
    scaled = Targets(pooled.front, knees).scaled
    shares = np.sort(scaled(knees), axis=1)
    # With two objectives a sharp knee may look like a corner, and an end is never prominent.
    is_real = (shares[:, -2] > MATCH_DISTANCE) | (shares[:, -1] < 0.5) | (knees.shape[1] == 2)
    for half in filter(len, pooled.halves):
        distances = cdist(scaled(knees), scaled(_knees(half)))
        is_real &= distances.min(axis=1, initial=np.inf) < MATCH_DISTANCE
    return knees if is_real.any() else knees[:0]


def _known_front(store: Store, instance: str, objectives: int) -> Floats:
    """Return the non-dominated rows of the instance's own front: none if it is unknown."""
    units = (unit for unit in store.units_of(FrontUnit) if unit.instance == instance)
    rows = [as_matrix(store.read_unit(unit, "fronts", ["values"])["values"]) for unit in units]
    return _nondominated(np.reshape(rows, (-1, objectives)))


def _nondominated(rows: Floats) -> Floats:
    if len(rows) == 0:
        return rows
    dominated, repeated = dominated_and_repeated(np.ascontiguousarray(rows))
    return rows[~(dominated | repeated)]


def _thinned(rows: Floats, most: int) -> Floats:
    return rows[thin(rows, most)]


def _knees(rows: Floats) -> Floats:
    return rows[search_points(rows, method=POOLING_METHOD).rows] if len(rows) else rows
