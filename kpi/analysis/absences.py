"""The results that a study's spec asks for and its store lacks: failed, or not yet computed."""

from collections import defaultdict
from dataclasses import dataclass

from kpi.store import Store
from kpi.store.parts import missing_seeds
from kpi.store.units import Unit


@dataclass(frozen=True, eq=False)
class Absence:
    """Some seeds of a unit. They failed with `error` or, without one, are still to be done."""

    unit: Unit
    seeds: list[int]
    error: str | None

    def __str__(self) -> str:
        words = self.unit.describe(self.seeds)
        return words if self.error is None else f"{words} failed: {self.error}"


def find_absences(store: Store) -> list[Absence]:
    """Return those that failed, then the others. A unit has one for each of its errors."""
    missing, errors = missing_seeds(store.units, store.parts()), store.failures()
    found = []
    for unit in store.units:
        by_error = defaultdict(list)
        for seed in missing[unit.key]:
            by_error[errors.get((unit.key, seed))].append(seed)
        found += [Absence(unit, seeds, error) for error, seeds in by_error.items()]
    return sorted(found, key=lambda absence: absence.error is None)
