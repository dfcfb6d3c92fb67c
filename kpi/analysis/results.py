"""A study's results as a report shows them, read from its store, finished or not."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import moocore
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kpi.analysis.cautions import cautions
from kpi.analysis.comparisons import Comparison
from kpi.analysis.curves import Curve, convergence_curve
from kpi.analysis.distances import Distances
from kpi.analysis.indicators import KNEE_INDICATORS, METHOD_INDICATORS, Indicator
from kpi.analysis.ranking import losses
from kpi.analysis.samples import (
    Key,
    Samples,
    comparable,
    compare_samples,
    compares_nothing,
    is_concluded,
    read_samples,
    reference_algorithm,
    split,
    stored_indicators,
)
from kpi.analysis.selection import EVERYTHING, Selection
from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.store import Store
from kpi.store.designs import Roles
from kpi.store.layout import DERIVED
from kpi.store.parts import read_file
from kpi.store.schemas import as_matrix
from kpi.store.units import Entry

Statistic = Literal["median", "mean"]

_MOST_POINTS, _MOST_LINES = 1_200, 150


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found on an instance, or the feasible rows of an algorithm's median run.

    `values` holds each indicator that applies. For an algorithm they are medians or means.
    """

    found: Floats
    values: dict[str, float]
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    """The identification or the evolution of a study. Its entrants are methods or algorithms."""

    name: str
    noun: str
    indicators: list[Indicator]
    entries: list[Entry]
    planned: list[Key]
    outcomes: dict[Key, Outcome]
    distances: Distances = field(default_factory=Distances)

    @cached_property
    def instances(self) -> list[str]:
        return list(dict.fromkeys(instance for instance, _ in self.planned))

    @cached_property
    def entrants(self) -> list[str]:
        planned = {entrant for _, entrant in self.planned}
        return [entry.label for entry in self.entries if entry.label in planned]

    def places(self, entrants: Iterable[str] | None = None) -> dict[str, int]:
        """Return the positions of these entrants, or of all, among `entrants`."""
        return {name: self.entrants.index(name) for name in entrants or self.entrants}

    @cached_property
    def unfinished(self) -> set[str]:
        """The instances on which some entrant has no result, so that none is the best."""
        return {key[0] for key in self.planned if key not in self.outcomes}

    def distances_caption(self, instances: Iterable[str], *indicators: Indicator) -> str:
        """Say what these indicators' distances measure, on the instances that have any."""
        measured = filter(self._has_distances, instances)
        return self.distances.caption(measured, indicators or self.indicators)

    def _has_distances(self, instance: str) -> bool:
        outcomes = (self.outcomes.get((instance, name)) for name in self.entrants)
        return any(one.values.keys() & KNEE_INDICATORS for one in outcomes if one)

    def value(self, key: Key, indicator: Indicator) -> float:
        outcome = self.outcomes.get(key)
        return outcome.values.get(indicator.name, np.nan) if outcome else np.nan

    def losses(self, instance: str, entrants: list[str], indicator: Indicator) -> Floats:
        return losses([self.value((instance, name), indicator) for name in entrants], indicator)


@dataclass(frozen=True, eq=False)
class StudyResults:
    name: str
    statistic: Statistic
    instances: list[Entry]
    identification: Stage
    evolution: Stage
    samples: Samples
    # By indicator.
    comparisons: dict[str, dict[Key, Comparison]]
    histories: dict[str, dict[Key, Curve]]
    # By instance. The fronts are thinned for drawing.
    fronts: dict[str, Floats]
    true_knees: dict[str, Floats]
    # By "front" and "knees", the instances on which that is pooled from all runs.
    pooled: dict[str, set[str]]
    missing: list[str]
    missing_count: int
    notes: list[str]
    # By instance, for those that are a `kpi.Problem`.
    roles: dict[str, Roles]
    compares_nothing: bool
    selection: Selection

    @property
    def stages(self) -> list[Stage]:
        """Those that have something to compare."""
        evolution = [] if self.compares_nothing else [self.evolution]
        return [stage for stage in (self.identification, *evolution) if stage.planned]

    def objectives(self, instance: str) -> int:
        found = (self.evolution.outcomes.get((instance, e)) for e in self.evolution.entrants)
        known = [self.fronts.get(instance), self.true_knees.get(instance)]
        arrays = [*known, *(outcome.found for outcome in found if outcome)]
        return max((rows.shape[1] for rows in arrays if rows is not None), default=0)


