"""Which method or algorithm has the best value on each instance, and their ranks over many."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kpi.analysis.comparisons import Friedman, friedman
from kpi.analysis.indicators import Indicator
from kpi.analysis.results import ReportData, Stage, by_group
from kpi.arrays import Bools, Floats

PERFECT_IGD = 1e-9
PAPER_ENTRANTS = {
    "identification": ("kpitu", "cd", "emu", "ra", "chim", "mmd"),
    "evolution": ("kpitu", "cd", "emu", "chim"),
}
_PAPER_STUDIES = ("paper", "paper-identification", "paper-nsga2")


@dataclass(frozen=True, eq=False)
class Standings:
    """Some of a stage's methods or algorithms, on the instances where all of them have results."""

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
        whose = "the paper's" if self.is_papers else "the"
        return f"Summary of {whose} {self.stage.noun}s"

    @property
    def instances(self) -> list[str]:
        return list(self.groups.values())[-1]

    @property
    def is_measured(self) -> bool:
        overall = list(self.groups)[-1]
        return any(len(self.losses(overall, indicator)) for indicator in self.stage.indicators)

    def losses(self, group: str, indicator: Indicator) -> Floats:
        """Shaped (instances that the indicator judges, entrants). NaN: it does not apply."""
        rows = np.array(
            [losses(self.stage, i, self.entrants, indicator) for i in self.groups[group]]
        )
        # Where no run reached anything, a tie would say that the algorithms are alike.
        is_blank = np.isposinf(rows) & (self.stage.name == "evolution")
        return rows[~(np.isnan(rows) | is_blank).all(axis=1)]

    def best_counts(self, group: str, indicator: Indicator) -> Floats:
        table = self.losses(group, indicator)
        counts = np.sum([are_best(row) for row in table], axis=0)
        return np.where(np.isnan(table).all(axis=0), np.nan, counts)

    def perfect_counts(self, group: str, indicator: Indicator) -> Floats:
        table = self.losses(group, indicator)
        return np.where(np.isnan(table).all(axis=0), np.nan, (table == 0).sum(axis=0))

    def ranking(self, group: str, indicator: Indicator) -> tuple[Bools, Friedman]:
        """Which entrants apply to every instance, and Friedman's test of those."""
        table = self.losses(group, indicator)
        everywhere = np.asarray(~np.isnan(table).any(axis=0))
        if not everywhere.any():
            return ~everywhere, friedman(table[:0])
        return everywhere, friedman(table[:, everywhere])


def all_standings(results: ReportData, stage: Stage) -> list[Standings]:
    """Those of all entrants and, in a replication that adds others, those of the paper's."""
    found = [_standings(stage, stage.entrants, is_papers=False)]
    papers = [name for name in stage.entrants if name in PAPER_ENTRANTS[stage.name]]
    if results.name in _PAPER_STUDIES and 1 < len(papers) < len(stage.entrants):
        found.append(_standings(stage, papers, is_papers=True))
    return [one for one in found if one.groups and one.is_measured]


def _standings(stage: Stage, entrants: list[str], *, is_papers: bool) -> Standings:
    finished = [instance for instance in stage.instances if instance not in stage.unfinished]
    groups = by_group(finished)
    if len(groups) > 1 or "other" in groups:
        groups = {**(groups if len(groups) > 1 else {}), "all": finished}
    return Standings(stage, entrants, groups, is_papers)


def losses(stage: Stage, instance: str, entrants: Iterable[str], indicator: Indicator) -> Floats:
    """The entrants' values as printed, so that what looks a tie is one, signed so that low wins."""
    values = [shown(stage.value((instance, entrant), indicator), indicator) for entrant in entrants]
    rounded = np.array([float(f"{value:.3e}") for value in values])
    if indicator.higher_is_better:
        # An F1 or a hypervolume of 0 is no better than having found nothing.
        return np.where(rounded == indicator.worst, np.inf, -rounded)
    return rounded


def shown(value: float, indicator: Indicator) -> float:
    """The value, or 0 for a distance to the knees that is only an error of rounding."""
    return 0.0 if indicator.against == ("knees",) and value <= PERFECT_IGD else value


def as_printed(distances: Iterable[float]) -> Floats:
    return np.array([0.0 if value <= PERFECT_IGD else float(f"{value:.3e}") for value in distances])


def are_best(values: Floats) -> Bools:
    """The lowest values, ties included. Finding nothing, which is infinitely far, is never best."""
    finite = np.isfinite(values)
    return np.asarray(finite & (values == np.min(values, where=finite, initial=np.inf)))
