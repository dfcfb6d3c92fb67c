"""The units that fail: how often each is tried, and how they are named in the end."""

import logging
import traceback
from collections import defaultdict

from distributed import KilledWorker

from kpi.errors import InputError, RunError
from kpi.store.failures import Failure
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.errors import RunTimedOut
from kpi.study.running.workers import Log
from kpi.wording import printable

TRIES = 3
_MOST_NAMED = 50


class Failures:
    def __init__(self, store: Writer, log: Log) -> None:
        self._store, self._log = store, log
        # By the unit's key and the seed, its latest error, and how often it has failed.
        self._errors: dict[tuple[str, int], BaseException] = {}
        self._tries: dict[tuple[str, int], int] = {}

    def count(self, unit: Unit, seed: int, error: BaseException, is_final: bool = False) -> bool:
        """Record a failure, and return whether the seed gets another try."""
        tries = self._tries.get((unit.key, seed), 0) + 1
        self._log(
            logging.ERROR, f"{unit.describe([seed])} failed, in try {tries}.\n{_traceback(error)}"
        )
        self._errors[unit.key, seed] = error
        self._tries[unit.key, seed] = TRIES if is_final or isinstance(error, RunTimedOut) else tries
        return not self.is_given_up(unit, seed)

    def forgive(self, unit: Unit, seed: int) -> None:
        self._tries.pop((unit.key, seed), None)
        self._errors.pop((unit.key, seed), None)

    def is_given_up(self, unit: Unit, seed: int) -> bool:
        return self._tries.get((unit.key, seed), 0) >= TRIES

    def by_unit(self, kind: type[Unit]) -> dict[str, BaseException]:
        """Return the errors of what is not done, each by its unit and its seeds in words."""
        errors = dict(self._errors)  # The monitor asks from its own thread.
        found: dict[str, BaseException] = {}
        keys = {key for key, _ in errors}
        for unit in (unit for unit in self._store.units_of(kind) if unit.key in keys):
            alike = defaultdict(list)
            for seed in self._store.to_do(unit):
                if (unit.key, seed) in errors:
                    alike[in_words(errors[unit.key, seed])].append(seed)
            found |= {unit.describe(seeds): errors[unit.key, seeds[0]] for seeds in alike.values()}
        return found

    def store(self) -> None:
        """Keep the errors of the seeds that are given up."""
        self._store.put_failures(
            {
                run: Failure(printable(in_words(error)), _traceback(error))
                for run, error in self._errors.items()
                if self._tries[run] >= TRIES
            }
        )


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


def _traceback(error: BaseException) -> str:
    return "".join(traceback.format_exception(error))
