"""A stage's methods or algorithms, ranked within each group of instances and over all of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kpi.analysis.indicators import Indicator
from kpi.analysis.ranking import Ranking
from kpi.analysis.results import Stage, StudyResults

PAPER_ENTRANTS = {
    "identification": ("kpitu", "cd", "emu", "ra", "chim", "mmd"),
    "evolution": ("kpitu", "cd", "emu", "chim"),
}
_PAPER_STUDIES = ("paper", "paper-identification", "paper-nsga2")
_GROUPS = ("global", "local", "degenerate", "standard", "other")


@dataclass(frozen=True, eq=False)
class Standings:
    """Some of a stage's entrants, on the instances where all of its entrants have results."""

    stage: Stage
    entrants: list[str]
    # The instances of each group. The last group holds all of them.
    groups: dict[str, list[str]]
    # Whether the entrants are only those of the paper.
    is_papers: bool

    @property
    def overall(self) -> str:
        return list(self.groups)[-1]

    @property
    def instances(self) -> list[str]:
        return self.groups[self.overall]

    def ranking(self, group: str, indicator: Indicator) -> Ranking:
        rows = [self.stage.losses(i, self.entrants, indicator) for i in self.groups[group]]
        rank = Ranking.of_algorithms if self.stage.name == "evolution" else Ranking.of_methods
        return rank(np.array(rows))

    def ranked(self, indicator: Indicator) -> list[str]:
        """Return the instances that count in the overall ranking."""
        kept = self.ranking(self.overall, indicator).kept
        return [name for name, counts in zip(self.instances, kept, strict=True) if counts]


def all_standings(results: StudyResults, stage: Stage) -> list[Standings]:
    """Return those of all entrants and, in a replication that adds others, those of the paper's."""
    finished = [instance for instance in stage.instances if instance not in stage.unfinished]
    if not finished:
        return []
    groups = by_group(finished)
    if len(groups) > 1 or "other" in groups:
        groups = {**(groups if len(groups) > 1 else {}), "all": finished}
    found = [Standings(stage, stage.entrants, groups, is_papers=False)]
    papers = [name for name in stage.entrants if name in PAPER_ENTRANTS[stage.name]]
    if results.name in _PAPER_STUDIES and 1 < len(papers) < len(stage.entrants):
        found.append(Standings(stage, papers, groups, is_papers=True))
    return [
        one
        for one in found
        if any(one.ranking(one.overall, indicator).instances for indicator in stage.indicators)
    ]


def by_group(instances: Iterable[str]) -> dict[str, list[str]]:
    """Sort instances into the paper's groups, "standard" and "other"."""
    groups: dict[str, list[str]] = {group: [] for group in _GROUPS}
    for instance in instances:
        match = re.fullmatch(r"(global|local|degenerate|standard)\d?-\w+-m\d+( \(.*\))?", instance)
        groups[match[1] if match else "other"].append(instance)
    return {group: members for group, members in groups.items() if members}
