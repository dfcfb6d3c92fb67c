"""What changed between two stores: results, times, versions and code."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np
from scipy.stats import false_discovery_control

from kpi.analysis.comparisons import SIGNIFICANCE, compare
from kpi.analysis.distances import distances_note
from kpi.analysis.indicators import (
    HV_REFERENCE,
    INDICATORS,
    KNEE_INDICATORS,
    METHOD_INDICATORS,
    Indicator,
    Targets,
    indicators_for,
)
from kpi.analysis.run_indicators import stored_digests
from kpi.analysis.samples import (
    Key,
    Sample,
    comparable,
    final_populations,
    gives_knees,
    read_samples,
    reference_point,
    scaled_instances,
    stored_indicators,
)
from kpi.analysis.targets import find_targets, true_knees
from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.store import Store
from kpi.store.input_records import InputRecords
from kpi.store.units import IdentificationUnit, Unit
from kpi.wording import counted

Rows = list[dict[str, Any]]
Verdict = Literal[
    "worse", "better", "not significant", "untested", "not comparable", "other seeds", "identical"
]

# Another processor may round the last digits differently.
_TOLERANCE: dict[str, Any] = {"rtol": 1e-12, "atol": 1e-14}


@dataclass(frozen=True)
class Change:
    """One indicator of a method or an algorithm on one instance. An algorithm's are medians."""

    stage: str
    instance: str
    name: str
    indicator: str
    old: float
    new: float
    verdict: Verdict
    # Of the rank-sum test, adjusted for all the tests made.
    p: float | None = None
    old_runs: int = 1
    new_runs: int = 1


@dataclass(frozen=True)
class Changes:
    """The differences between two stores."""

    old: str
    new: str
    results: list[Change]
    # Rows of stage, name, old and new seconds, and their ratio.
    times: Rows
    # Rows of what, old and new: versions of packages, and the code and settings of each unit.
    differences: Rows
    only_old: list[str]
    only_new: list[str]
    # Sentences on the algorithms whose runs are not the same in number, or not all there.
    run_counts: list[str]
    # What `igd` and `gd` measure, unless they are the literature's.
    distances: str

    @property
    def worse(self) -> list[Change]:
        return [change for change in self.results if change.verdict == "worse"]

    @property
    def better(self) -> list[Change]:
        return [change for change in self.results if change.verdict == "better"]

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values, with null for a number that is not finite."""
        results = [_finite(asdict(change)) for change in self.results]
        counts = Counter(change.verdict for change in self.results)
        return {
            "old": self.old,
            "new": self.new,
            "counts": {verdict: counts[verdict] for verdict in get_args(Verdict)},
            **{v: [row for row in results if row["verdict"] == v] for v in ("worse", "better")},
            "results": results,
            "times": list(map(_finite, self.times)),
            "differences": self.differences,
            "only_old": self.only_old,
            "only_new": self.only_new,
            "run_counts": self.run_counts,
        }


def compare_stores(old: Store, new: Store) -> Changes:
    """Compare the results that both stores hold under the same labels.

    A method's result is one number, so any change is better or worse. An algorithm's runs take a
    rank-sum test at 5%. Its p is adjusted for all such tests by Benjamini and Hochberg's method, or
    a large study would always have some that look worse by chance.
    """
    before, after = _ComparedStore(old), _ComparedStore(new)
    shared = [key for key in after.seconds if key in before.seconds]
    results = list(_method_changes(before, after))
    algorithms = defaultdict(list)
    for stage, instance, name in shared:
        if stage == "evolution":
            algorithms[instance].append(name)
    # A built-in indicator can be computed for the old store, but no user's code is imported.
    available = {*INDICATORS, *(one.name for one in before.indicators)}
    indicators = [one for one in after.indicators if one.name in available]
    for instance, names in algorithms.items():
        results += _algorithm_changes(before, after, instance, names, indicators)
    tested = [place for place, change in enumerate(results) if change.p is not None]
    adjusted = false_discovery_control([results[place].p for place in tested]) if tested else []
    for place, p in zip(tested, np.ravel(adjusted).tolist(), strict=True):
        verdict = results[place].verdict if p < SIGNIFICANCE else "not significant"
        results[place] = replace(results[place], p=p, verdict=verdict)
    only_old, only_new = (
        [f"{key[2]} on {key[1]}" for key in side.seconds if key not in other.seconds]
        for side, other in ((before, after), (after, before))
    )
    if algorithms:
        compared = {one.name for one in indicators}
        for side, only in ((before, only_old), (after, only_new)):
            only[:0] = [
                f"the indicator {i.name}" for i in side.indicators if i.name not in compared
            ]
    times, differences = _times(before, after, shared), _differences(before, after)
    notes = list(_run_counts(before, after)), distances_note(new, "comparisons")
    return Changes(str(old), str(new), results, times, differences, only_old, only_new, *notes)


class _ComparedStore:
    """The results, times and units of one of the two stores."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.units = {(unit.kind, unit.instance, unit.name): unit for unit in store.units}
        self.indicators = stored_indicators(store)
        self.samples = comparable(store, read_samples(store, self.indicators))
        rows = store.read("identification").to_pylist()
        self.identified = {(row["instance"], row["method"]): row for row in rows}
        knees = store.read("true_knees", columns=["instance", "pooled"]).to_pylist()
        known = {row["instance"] for row in knees if not row["pooled"]}
        # The instances whose distances depend on no other run, and on no file.
        self.has_fixed_distances = set() if gives_knees(store) else known - scaled_instances(store)
        self.seconds = {
            **{("identification", *key): row["seconds"] for key, row in self.identified.items()},
            **{("evolution", *key): np.median(one.seconds) for key, one in self.samples.items()},
        }

    def runs(self, unit: Unit) -> int:
        sample = self.samples.get((unit.instance, unit.name))
        return len(sample.seeds) if sample else 0

    def unit(self, instance: str, name: str) -> Unit:
        return self.units["evolution", instance, name]

    def populations(self, instance: str, names: list[str]) -> Iterator[Floats]:
        return final_populations(self.store, [self.unit(instance, name) for name in names])


