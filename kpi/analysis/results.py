"""A study's results as a report shows them, read from its store, finished or not."""

import datetime
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Literal

import moocore
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kpi.analysis.absences import Absence, find_absences
from kpi.analysis.cautions import cautions
from kpi.analysis.comparisons import Comparison, clear_winner
from kpi.analysis.curves import Curve, convergence_curve
from kpi.analysis.distances import Distances
from kpi.analysis.indicators import DISTANCE_INDICATORS, METHOD_INDICATORS, Indicator
from kpi.analysis.ranking import losses
from kpi.analysis.samples import (
    Key,
    Sample,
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
from kpi.store.units import Entry, Unit

Statistic = Literal["median", "mean"]

_MOST_POINTS, _MOST_LINES = 1_200, 150


@dataclass(frozen=True, eq=False)
class MedianRun:
    """The run in the middle when they are sorted by each indicator in turn."""

    seed: int
    # Its own value of each indicator.
    values: dict[str, float]
    # The indicators that it took to place it: the first, and the next for as long as others tied.
    sorted_by: list[str]
    # How many other runs have the same value in every indicator, and how many there are in all.
    ties: int
    runs: int

    @classmethod
    def of(cls, sample: Sample, indicators: list[Indicator]) -> "MedianRun":
        values = {one.name: sample.values[one.name] for one in indicators}
        keys = [values[one.name] * (-1 if one.higher_is_better else 1) for one in indicators]
        run = np.lexsort([sample.violation, *keys[::-1]])[(len(sample.seeds) - 1) // 2]
        tied = np.ones(len(sample.seeds), dtype=np.bool_)
        sorted_by: list[str] = []
        for name, column in values.items():
            if not sorted_by or np.count_nonzero(tied) > 1:
                tied &= column == column[run]
                sorted_by.append(name)
        own = {name: float(column[run]) for name, column in values.items()}
        ties = int(np.count_nonzero(tied)) - 1
        return cls(int(sample.seeds[run]), own, sorted_by, ties, len(tied))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found on an instance, or the feasible rows of an algorithm's median run.

    `values` holds each indicator that applies. For an algorithm they are medians or means, and
    `mean_found` is the mean number of feasible rows with which its runs ended.
    """

    found: Floats
    values: dict[str, float]
    mean_found: float
    run: MedianRun | None = None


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
    absences: list[Absence] = field(default_factory=list)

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

    @cached_property
    def failed(self) -> set[Key]:
        """The results of which some seed has failed."""
        return {(one.unit.instance, one.unit.name) for one in self.absences if one.error}

    def distances_caption(self, instances: Iterable[str], *indicators: Indicator) -> str:
        """Say what these indicators' distances measure, on the instances that have any."""
        measured = filter(self._has_distances, instances)
        return self.distances.caption(measured, indicators or self.indicators)

    def _has_distances(self, instance: str) -> bool:
        outcomes = (self.outcomes.get((instance, name)) for name in self.entrants)
        return any(one.values.keys() & DISTANCE_INDICATORS for one in outcomes if one)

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
    regions: dict[str, Floats]
    # By "front" and "knees", the instances on which that is pooled from all runs.
    pooled: dict[str, set[str]]
    # All that the store lacks, and in words what of that has not failed.
    absences: list[Absence]
    missing: list[str]
    date: datetime.date
    # The runs' lengths, for the stores that do not hold their evaluations.
    generations: set[int]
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

    @cached_property
    def winners(self) -> dict[str, dict[str, str]]:
        """By indicator and instance, any algorithm that is significantly better than all others."""
        stage, found = self.evolution, defaultdict[str, dict[str, str]](dict)
        finished = [name for name in stage.instances if name not in stage.unfinished]
        for indicator, instance in product(stage.indicators, finished):
            runs = self.runs(instance, indicator)
            if name := clear_winner(runs, higher_is_better=indicator.higher_is_better):
                found[indicator.name][instance] = name
        return found

    def runs(self, instance: str, indicator: Indicator) -> dict[str, Floats]:
        """Return the runs' values, for each algorithm that has them on this instance."""
        return {
            name: self.samples[instance, name].values[indicator.name]
            for name in self.evolution.entrants
            if (instance, name) in self.comparisons[indicator.name]
        }

    def objectives(self, instance: str) -> int:
        found = (self.evolution.outcomes.get((instance, e)) for e in self.evolution.entrants)
        known = [self.fronts.get(instance), self.true_knees.get(instance)]
        arrays = [*known, *(outcome.found for outcome in found if outcome)]
        return max((rows.shape[1] for rows in arrays if rows is not None), default=0)


def read_results(
    whole: Store,
    statistic: Statistic = "median",
    selection: Selection = EVERYTHING,
    *,
    with_rows: bool = True,
) -> StudyResults:
    """Read and compare the selected results. The first algorithm is the reference.

    Only tables and figures need the fronts, populations and histories that `with_rows` reads.
    """
    store = selection.within(whole)
    # Read first, so that a running study's work may be shown as missing, but is never hidden.
    absences = find_absences(store)
    missing = [str(one) for one in absences if one.error is None] if absences else store.missing()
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
            [one for one in absences if one.unit.kind == "identification"],
        ),
        evolution=Stage(
            "evolution",
            "algorithm",
            applicable,
            store.entries("algorithms"),
            planned["evolution"],
            _evolved(store, samples, comparisons, applicable, statistic, with_rows),
            Distances.of_algorithms(store),
            [one for one in absences if one.unit.kind == "evolution"],
        ),
        samples=samples,
        comparisons=comparisons,
        histories=_histories(store, applicable) if with_rows else {},
        fronts=_fronts(store, pooled_fronts) if with_rows else {},
        true_knees={
            name: as_matrix(rows["values"]) for (name,), rows in split(true_knees, "instance")
        },
        regions=_regions(store) if with_rows else {},
        pooled={
            "front": set(pooled_fronts["instance"].to_pylist()),
            "knees": set(true_knees.filter(pc.field("pooled"))["instance"].to_pylist()),
        },
        missing=missing,
        absences=absences,
        date=store.date,
        generations={
            unit.settings["generations"] for unit in store.units if "generations" in unit.settings
        },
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


def _regions(store: Store) -> dict[str, Floats]:
    regions = {}
    for (instance,), stored in split(store.read("regions"), "instance"):
        rows = as_matrix(stored["values"])
        regions[instance] = rows[
            thin(rows, (_MOST_POINTS if rows.shape[1] <= 3 else _MOST_LINES) // 4)
        ]
    return regions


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
        outcomes[key] = Outcome(found, {name: row[name] for name in names}, len(found))
    return outcomes


def _evolved(
    store: Store,
    samples: Samples,
    comparisons: dict[str, dict[Key, Comparison]],
    indicators: list[Indicator],
    statistic: Statistic,
    with_rows: bool,
) -> dict[Key, Outcome]:
    outcomes = {}
    for unit in store.units:
        key = unit.instance, unit.name
        if unit.kind != "evolution" or not (sample := samples.get(key)):
            continue
        values = {
            n: getattr(rows[key], statistic) for n, rows in comparisons.items() if key in rows
        }
        run = MedianRun.of(sample, [one for one in indicators if one.name in values])
        found, mean = _found(store, unit, sample, run) if with_rows else (np.empty((0, 0)), np.nan)
        outcomes[key] = Outcome(found, values, mean, run)
    return outcomes


def _found(store: Store, unit: Unit, sample: Sample, run: MedianRun) -> tuple[Floats, float]:
    """Return the run's feasible rows, and the mean number of those over all runs."""
    feasible, count = sample.seeds[~(sample.violation > 0)], 0
    for part in store.parts(unit):
        has_run = run.seed in part.seeds
        stored = store.read_part(part, "populations", ["seed", *["values"] * has_run])
        seeds = stored["seed"].to_numpy()
        count += int(np.count_nonzero(np.isin(seeds, feasible)))
        if has_run:
            rows = as_matrix(stored["values"].filter(seeds == run.seed))
    return rows if run.seed in feasible else rows[:0], count / len(sample.seeds)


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
