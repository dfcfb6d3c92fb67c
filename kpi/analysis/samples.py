"""Each algorithm's runs on each instance, read from a store, and their comparison."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from kpi.analysis.comparisons import Comparison, compare, ranked_last_if_nan
from kpi.analysis.indicators import (
    INDICATORS,
    KNEE_INDICATORS,
    Indicator,
    hv_definition,
    lazy_indicator,
)
from kpi.arrays import Floats, Ints
from kpi.plugins import is_plugin
from kpi.store import Store
from kpi.store.layout import DERIVED
from kpi.store.parts import Part
from kpi.store.schemas import as_matrix
from kpi.store.units import Unit

# The labels of an instance, and of a method or algorithm.
Key = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Sample:
    """The stored runs of one algorithm on one instance, by seed. What is not known is NaN."""

    planned: int
    seeds: Ints
    seconds: Floats
    evaluations: Floats
    failed_evaluations: Floats
    violation: Floats
    # By indicator, for those that have a value for every run.
    values: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, runs: pa.Table, planned: int) -> "Sample":
        """Make it from rows of the table `runs`."""
        numbers = ("seconds", "evaluations", "failed_evaluations", "violation")
        columns = {name: runs[name].cast(pa.float64()).to_numpy() for name in numbers}
        values = {n: runs[n].to_numpy() for n in KNEE_INDICATORS if not runs[n].null_count}
        return cls(planned, runs["seed"].to_numpy(), values=values, **columns)


Samples = dict[Key, Sample]


def read_samples(store: Store, indicators: Iterable[Indicator]) -> Samples:
    """Read the runs with their `igd` and `gd`, and with the stored values of these indicators."""
    planned = {(u.instance, u.name): u.seeds for u in store.units if u.kind == "evolution"}
    samples = {
        key: Sample.of(runs, planned[key])
        for key, runs in split(store.read("runs"), "instance", "survival")
    }
    others = {one.name: one for one in indicators if one.name not in KNEE_INDICATORS}
    if not others:
        return samples
    for key, rows in split(store.read("indicators"), "instance", "survival", "indicator"):
        sample, indicator = samples.get(key[:2]), others.get(key[2])
        if sample and indicator and np.array_equal(sample.seeds, rows["seed"]):
            higher = indicator.higher_is_better
            sample.values[key[2]] = ranked_last_if_nan(rows["value"], higher_is_better=higher)
    return samples


def comparable(store: Store, samples: Samples) -> Samples:
    """Drop the distances that are not yet scaled. That is done when the study is concluded."""
    unscaled = set() if is_concluded(store) else scaled_instances(store)
    return {
        key: replace(sample, values={}) if key[0] in unscaled else sample
        for key, sample in samples.items()
    }


def compare_samples(
    samples: Samples, indicator: Indicator, reference: str
) -> dict[Key, Comparison]:
    """Compare every algorithm with the reference, on each instance where the indicator applies."""
    by_instance: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (instance, algorithm), sample in samples.items():
        if indicator.name in sample.values:
            by_instance[instance][algorithm] = sample.values[indicator.name]
    return {
        (instance, row.algorithm): row
        for instance, values in by_instance.items()
        for row in compare(
            values, reference, higher_is_better=indicator.higher_is_better, worst=indicator.worst
        )
    }


def stored_indicators(store: Store) -> list[Indicator]:
    """Return the indicators that the store holds, without importing a user's code.

    Until the study is concluded, those are only `igd` and `gd`.
    """
    if not is_concluded(store):
        return [INDICATORS[name] for name in KNEE_INDICATORS]
    rows = store.read("comparisons", columns=["indicator", "higher_is_better"]).to_pylist()
    higher = {row["indicator"] for row in rows if row["higher_is_better"]}
    stored = {row["indicator"] for row in rows} or set(KNEE_INDICATORS)
    names = requested_indicators(store) or [name for name in INDICATORS if name in stored]
    found = [lazy_indicator(name, higher_is_better=name in higher) for name in names]
    definition = hv_definition(reference_point(store))
    found = [replace(one, definition=definition) if one.name == "hv" else one for one in found]
    # Titles name a report's files, so two indicators must not share one.
    titles = {one.title.casefold().replace("igd+", "igd_plus") for one in found}
    return found if len(titles) == len(found) else [replace(i, title=i.name) for i in found]


def reference_algorithm(store: Store) -> str:
    """Return the label of the algorithm with which the others are compared: the spec's first."""
    return next((entry.label for entry in store.entries("algorithms")), "")


def is_concluded(store: Store) -> bool:
    return store.folder.is_file(f"comparisons/{DERIVED}")


def scaled_instances(store: Store) -> set[str]:
    """Return the users' own instances, on which distances are scaled to the front's range."""
    return {unit.instance for unit in store.units if is_plugin(unit.problem)}


def requested_indicators(store: Store) -> list[str]:
    """Return the indicators that the spec names. Without any, the study chooses."""
    return list((store.spec.get("evolution") or {}).get("indicators", ()))


def gives_knees(store: Store) -> bool:
    """Whether the spec names a folder of the knees against which runs are measured."""
    return "knees" in (store.spec.get("evolution") or {})


def compares_nothing(store: Store) -> bool:
    """Whether the study is one run on each `kpi.Problem`, of which no indicator was asked."""
    runs = [unit for unit in store.units if unit.kind == "evolution"]
    is_one_run = len({unit.name for unit in runs}) == 1 and all(unit.seeds == 1 for unit in runs)
    are_own = {unit.instance for unit in runs} == store.roles.keys()
    return is_one_run and are_own and not requested_indicators(store)


def reference_point(store: Store, objectives: int | None = None) -> float | list[float] | None:
    """Return the spec's reference point, unless it has another number of objectives."""
    point = (store.spec.get("evolution") or {}).get("reference_point")
    return None if isinstance(point, list) and objectives not in (None, len(point)) else point


def final_rows(store: Store, part: Part) -> dict[int, Floats]:
    """Return the final rows of a part's runs, by seed. A run without a feasible row has none."""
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


def final_populations(store: Store, units: Iterable[Unit]) -> Iterator[Floats]:
    """Yield the final rows of each of the units' runs, reading one part at a time."""
    for unit in units:
        for part in store.parts(unit):
            yield from final_rows(store, part).values()


def split(table: pa.Table, *columns: str) -> Iterator[tuple[tuple, pa.Table]]:
    """Yield each combination of the columns' values with its rows, in the table's order."""
    whole = table.combine_chunks()
    numbered = whole.select(columns).append_column("place", pa.array(np.arange(len(whole))))
    groups = numbered.group_by(columns, use_threads=False).aggregate([("place", "list")])
    places = [positions.values for positions in groups["place_list"]]
    keys = zip(*(groups[name].to_pylist() for name in columns), strict=True)
    for key, positions in sorted(
        zip(keys, places, strict=True), key=lambda pair: pair[1][0].as_py()
    ):
        yield key, whole.take(positions)
