"""The standings and convergence of a running study, from the runs stored so far.

Indicators other than `igd` are stored only at the study's end. Until then they are estimated from
the first runs on a few instances.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from kpi.analysis.comparisons import quartiles
from kpi.analysis.curves import Curve, convergence_curve
from kpi.analysis.indicators import INDICATORS, Indicator, Targets, indicators_for
from kpi.analysis.ranking import Ranking, losses
from kpi.analysis.samples import (
    Sample,
    Samples,
    comparable,
    final_populations,
    is_concluded,
    read_samples,
    stored_indicators,
)
from kpi.analysis.targets import find_targets, true_knees
from kpi.arrays import Floats
from kpi.store import Store
from kpi.store.parts import Part
from kpi.store.schemas import snapshot_matrices
from kpi.store.units import Unit

MOST_INSTANCES = 4
_MOST_RUNS, _MOST_SNAPSHOTS = 7, 20
# A monitor asks again every few seconds, and each part is read only once.
_RUNS_READ: WeakKeyDictionary[Store, dict[Part, pa.Table]] = WeakKeyDictionary()


@dataclass(eq=False)
class InstanceSoFar:
    """The algorithms that have runs on one instance."""

    store: Store
    name: str
    units: list[Unit]
    samples: list[Sample]
    # The first indicator that the store holds for all of these runs.
    stored: Indicator | None

    @cached_property
    def indicator(self) -> Indicator:
        return self.stored or INDICATORS[indicators_for(None, False, self._objectives)[0]]

    def values(self) -> dict[str, Floats]:
        """Return the indicator's value for each run, by algorithm."""
        if self.stored:
            values = [sample.values[self.stored.name] for sample in self.samples]
        else:
            values = [self._measured(runs) for runs in self._first_runs]
        return {unit.name: one for unit, one in zip(self.units, values, strict=True)}

    def curves(self) -> Iterator[tuple[str, Curve]]:
        """Yield each algorithm that has snapshots, with the convergence of its first runs."""
        for unit in self.units if self.indicator.name in INDICATORS else []:
            parts = self.store.parts(unit) if "snapshots" in unit.tables else []
            end = parts[0].seeds[0] + _MOST_RUNS if parts else 0
            pieces = [self.store.read_part(p, "snapshots") for p in parts if p.seeds[0] < end]
            if not (sum(map(len, pieces)) and self.indicator.applies(self._targets)):
                continue
            table = pa.concat_tables(pieces)
            table = table.filter(table["seed"].to_numpy() < end)
            step = -(-len(table) // (_MOST_RUNS * _MOST_SNAPSHOTS))
            table = table.take(np.arange(len(table) - 1, -1, -step))
            seeds, evaluations = table["seed"].to_numpy(), table["evaluations"].to_numpy()
            values = self._measured(snapshot_matrices(table))
            yield unit.name, convergence_curve(seeds, evaluations, values)

    def _measured(self, populations: list[Floats]) -> Floats:
        return np.array([self.indicator(rows, self._targets) for rows in populations])

    @cached_property
    def _first_runs(self) -> list[list[Floats]]:
        return [list(islice(final_populations(self.store, [u]), _MOST_RUNS)) for u in self.units]

    @property
    def _objectives(self) -> int:
        return int(self._first_runs[0][0].shape[1])

    @cached_property
    def _targets(self) -> Targets:
        knees = true_knees(self.store, self.name)
        runs = (rows for runs in self._first_runs for rows in runs)
        return find_targets(self.store, self.name, self._objectives, knees, [self.indicator], runs)


@dataclass(frozen=True, eq=False)
class StandingsSoFar:
    """The algorithms that have begun, ranked by median on the instances where all have a run."""

    algorithms: list[str]
    ranking: Ranking
    # The names of the indicators by which those instances are ranked.
    indicators: list[str]


def instances_so_far(store: Store) -> list[InstanceSoFar]:
    indicators, samples = stored_indicators(store), samples_so_far(store)
    started = defaultdict(list)
    for unit in store.units:
        if unit.kind == "evolution" and (unit.instance, unit.name) in samples:
            started[unit.instance].append(unit)
    instances = []
    for name, units in started.items():
        own = [samples[name, unit.name] for unit in units]
        stored = (one for one in indicators if all(one.name in s.values for s in own))
        instances.append(InstanceSoFar(store, name, units, own, next(stored, None)))
    return instances


def rank_so_far(instances: list[InstanceSoFar]) -> StandingsSoFar:
    algorithms = list(dict.fromkeys(unit.name for one in instances for unit in one.units))
    complete = [one for one in instances if len(one.units) == len(algorithms)]
    ranked = [one for one in complete if one.stored]
    ranked += [one for one in complete if not one.stored][:MOST_INSTANCES]
    table = np.empty((len(ranked), len(algorithms)))
    for row, instance in zip(table, ranked, strict=True):
        values = instance.values()
        row[:] = losses([quartiles(values[name])[1] for name in algorithms], instance.indicator)
    indicators = list(dict.fromkeys(one.indicator.name for one in ranked))
    return StandingsSoFar(algorithms, Ranking.of_algorithms(table), indicators)


def samples_so_far(store: Store) -> Samples:
    if is_concluded(store):
        return read_samples(store, stored_indicators(store))
    read, samples = _RUNS_READ.setdefault(store, {}), {}
    for unit in store.units:
        if unit.kind == "evolution" and (parts := store.parts(unit)):
            read |= {part: store.read_part(part, "runs") for part in parts if part not in read}
            runs = pa.concat_tables(read[part] for part in parts)
            samples[unit.instance, unit.name] = Sample.of(runs, unit.seeds)
    return comparable(store, samples)