def read_results(
    whole: Store, statistic: Statistic = "median", selection: Selection = EVERYTHING
) -> StudyResults:
    """Read and compare the selected results. The first algorithm is the reference."""
    store = selection.within(whole)
    # Read first, so that a running study's work may be shown as missing, but is never hidden.
    missing, missing_count = store.missing(), store.missing_count()
    planned: dict[str, list[Key]] = defaultdict(list)
    for unit in store.units:
        planned[unit.kind].append((unit.instance, unit.name))

    indicators, reference = stored_indicators(store), reference_algorithm(store)
    samples = comparable(store, read_samples(store, indicators))
    comparisons = {one.name: compare_samples(samples, one, reference) for one in indicators}
    applicable = [one for one in indicators if comparisons[one.name]]
    true_knees = store.read("true_knees")
    pooled_fronts = read_file(store.folder, f"fronts/{DERIVED}")
    notes = [*store.notes, *cautions(store, samples)]
    if len(pooled_fronts) and len(store.entries("algorithms")) < len(whole.entries("algorithms")):
        notes.append("Pooled fronts and knees are those of all runs in the store, not only these.")
    protocol = (store.spec.get("identification") or {}).get("protocol")
    if planned["identification"] and protocol == "paper":
        notes.append("Identification follows the paper's protocol: it is told the number of knees.")
    return StudyResults(
        name=str(store.spec.get("name") or store),
        statistic=statistic,
        instances=store.entries("instances"),
        identification=Stage(
            "identification",
            "method",
            METHOD_INDICATORS,
            store.entries("methods"),
            planned["identification"],
            _identified(store),
            Distances.of_methods(store),
        ),
        evolution=Stage(
            "evolution",
            "algorithm",
            applicable,
            store.entries("algorithms"),
            planned["evolution"],
            _evolved(store, samples, comparisons, statistic),
            Distances.of_algorithms(store),
        ),
        samples=samples,
        comparisons=comparisons,
        histories=_histories(store, applicable),
        fronts=_fronts(store, pooled_fronts),
        true_knees={
            name: as_matrix(rows["values"]) for (name,), rows in split(true_knees, "instance")
        },
        pooled={
            "front": set(pooled_fronts["instance"].to_pylist()),
            "knees": set(true_knees.filter(pc.field("pooled"))["instance"].to_pylist()),
        },
        missing=missing,
        missing_count=missing_count,
        notes=notes,
        roles=store.roles,
        compares_nothing=compares_nothing(store),
        selection=selection,
    )


def _fronts(store: Store, pooled: pa.Table) -> dict[str, Floats]:
    """Return the rows to draw, without the dominated stretches that the paper's grids hold."""
    fronts = {}
    for unit in (unit for unit in store.units if unit.kind == "front"):
        stored = store.read_unit(unit, "fronts", ["values"])["values"]
        rows = as_matrix(stored or pooled.filter(pc.field("instance") == unit.instance)["values"])
        if len(rows):
            fronts[unit.instance] = _nondominated_sample(rows)
    return fronts


def _nondominated_sample(rows: Floats) -> Floats:
    if rows.shape[1] <= 3:
        rows = rows[moocore.is_nondominated(rows)]
        return rows[thin(rows, _MOST_POINTS)]
    # With more objectives, filtering all rows would take longer than drawing them.
    sample, columns = rows[thin(rows, _MOST_LINES)], np.ascontiguousarray(rows.T)
    rivals = (rows[(columns <= row[:, None]).all(axis=0)] for row in sample)
    return sample[[(rival == row).all() for row, rival in zip(sample, rivals, strict=True)]]


def _identified(store: Store) -> dict[Key, Outcome]:
    scores = store.read("identification").to_pylist()
    knees = dict(split(store.read("knees"), "instance", "method"))
    outcomes = {}
    for row in scores:
        key = row["instance"], row["method"]
        found = as_matrix(knees[key]["values"]) if key in knees else np.empty((0, 0))
        names = [one.name for one in METHOD_INDICATORS if row[one.name] is not None]
        outcomes[key] = Outcome(found, {name: row[name] for name in names})
    return outcomes


def _evolved(
    store: Store,
    samples: Samples,
    comparisons: dict[str, dict[Key, Comparison]],
    statistic: Statistic,
) -> dict[Key, Outcome]:
    outcomes = {}
    for unit in store.units:
        key = unit.instance, unit.name
        if unit.kind != "evolution" or not (sample := samples.get(key)):
            continue
        values = {
            n: getattr(rows[key], statistic) for n, rows in comparisons.items() if key in rows
        }
        # The median run is chosen by the first indicator that applies.
        order = sample.values[next(iter(values))] if values else sample.violation
        run = np.argsort(order, kind="stable")[(len(order) - 1) // 2]
        seed = int(sample.seeds[run])
        for part in (part for part in store.parts(unit) if seed in part.seeds):
            stored = store.read_part(part, "populations", ["seed", "values"])
            rows = as_matrix(stored.filter(pc.field("seed") == seed)["values"])
            outcomes[key] = Outcome(rows[:0] if sample.violation[run] > 0 else rows, values, seed)
    return outcomes


def _histories(store: Store, indicators: list[Indicator]) -> dict[str, dict[Key, Curve]]:
    curves: dict[str, dict[Key, Curve]] = {one.name: {} for one in indicators}
    if not is_concluded(store):
        return curves
    files = defaultdict(list)
    for name in store.folder.names("histories"):
        files[name.rsplit(".", 2)[0]].append(f"histories/{name}")
    columns = ["seed", "evaluations", "value"]
    for unit in (unit for unit in store.units if unit.key in files):
        pieces = (
            read_file(store.folder, path, ["indicator", *columns]) for path in files[unit.key]
        )
        for (name,), rows in split(pa.concat_tables(pieces), "indicator"):
            if name in curves:
                arrays = (rows[column].to_numpy() for column in columns)
                curves[name][unit.instance, unit.name] = convergence_curve(*arrays)
    return curves
