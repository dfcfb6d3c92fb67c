"""What each instance's figure shows, apart from how it is drawn."""

import hashlib
import re
from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats
from kpi.report.study.instance_tables import scientific
from kpi.report.study.results import Outcome, ReportData, Stage
from kpi.report.study.standings import values_on
from kpi.wording import printable


@dataclass(frozen=True, eq=False)
class Panel:
    entrant: str
    scores: str
    found: Floats


@dataclass(frozen=True, eq=False)
class Scene:
    """One instance in one stage, with a panel for each method or survival that has results."""

    stage: str
    instance: str
    objectives: int
    front: Floats
    true_knees: Floats
    pooled: bool
    panels: list[Panel]

    @property
    def name(self) -> str:
        """A file name that every system and LaTeX accept, and that no other instance has."""
        safe = re.sub(r"[^A-Za-z0-9]+", "-", self.instance).strip("-")[:80]
        if safe != self.instance:
            safe += f"-{hashlib.sha256(self.instance.encode()).hexdigest()[:8]}"
        return f"{self.stage}-{safe}"

    @property
    def found_legend(self) -> str:
        return "Found knees" if self.stage == "identification" else "Final rows of the median run"

    @property
    def true_legend(self) -> str:
        return "Knees of all runs pooled" if self.pooled else "True knees"

    @property
    def caption(self) -> str:
        return f"{self.found_legend} on {printable(self.instance)}"


def scenes(results: ReportData, stage: Stage) -> list[Scene]:
    found = []
    for instance in stage.instances:
        panels = [
            Panel(printable(entrant), _scores(stage, instance, entrant, outcome), outcome.found)
            for entrant in stage.entrants
            if (outcome := stage.outcomes.get((instance, entrant)))
        ]
        front = results.fronts.get(instance, np.empty((0, 0)))
        true_knees = results.true_knees.get(instance, np.empty((0, 0)))
        objectives = max(rows.shape[1] for rows in (front, true_knees, *(p.found for p in panels)))
        if panels and objectives:
            pooled = instance in results.pooled
            found.append(Scene(stage.name, instance, objectives, front, true_knees, pooled, panels))
    return found


def _scores(stage: Stage, instance: str, entrant: str, outcome: Outcome) -> str:
    words = f"{len(outcome.found):,} found"
    if outcome.seed is not None:
        words += f" (seed {outcome.seed})"
    if not np.isfinite(outcome.igd):
        return words
    igd, gd = (
        scientific(values_on(stage, instance, [entrant], name)[0], 2) for name in ("igd", "gd")
    )
    return f"{words}, {'' if outcome.seed is None else 'median '}igd {igd}, gd {gd}"
