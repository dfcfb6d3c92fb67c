"""Each algorithm's runs on each instance, as a store holds them, and their comparisons."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from kpi.analysis.comparisons import Comparison, compare, ranked_last_if_nan
from kpi.analysis.indicators import INDICATORS, KNEE_INDICATORS, Indicator, described, hv_definition
from kpi.arrays import Floats, Ints
from kpi.plugins import is_plugin
from kpi.store import Store
from kpi.store.parts import DERIVED

# An instance, and a method or algorithm, each by its label.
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
    # By indicator, for those by which every run is judged.
    values: dict[str, Floats] = field(default_factory=dict)


def stored_indicators(store: Store) -> list[Indicator]:
    """The indicators that the store holds, with their directions. No user's code is imported.

    Until a study has ended, that is only `igd` and `gd`.
    """
    if not is_concluded(store):
        return [described(name) for name in KNEE_INDICATORS]
    rows = store.read("comparisons", columns=["indicator", "higher_is_better"]).to_pylist()
    higher = {row["indicator"] for row in rows if row["higher_is_better"]}
    stored = {row["indicator"] for row in rows} or set(KNEE_INDICATORS)
    names = asked_indicators(store) or [name for name in INDICATORS if name in stored]
    found = [described(name, higher_is_better=name in higher) for name in names]
    definition = hv_definition(reference_point(store))
    found = [replace(one, definition=definition) if one.name == "hv" else one for one in found]
    titles = [one.title.casefold().replace("igd+", "igd_plus") for one in found]
    return found if len(set(titles)) == len(found) else [replace(i, title=i.name) for i in found]


def asked_indicators(store: Store) -> list[str]:
    """Those that the spec names. It may leave the choice to the study."""
    return list((store.spec.get("evolution") or {}).get("indicators", ()))


def reference_point(store: Store, objectives: int | None = None) -> float | list[float] | None:
    """The spec's, unless it is a point of another number of objectives."""
    point = (store.spec.get("evolution") or {}).get("reference_point")
    return None if isinstance(point, list) and objectives not in (None, len(point)) else point


def is_concluded(store: Store) -> bool:
    return store.folder.is_file(f"comparisons/{DERIVED}")


def read_samples(
    store: Store, indicators: Iterable[Indicator], is_concluding: bool = False
) -> dict[Key, Sample]:
    """Read the runs. `igd` and `gd` are stored with each, and the other indicators at the end."""
    planned = {(u.instance, u.name): u.seeds for u in store.units if u.kind == "evolution"}
    # Until the end, runs on these may have been judged on several scales.
    waiting = {u.instance for u in store.units if is_plugin(u.problem)}
    waiting = set() if is_concluding or is_concluded(store) else waiting
    samples = {}
    for key, runs in split(store.read("runs"), "instance", "survival"):
        numbers = ("seconds", "evaluations", "failed_evaluations", "violation")
        columns = {name: runs[name].cast(pa.float64()).to_numpy() for name in numbers}
        known = {n: runs[n].to_numpy() for n in KNEE_INDICATORS if not runs[n].null_count}
        known = {} if key[0] in waiting else known
        samples[key] = Sample(planned[key], runs["seed"].to_numpy(), values=known, **columns)
    later = {one.name: one for one in indicators if one.name not in KNEE_INDICATORS}
    if not later:
        return samples
    for key, rows in split(store.read("indicators"), "instance", "survival", "indicator"):
        sample, indicator = samples.get(key[:2]), later.get(key[2])
        if sample and indicator and np.array_equal(sample.seeds, rows["seed"]):
            higher = indicator.higher_is_better
            sample.values[key[2]] = ranked_last_if_nan(rows["value"], higher_is_better=higher)
    return samples


def compare_samples(
    samples: dict[Key, Sample], indicator: Indicator, reference: str
) -> dict[Key, Comparison]:
    """Compare every algorithm with the reference, on each instance that the indicator judges."""
    by_instance: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (instance, algorithm), sample in samples.items():
        if indicator.name in sample.values:
            by_instance[instance][algorithm] = sample.values[indicator.name]
    return {
        (instance, row.survival): row
        for instance, values in by_instance.items()
        for row in compare(
            values, reference, higher_is_better=indicator.higher_is_better, worst=indicator.worst
        )
    }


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
