"""The units that fail: how often each is tried, and how they are named in the end."""

import logging
import traceback

from distributed import KilledWorker

from kpi.errors import InputError, RunError
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.errors import RunTimedOut
from kpi.study.running.workers import Log

TRIES = 3
_MOST_NAMED = 50


class Failures:
    def __init__(self, store: Writer, log: Log) -> None:
        self._store, self._log = store, log
        # Each unit's latest error, by its key, and how often each of its seeds has failed.
        self._errors: dict[str, BaseException] = {}
        self._tries: dict[tuple[str, int], int] = {}

    def count(self, unit: Unit, seed: int, error: BaseException, is_final: bool = False) -> bool:
        """Record a failure, and return whether the seed gets another try."""
        tries = self._tries.get((unit.key, seed), 0) + 1
        details = "".join(traceback.format_exception(error))
        self._log(logging.ERROR, f"{unit.describe([seed])} failed, in try {tries}.\n{details}")
        self._errors[unit.key] = error
        self._tries[unit.key, seed] = TRIES if is_final or isinstance(error, RunTimedOut) else tries
        return not self.is_given_up(unit, seed)

    def forgive(self, unit: Unit, seed: int) -> None:
        self._tries.pop((unit.key, seed), None)

    def is_given_up(self, unit: Unit, seed: int) -> bool:
        return self._tries.get((unit.key, seed), 0) >= TRIES

    def by_unit(self, kind: type[Unit]) -> dict[str, BaseException]:
        """Return the error of each unit that has one and is not done, by the unit in words."""
        return {
            unit.describe(seeds): self._errors[unit.key]
            for unit in self._store.units_of(kind)
            if unit.key in self._errors
            if (seeds := [s for s in self._store.to_do(unit) if (unit.key, s) in self._tries])
        }


def listed(failures: dict[str, BaseException]) -> str:
    lines = [f"{unit}: {in_words(error)}" for unit, error in failures.items()]
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"and {len(lines) - _MOST_NAMED:,} more"]
    return "\n  ".join(["These units failed:", *lines])


def in_words(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return "it crashed its workers, or took too much of their memory"
    plain = isinstance(error, InputError | RunError)
    return str(error) if plain else f"{type(error).__name__}: {error}"
