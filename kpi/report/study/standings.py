"""Which method or survival has the best value on each instance, and the counts of that."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.report.study.results import Stage, by_group

PERFECT_IGD = 1e-9
PAPER_ENTRANTS = {
    "identification": ("kpitu", "cd", "emu", "ra", "chim", "mmd"),
    "evolution": ("kpitu", "cd", "emu", "chim"),
}


@dataclass(frozen=True, eq=False)
class Contest:
    """Some of a stage's methods or survivals, on the instances where all of them have results."""

    stage: Stage
    entrants: list[str]
    # By group, and then "all" if there are several groups.
    groups: dict[str, list[str]]
    is_papers: bool

    @property
    def name(self) -> str:
        return f"{self.stage.name}-summary{'-paper' if self.is_papers else ''}"

    @property
    def title(self) -> str:
        scope = f"the paper's {self.stage.noun}s" if self.is_papers else f"all {self.stage.noun}s"
        return f"{self.stage.name.capitalize()}: summary over {scope}"

    def values(self, group: str, indicator: str) -> Floats:
        """Shaped (instances, entrants), as printed, with NaN where an entrant does not apply."""
        names = self.groups[group]
        return np.array([values_on(self.stage, name, self.entrants, indicator) for name in names])

    def best_counts(self, group: str, indicator: str = "igd") -> list[int]:
        return list(np.sum([are_best(row) for row in self.values(group, indicator)], axis=0))

    def perfect_counts(self, group: str) -> list[int]:
        return list((self.values(group, "igd") == 0).sum(axis=0))


def contests(stage: Stage) -> list[Contest]:
    """That of all entrants and, if the paper has only some of them, that of the paper's."""
    papers = [name for name in stage.entrants if name in PAPER_ENTRANTS[stage.name]]
    found = [_contest(stage, stage.entrants, is_papers=False)]
    if 1 < len(papers) < len(stage.entrants):
        found.append(_contest(stage, papers, is_papers=True))
    return [contest for contest in found if contest.groups]


def _contest(stage: Stage, entrants: list[str], *, is_papers: bool) -> Contest:
    unfinished = {
        instance
        for instance, entrant in stage.planned
        if entrant in entrants and np.isnan(values_on(stage, instance, [entrant], "igd")[0])
    }
    finished = [instance for instance in stage.instances if instance not in unfinished]
    groups = by_group(finished)
    if len(groups) > 1:
        groups["all"] = finished
    return Contest(stage, entrants, groups, is_papers)


def values_on(stage: Stage, instance: str, entrants: Iterable[str], indicator: str) -> Floats:
    outcomes = (stage.outcomes.get((instance, entrant)) for entrant in entrants)
    return as_printed(getattr(outcome, indicator) if outcome else np.nan for outcome in outcomes)


def as_printed(values: Iterable[float]) -> Floats:
    """An indicator to the four digits that are printed, so that what looks a tie is one."""
    return np.array([0.0 if value <= PERFECT_IGD else float(f"{value:.3e}") for value in values])


def are_best(values: Floats) -> Bools:
    """The lowest values, ties included. Finding nothing, which is infinitely far, is never best."""
    finite = np.isfinite(values)
    return np.asarray(finite & (values == np.min(values, where=finite, initial=np.inf)))
