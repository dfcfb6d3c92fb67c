"""How long a study's units take: estimated at first, and then from their measured speed."""

import heapq
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from kpi.plugins import is_plugin
from kpi.store.units import EvolutionUnit, FrontUnit, IdentificationUnit, Unit
from kpi.study.planning.plan import Plan

# With no more runs than this for each thread, the order in which they end matters.
_FEW_RUNS = 4
_BATCHES_TO_PACE = 2
# Compiled code, for each objective value that it searches or evolves.
_SECONDS_A_VALUE = 2e-7
_SECONDS_A_JOB = 0.02
_SECONDS_AN_IMPORT = 0.001
# In pymoo, in a user's own Python or in a surrogate's model.
_SECONDS_AN_EVALUATION = 1e-4
_TYPICAL_FRONT_ROWS = 5_000


def seconds_a_seed(unit: Unit, plan: Plan) -> float:
    """Estimate the time of one seed on one core. A unit without seeds counts as having one."""
    problem = plan.problems[unit.instance]
    if isinstance(unit, EvolutionUnit):
        if unit.key in plan.imported:
            return _SECONDS_AN_IMPORT
        settings = unit.algorithm_settings
        generations, population = settings.get("generations", 0), settings.get("population", 0)
        evaluations = settings.get("evaluations") or population * (generations + 1)
        # A user's survival is called once a generation, and the rest of its run is compiled.
        if not is_plugin(unit.problem) and "evaluations" not in settings:
            return float(_SECONDS_A_VALUE * evaluations * problem.objectives)
        return float(_SECONDS_AN_EVALUATION * evaluations)
    assert isinstance(unit, FrontUnit | IdentificationUnit)
    rows = unit.source.points or _TYPICAL_FRONT_ROWS
    return _SECONDS_A_JOB + _SECONDS_A_VALUE * rows * problem.objectives


def is_predictable(unit: Unit) -> bool:
    """Whether the estimate can be trusted: the unit runs no code of a user's or of pymoo's."""
    return not (is_plugin(unit.problem) or is_plugin(unit.computed_by))


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@dataclass
class UnitProgress:
    """One unit's work in this study: the seeds that it had to compute, and how many are left."""

    unit: Unit
    seeds: list[int]
    left: int
    # The estimated seconds for each seed, then the seeds that were timed and their seconds.
    estimate: float
    timed: int = 0
    seconds: float = 0.0
    # By seed, the share of a paused run that is done, and its seconds so far.
    paused: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def measured(self) -> float | None:
        """The seconds for each seed, from the finished runs and the generations of the others."""
        paused = list(self.paused.values())
        runs = self.timed + sum(share for share, _ in paused)
        return (self.seconds + sum(seconds for _, seconds in paused)) / runs if runs else None

    @property
    def seconds_each(self) -> float | None:
        return self.measured or (self.estimate if is_predictable(self.unit) else None)

    @property
    def groups(self) -> list[tuple[object, ...]]:
        """Its groups of similar units, whose estimates err alike. The most similar comes first."""
        kind = self.unit.kind, is_predictable(self.unit)
        return [(*kind, self.unit.instance, None), (*kind, None, self.unit.name), kind]


