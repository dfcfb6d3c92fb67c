"""How far a study has come, and how long the rest will take at the measured speed."""

from collections import defaultdict
from dataclasses import dataclass

from kpi.plugins import is_plugin
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.cost_estimate import duration, seconds_a_seed
from kpi.study.plan import Plan


@dataclass
class Pace:
    """One unit's work in this study. A unit without seeds counts as having one."""

    unit: Unit
    seeds: list[int]
    left: int
    # For each seed, before any is measured. It knows nothing about a user's own code.
    guess: float
    timed: int = 0
    seconds: float = 0.0

    @property
    def is_own(self) -> bool:
        return is_plugin(self.unit.instance) or is_plugin(self.unit.name)

    @property
    def measured(self) -> float | None:
        return self.seconds / self.timed if self.timed else None

    @property
    def seconds_each(self) -> float | None:
        return self.measured or (None if self.is_own else self.guess)

    @property
    def kin(self) -> list[tuple[object, ...]]:
        """Groups of units that probably miss their guess as this one does, the likeliest first."""
        kind = self.unit.kind, self.is_own
        return [(*kind, self.unit.instance, None), (*kind, None, self.unit.name), kind]


class Progress:
    """Written by the study's thread, and read by any."""

    def __init__(self, plan: Plan, store: Writer) -> None:
        self.paces = {
            unit.key: Pace(unit, seeds, len(seeds), seconds_a_seed(unit, plan))
            for unit in plan.units
            if (seeds := store.to_do(unit))
        }
        self.total = sum(pace.left for pace in self.paces.values())
        self.done = 0
        self._activity = ""

    def finish(self, unit: Unit, count: int, seconds: float = 0.0) -> None:
        pace = self.paces[unit.key]
        pace.left -= count
        if seconds > 0:
            pace.seconds, pace.timed = pace.seconds + seconds, pace.timed + count
        self.done += count
        self._activity = ""

    def give_up(self, unit: Unit, seed: int) -> None:
        self.paces[unit.key].left -= 1

    def note(self, unit: Unit, activity: str, share: float) -> None:
        """Say what a sharded search is doing."""
        self._activity = f"; {unit.describe()}, {activity}"

    def describe(self, threads: int) -> tuple[float, str]:
        """The percentage of the work that is done, and a line that says so."""
        paces = list(self.paces.values())
        factors: dict[tuple[object, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for pace in paces:
            for group in pace.kin if pace.measured else ():
                factors[group][0] += pace.seconds
                factors[group][1] += pace.timed * pace.guess
        whole = left = 0.0
        known = bool(factors)
        for pace in paces:
            kin = next((factors[group] for group in pace.kin if group in factors), None)
            known &= kin is not None or not pace.left or not pace.is_own
            each = pace.measured or pace.guess * (kin[0] / kin[1] if kin else 1)
            whole, left = whole + each * len(pace.seeds), left + each * pace.left
        percent = 100 * (1 - left / whole) if left else 100.0
        line = f"{int(percent)}%: {self.done:,} of {self.total:,} units"
        if known and left and threads:
            line += f", about {duration(left / threads)} left"
        return percent, line + self._activity