def _run_counts(before: _ComparedStore, after: _ComparedStore) -> Iterator[str]:
    instances = defaultdict(list)
    for key in (key for key in after.units if key in before.units and key[0] == "evolution"):
        counts = [(side.runs(side.units[key]), side.units[key].seeds) for side in (before, after)]
        if len({*counts[0], *counts[1]}) > 1:
            old, new = (
                f"{runs:,} of {counted(seeds, 'run')}" if runs < seeds else counted(runs, "run")
                for runs, seeds in counts
            )
            instances[f"{key[2]} has {old} in the old store and {new} in the new"].append(key[1])
    for words, names in instances.items():
        yield f"{words}, on {names[0] if len(names) == 1 else counted(len(names), 'instance')}."


def _method_changes(before: _ComparedStore, after: _ComparedStore) -> Iterator[Change]:
    for key in (key for key in after.identified if key in before.identified):
        for indicator in METHOD_INDICATORS:
            old, new = (side.identified[key][indicator.name] for side in (before, after))
            verdict: Verdict = "better" if (new > old) == indicator.higher_is_better else "worse"
            verdict = "identical" if np.isclose(old, new, **_TOLERANCE) else verdict
            units = (side.units["identification", *key] for side in (before, after))
            if (
                indicator.name in KNEE_INDICATORS
                and len({isinstance(u, IdentificationUnit) and u.scaled for u in units}) > 1
            ):
                verdict = "not comparable"
            yield Change("identification", *key, indicator.name, old, new, verdict)


def _algorithm_changes(
    before: _ComparedStore,
    after: _ComparedStore,
    instance: str,
    names: list[str],
    indicators: list[Indicator],
) -> Iterator[Change]:
    """Compare an instance's runs. Values against different pooled targets are computed again."""
    sides = before, after
    is_fixed = all(instance in side.has_fixed_distances for side in sides)
    targets = cache(partial(_common_targets, sides, instance, names))

    def measured_again(name: str, indicator: Indicator) -> list[Floats]:
        runs = (side.populations(instance, [name]) for side in sides)
        return [np.array([indicator(rows, targets()) for rows in one]) for one in runs]

    def are_the_same(name: str) -> bool:
        runs = (side.populations(instance, [name]) for side in sides)
        return all(map(np.array_equal, *runs))

    for name in names:
        samples = [side.samples[instance, name] for side in sides]
        old_digests, new_digests = (
            stored_digests(side.store, side.unit(instance, name)) for side in sides
        )
        # By indicator, the values in both stores, or None if they cannot be compared.
        values: dict[Indicator, list[Floats] | None] = {}
        for one in (one for one in indicators if one.name in samples[1].values):
            is_stored = all(one.name in sample.values for sample in samples)
            is_alike = old_digests.get(one.name, "") == new_digests.get(one.name)
            if is_stored and (is_alike or (is_fixed and one.name in KNEE_INDICATORS)):
                values[one] = [sample.values[one.name] for sample in samples]
            elif one.name not in INDICATORS:
                values[one] = None
            elif one.applies(targets()):
                values[one] = measured_again(name, one)
        # Without knees, igd and gd would not notice any change.
        if not any(values.values()):
            other = INDICATORS[indicators_for(None, False, targets().front.shape[1])[0]]
            values[other] = measured_again(name, other)
        for one, both in values.items():
            # A hypervolume of 0 in every run says nothing of whether the runs have changed.
            if both and (np.concatenate(both) == one.worst).all() and not are_the_same(name):
                values[one] = None
        yield from (_tested((instance, name), one, samples, both) for one, both in values.items())