class Progress:
    """Written by the study's thread, and read by any."""

    def __init__(self, plan: Plan, to_do: Callable[[Unit], list[int]]) -> None:
        self.units = {
            unit.key: UnitProgress(unit, seeds, len(seeds), seconds_a_seed(unit, plan))
            for unit in plan.units
            if (seeds := to_do(unit))
        }
        self.total = sum(work.left for work in self.units.values())
        self.done = self.failed = 0
        self.activity = ""
        self._runs_pause = False
        # For each unit on a `kpi.Problem` its runs' budget, and by seed what they have spent.
        self._budgets = {
            unit.key: unit.algorithm_settings["evaluations"]
            for unit in plan.units_of(EvolutionUnit)
            if unit.roles and unit.key in self.units
        }
        self._batch = max(
            (u.settings.get("population", 1) for u in plan.units_of(EvolutionUnit)), default=1
        )
        self._evaluations: dict[tuple[str, int], int] = {}
        # When the first new evaluation was stored, and how many have been since.
        self._paying_since: float | None = None
        self._paid = 0

    def finish(self, unit: Unit, seeds: list[int], seconds: float = 0.0) -> None:
        work = self.units[unit.key]
        work.left -= len(seeds)
        work.paused.pop(seeds[0], None)
        if seconds > 0:
            work.seconds, work.timed = work.seconds + seconds, work.timed + len(seeds)
        self.done += len(seeds)
        self.activity = ""

    def pause(self, unit: Unit, seed: int, share: float, seconds: float) -> None:
        self.units[unit.key].paused[seed] = share, seconds
        self._runs_pause = True

    def count_evaluations(self, unit: EvolutionUnit, seed: int, paid: int, seconds: float) -> None:
        """Note how many evaluations a run on a `kpi.Problem` has stored, and their seconds."""
        budget = unit.algorithm_settings["evaluations"]
        if (before := self._evaluations.get((unit.key, seed))) is not None:
            self._paid += max(paid - before, 0) if self._paying_since else 0
            self._paying_since = self._paying_since or time.monotonic()
        self._evaluations[unit.key, seed] = min(paid, budget)
        if paid:
            self.pause(unit, seed, min(paid / budget, 1.0), seconds)

    @property
    def evaluations(self) -> int:
        """How many of the designs of a `kpi.Problem` are stored, in all runs that have begun."""
        return sum(list(self._evaluations.values()))

    def give_up(self, unit: Unit, seed: int) -> None:
        self.failed += 1
        self.units[unit.key].left -= 1
        self.units[unit.key].paused.pop(seed, None)

    def note(self, unit: Unit, activity: str, share: float, seconds: float) -> None:
        """Say what a sharded search is doing, and the seconds of all threads that it has had."""
        self.activity = f"{unit.describe()}, {activity}"
        if share > 0:
            self.pause(unit, 1, share, seconds)

    def describe(
        self, threads: int, running: Sequence[tuple[Unit, int, float]] = ()
    ) -> tuple[float, str]:
        """Return the percentage of the work that is done, and a line that says so.

        `running` has the unit, the first seed and the seconds so far of each job under way.
        """
        each, is_known = self._seconds_each()
        begun = {
            (key, seed): share * each[key]
            for key, work in self.units.items()
            for seed, (share, _) in list(work.paused.items())
        }
        for unit, seed, seconds in running:
            if unit.key not in self._budgets:  # Such a run is as far as its stored evaluations.
                begun[unit.key, seed] = begun.get((unit.key, seed), 0.0) + seconds
        rests = [max(each[key] - seconds, 0.0) for (key, _), seconds in begun.items()]
        not_begun = {key: work.left for key, work in self.units.items()}
        for key, _ in begun:
            not_begun[key] -= 1
        waiting = [(each[key], count) for key, count in not_begun.items() if count > 0]

        whole = sum(each[key] * len(work.seeds) for key, work in self.units.items())
        left = sum(rests) + sum(seconds * count for seconds, count in waiting)
        is_over = not any(work.left for work in self.units.values())
        percent = 100.0 if is_over else min(100 * (1 - left / whole), 99.0) * is_known
        line = f"{int(percent)}%: {self.done:,} of {self.total:,} results"
        if self.failed:
            line += f", {self.failed:,} failed"
        budget = sum(n * len(self.units[key].seeds) for key, n in self._budgets.items())
        if budget and not is_over:
            line += f", {self.evaluations:,} of {budget:,} evaluations"
        if is_known and threads and not is_over:
            longest = max([*rests, *(seconds for seconds, _ in waiting)], default=0.0)
            if self._budgets:  # Such a run keeps as many threads busy as a batch has designs.
                longest /= min(threads, self._batch)
            seconds = max(left / threads, longest)
            # Runs that pause take turns, and so end together.
            if not self._runs_pause and sum(n for _, n in waiting) <= _FEW_RUNS * threads:
                seconds = _last_end([*rests, *(s for s, n in waiting for _ in range(n))], threads)
            # Between quick designs, most of the time goes to choosing and storing them.
            if self._paying_since and self._paid > _BATCHES_TO_PACE * self._batch:
                pace = (time.monotonic() - self._paying_since) / self._paid
                seconds = max(seconds, pace * (budget - self.evaluations))
            line += f", about {duration(seconds)} left"
        return percent, f"{line}; {self.activity}" if self.activity else line

    def _seconds_each(self) -> tuple[dict[str, float], bool]:
        """Return each unit's seconds for a seed, and whether all runs' rest on a measurement.

        An estimate is corrected by the factor by which similar units have missed theirs.
        """
        measured = {key: work.measured for key, work in self.units.items()}
        sums: dict[tuple[object, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for key, work in self.units.items():
            for group in work.groups if measured[key] else ():
                sums[group][0] += measured[key] or 0.0
                sums[group][1] += work.estimate
        each, is_known = {}, bool(sums)
        for key, work in self.units.items():
            similar = next((sums[group] for group in work.groups if group in sums), None)
            each[key] = measured[key] or work.estimate * (similar[0] / similar[1] if similar else 1)
            # Small fronts take too little time to matter, and are never timed.
            is_known &= (
                similar is not None or not work.left or not isinstance(work.unit, EvolutionUnit)
            )
        return each, is_known


def _last_end(runs: Iterable[float], threads: int) -> float:
    """When the last of these runs ends, if each in turn goes to the first free thread."""
    ends = [0.0] * threads
    for seconds in runs:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)
