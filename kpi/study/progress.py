"""How far a study has come, for the terminal and for the Prefect UI."""

import sys
import threading
import time
from collections.abc import Mapping

from kpi.store.units import Unit
from kpi.study.cost_estimate import duration, seconds_a_seed
from kpi.study.plan import Plan

_SECONDS_BETWEEN_LINES = 10
# A study begins by compiling and by making fronts, which says nothing about its pace.
_SECONDS_BEFORE_ESTIMATE = 60
_PERCENT_BEFORE_ESTIMATE = 10


def tell(message: str) -> None:
    """A line on standard error, in place of any progress line."""
    print("\r\x1b[K" * sys.stderr.isatty() + message, file=sys.stderr, flush=True)


class Progress:
    """Counts units, with each seed as one, and weighs them by their expected time."""

    def __init__(self, plan: Plan, to_do: Mapping[str, list[int]]) -> None:
        self._costs = {unit.key: seconds_a_seed(unit, plan) for unit in plan.units}
        self._total = sum(map(len, to_do.values()))
        self._total_cost = sum(self._costs[key] * len(seeds) for key, seeds in to_do.items())
        self._done: set[tuple[str, int]] = set()
        self._done_cost = 0.0
        self._started = self._shown = time.monotonic()
        self._lock = threading.Lock()

    def advance(self, unit: Unit, seeds: list[int]) -> None:
        key = unit.key
        with self._lock:
            new = {(key, seed) for seed in seeds} - self._done
            self._done |= new
            self._done_cost += self._costs[key] * len(new)

    @property
    def percent(self) -> float:
        return 100.0 if len(self._done) == self._total else 100 * self._done_cost / self._total_cost

    def __str__(self) -> str:
        text = f"{self.percent:.0f}%: {len(self._done):,} of {self._total:,} units"
        elapsed = time.monotonic() - self._started
        if _PERCENT_BEFORE_ESTIMATE < self.percent < 100 and elapsed > _SECONDS_BEFORE_ESTIMATE:
            text += f", about {duration(elapsed * (100 / self.percent - 1))} left"
        return text

    def show(self) -> None:
        """Redraw the line on a terminal. In a log, add one now and then."""
        now = time.monotonic()
        if sys.stderr.isatty():
            print(f"\r\x1b[K{self}", end="", file=sys.stderr, flush=True)
        elif now - self._shown > max(_SECONDS_BETWEEN_LINES, (now - self._started) / 50):
            self._shown = now
            tell(str(self))
