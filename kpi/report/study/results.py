"""What a report needs of a store, finished or not."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kpi.arrays import Floats
from kpi.report.thinning import thin
from kpi.stats.comparisons import Comparison, compare
from kpi.store import Store, open_store
from kpi.store.folder import Folder
from kpi.store.manifest import read_manifest
from kpi.store.parts import list_parts, read_file
from kpi.store.schemas import as_matrix
from kpi.store.units import Unit

# An instance, and a method or survival.
Key = tuple[str, str]

GROUPS = ("global", "local", "degenerate", "other")
_MOST_POINTS, _MOST_LINES = 1_200, 150


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found on an instance, or a survival's medians over its runs.

    For a survival, `found` holds the final feasible rows of the run with the median igd. An
    indicator that could not be worked out is NaN.
    """

    found: Floats
    igd: float
    gd: float
    f1: float = np.nan
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    """The identification or the evolution of a study."""

    name: str
    # What the stage compares: "method" or "survival".
    noun: str
    planned: list[Key]
    outcomes: dict[Key, Outcome]

    @property
    def instances(self) -> list[str]:
        return list(dict.fromkeys(instance for instance, _ in self.planned))

    @property
    def entrants(self) -> list[str]:
        return list(dict.fromkeys(entrant for _, entrant in self.planned))


@dataclass(frozen=True, eq=False)
class ReportData:
    name: str
    identification: Stage
    evolution: Stage
    under_protocol: bool
    # By instance and survival, then by indicator.
    comparisons: dict[Key, dict[str, Comparison]]
    # By instance. The fronts are thinned for drawing.
    fronts: dict[str, Floats]
    true_knees: dict[str, Floats]
    pooled: set[str]
    missing: list[str]
    notes: list[str]

    @property
    def stages(self) -> list[Stage]:
        return [stage for stage in (self.identification, self.evolution) if stage.planned]


def by_group(instances: Iterable[str]) -> dict[str, list[str]]:
    """The paper's groups that these instances fall into. Users' own problems are "other"."""
    groups: dict[str, list[str]] = {group: [] for group in GROUPS}
    for instance in instances:
        match = re.fullmatch(r"(global|local|degenerate)\d?-\w+-m\d+", instance)
        groups[match[1] if match else "other"].append(instance)
    return {group: members for group, members in groups.items() if members}


def read_results(location: str) -> ReportData:
    store = open_store(location)
    # Asked first: of a running study, work may then be shown as missing, but never hidden.
    missing = store.missing()
    folder = Folder(location)
    units = manifest.units if (manifest := read_manifest(folder)) else []
    planned: dict[str, list[Key]] = defaultdict(list)
    for unit in units:
        planned[unit.kind].append((unit.instance, unit.name))

    runs = _split(store.read("runs"), "instance", "survival")
    comparisons = _compare(runs, planned["evolution"])
    identified, evolved = _identified(store), _evolved(folder, units, runs, comparisons)
    true_knees = store.read("true_knees")
    return ReportData(
        name=str(store.spec.get("name") or store),
        identification=Stage("identification", "method", planned["identification"], identified),
        evolution=Stage("evolution", "survival", planned["evolution"], evolved),
        under_protocol=(store.spec.get("identification") or {}).get("protocol") == "paper",
        comparisons=comparisons,
        fronts={instance: _thinned_front(store, instance) for instance, _ in planned["front"]},
        true_knees={
            instance: as_matrix(rows["values"])
            for (instance,), rows in _split(true_knees, "instance").items()
        },
        pooled=set(true_knees.filter(pc.field("pooled"))["instance"].to_pylist()),
        missing=missing,
        notes=[*store.notes, *_infeasible(runs)],
    )


def _split(table: pa.Table, *columns: str) -> dict[tuple[str, ...], pa.Table]:
    rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*(table[name].to_pylist() for name in columns), strict=True)):
        rows[key].append(row)
    whole = table.combine_chunks()
    return {key: whole.take(positions) for key, positions in rows.items()}


def _infeasible(runs: dict[tuple[str, ...], pa.Table]) -> Iterator[str]:
    for (instance, survival), rows in runs.items():
        if failed := len(rows.filter(pc.field("violation") > 0)):
            yield (
                f"{instance}: {failed} of {len(rows)} runs of {survival} found no feasible row, "
                "and rank last."
            )


def _thinned_front(store: Store, instance: str) -> Floats:
    values = as_matrix(store.read("fronts", instance=instance)["values"])
    return values[thin(values, _MOST_POINTS if values.shape[1] <= 3 else _MOST_LINES)]


def _identified(store: Store) -> dict[Key, Outcome]:
    scores = store.read("identification").to_pylist()
    knees = _split(store.read("knees"), "instance", "method")
    outcomes = {}
    for row in scores:
        key = row["instance"], row["method"]
        found = as_matrix(knees[key]["values"]) if key in knees else np.empty((0, 0))
        igd, gd, f1 = np.array([row["igd"], row["gd"], row["f1"]], dtype=np.float64).tolist()
        outcomes[key] = Outcome(found, igd, gd, f1)
    return outcomes


def _compare(
    runs: dict[tuple[str, ...], pa.Table], planned: list[Key]
) -> dict[Key, dict[str, Comparison]]:
    """From the runs themselves, since a store has its comparisons only once it is finished."""
    survivals = list(dict.fromkeys(survival for _, survival in planned))
    comparisons: dict[Key, dict[str, Comparison]] = defaultdict(dict)
    for instance in dict.fromkeys(instance for instance, _ in planned):
        for indicator in ("igd", "gd"):
            samples = {
                survival: runs[instance, survival][indicator].drop_null().to_numpy()
                for survival in survivals
                if (instance, survival) in runs
            }
            for comparison in compare(samples, survivals[0]):
                comparisons[instance, comparison.survival][indicator] = comparison
    return dict(comparisons)


def _evolved(
    folder: Folder,
    units: list[Unit],
    runs: dict[tuple[str, ...], pa.Table],
    comparisons: dict[Key, dict[str, Comparison]],
) -> dict[Key, Outcome]:
    parts = list_parts(folder, kinds=["evolution"])[0]
    files = {(part.key, seed): part.file_name for part in parts for seed in part.seeds}
    outcomes = {}
    for unit in units:
        key = unit.instance, unit.name
        if unit.kind != "evolution" or key not in runs:
            continue
        (run,) = runs[key].sort_by("igd").slice((len(runs[key]) - 1) // 2, 1).to_pylist()
        seed = run["seed"]
        if file := files.get((unit.key, seed)):
            medians = {name: row.median for name, row in comparisons.get(key, {}).items()}
            stored = read_file(folder, f"populations/{file}")
            rows = as_matrix(stored.filter(pc.field("seed") == seed)["values"])
            found = rows[:0] if run["violation"] else rows
            igd, gd = (medians.get(name, np.nan) for name in ("igd", "gd"))
            outcomes[key] = Outcome(found, igd, gd, seed=seed)
    return outcomes