def _common_targets(
    sides: tuple[_ComparedStore, _ComparedStore], instance: str, names: list[str]
) -> Targets:
    def runs() -> Iterator[Floats]:
        return chain.from_iterable(side.populations(instance, names) for side in sides)

    widths = {rows.shape[1] for rows in runs()}
    if len(widths) > 1:
        raise InputError(
            f"{instance} has other numbers of objectives in the two stores. Give it another label."
        )
    store = sides[1].store
    knees = true_knees(store, instance)
    return find_targets(store, instance, widths.pop(), knees, INDICATORS.values(), runs())


def _tested(
    key: Key, indicator: Indicator, samples: list[Sample], values: list[Floats] | None
) -> Change:
    """Test an indicator's old and new values against each other. The p is not yet adjusted."""
    change = partial(Change, "evolution", *key, indicator.name)
    change = partial(change, old_runs=len(samples[0].seeds), new_runs=len(samples[1].seeds))
    if values is None:
        return change(math.nan, math.nan, "not comparable")
    old, new = values
    before, after = compare(
        {"old": old, "new": new}, "old", higher_is_better=indicator.higher_is_better
    )
    change = partial(change, before.median, after.median)
    _, in_old, in_new = np.intersect1d(samples[0].seeds, samples[1].seeds, return_indices=True)
    if len(in_old) and np.allclose(old[in_old], new[in_new], **_TOLERANCE):
        return change("identical" if len(in_old) == len(old) == len(new) else "other seeds")
    if not after.testable:
        return change("untested")
    # The verdict of a tie is replaced once p has been adjusted.
    return change("better" if after.verdict == "better" else "worse", after.p)


def _times(
    before: _ComparedStore, after: _ComparedStore, shared: list[tuple[str, str, str]]
) -> Rows:
    totals: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
    for key in shared:
        pair = np.array([before.seconds[key], after.seconds[key]], dtype=np.float64)
        # Imported runs have no time.
        if (pair > 0).all():
            totals[key[0], key[2]] += pair
    return [
        {"stage": stage, "name": name, "old": old, "new": new, "ratio": new / old}
        for (stage, name), pair in totals.items()
        for old, new in [pair.tolist()]
    ]


def _differences(before: _ComparedStore, after: _ComparedStore) -> Rows:
    old: dict[str, Any]
    new: dict[str, Any]
    old, new = before.store.manifest.versions, after.store.manifest.versions
    found = dict.fromkeys(_differing("version", old, new))
    old, new = (
        {"reference_point": reference_point(s.store) or HV_REFERENCE} for s in (before, after)
    )
    found |= dict.fromkeys(_differing("hv", old, new))
    old, new = _files_read(before.store), _files_read(after.store)
    found |= dict.fromkeys(_differing("file", old, {n: new.get(n, old[n]) for n in old}))
    for key in (key for key in after.units if key in before.units):
        # `code` is a digest of a user's source, and `version` that of kpi's own results.
        old, new = (
            {
                "name": unit.computed_by,
                "problem": unit.problem,
                "seeds": unit.seeds,
                **unit.settings,
            }
            for unit in (before.units[key], after.units[key])
        )
        found |= dict.fromkeys(_differing(key[1] if key[0] == "front" else key[2], old, new))
    # Imported runs have a digest for each instance, which would crowd out all other lines.
    pairs = defaultdict(list)
    for what, *pair in found:
        pairs[what].append(pair)
    return [
        {
            "what": what + (f" (1 of {len(others) + 1} changes)" if others else ""),
            "old": a,
            "new": b,
        }
        for what, ((a, b), *others) in pairs.items()
    ]


def _files_read(store: Store) -> dict[str, str]:
    records = InputRecords(store.folder, {unit.key for unit in store.units})
    current = records.current.values()
    return {name.rpartition("}/")[2]: digest for files in current for name, digest in files.items()}


def _differing(owner: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    def as_text(value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            yield f"{owner}: {name}", as_text(old.get(name, "-")), as_text(new.get(name, "-"))


def _finite(row: dict[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
