"""What each instance's figure shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kpi.analysis.indicators import POOLING_METHOD
from kpi.analysis.ranking import without_noise
from kpi.analysis.results import MedianRun, Outcome, Stage, StudyResults
from kpi.analysis.thinning import thin
from kpi.arrays import Bools, Floats, Ints
from kpi.names import numbered_names
from kpi.report.formatting import file_stem, scientific
from kpi.report.study.omissions import left_out
from kpi.store.designs import Roles
from kpi.wording import counted, printable

MOST_PANELS = 12
# The common scale takes in rows that lie up to this many times as far out as is typical.
_FARTHEST = 3
# Rows this near, as a share of the scale, hide each other.
_PILE_RADIUS = 0.008
_MOST_ROWS_PILED = 3_000
_LONGEST_NAME = 24
_POOLED_KNEES = f"Pooled knees ({POOLING_METHOD})"


@dataclass(frozen=True, eq=False)
class Panel:
    entrant: str
    scores: str
    found: Floats
    # The entrant's position in its stage, which gives its colour.
    place: int = 0
    # Which of an algorithm's runs it shows, and why.
    which: str = ""


@dataclass(frozen=True, eq=False)
class Scene:
    """One instance in one stage, with a panel for each method or algorithm that has results."""

    stage: str
    instance: str
    objectives: int
    front: Floats
    true_knees: Floats
    front_legend: str
    true_legend: str
    panels: list[Panel]
    # What its caption says of the run shown, the distances and the results left out.
    remarks: str = ""
    # A `kpi.Problem`'s objectives, each with whether it is maximised. The rows are in those signs.
    named: Sequence[tuple[str, bool]] = ()
    # A sample of the knee regions, if an indicator measures against them.
    regions: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def axes(self) -> Sequence[tuple[str, bool]]:
        return self.named or [(name, False) for name in numbered_names(self.objectives)]

    @property
    def found_legend(self) -> str:
        return "Knees found" if self.stage == "identification" else "Median run"

    @property
    def caption(self) -> str:
        is_run = self.stage == "evolution"
        found = "The solutions of the median run" if is_run else "The knees found"
        return f"{found} on {self.instance}, on one scale.{self.remarks}"

    @property
    def figure_names(self) -> list[str]:
        """The names of its figures, of which each holds up to `MOST_PANELS`."""
        name = f"{self.stage}-{file_stem(self.instance + ' ' * (self.instance == 'summary'))}"
        pages = range(1, 1 + -(-len(self.panels) // MOST_PANELS))
        return [f"{name}--{page}" if page > 1 else name for page in pages]

    @property
    def has_piles(self) -> bool:
        low, high = self.bounds
        shown = (panel.found[within(panel.found, low, high)] for panel in self.panels)
        return any(len(r) and piles((r - low) / (high - low))[1][0] >= least_pile(r) for r in shown)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """All panels' limits, without rows so far off that they would flatten the rest."""
        found = [panel.found for panel in self.panels if len(panel.found)]
        known = [rows for rows in (self.front, self.true_knees, self.regions) if len(rows)]
        if not (found or known):
            return np.zeros(self.objectives), np.ones(self.objectives)
        anchor = self.front if len(self.front) > 1 else np.vstack(found + known)
        low, span = anchor.min(axis=0), np.ptp(anchor, axis=0)
        reaches = [
            np.abs((rows - low) / np.where(span > 0, span, np.inf)).max(axis=1) for rows in found
        ]
        typical = np.quantile([np.median(reach) for reach in reaches] or [1], 0.5, method="lower")
        near = [
            r[reach <= _FARTHEST * max(1, typical)] for r, reach in zip(found, reaches, strict=True)
        ]
        rows = np.vstack(known + near)
        low, high = rows.min(axis=0), rows.max(axis=0)
        margin = 0.04 * np.where(high > low, high - low, np.maximum(np.abs(high), 1))
        return low - margin, high + margin


def within(rows: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray(((rows >= low) & (rows <= high)).all(axis=1))


def least_pile(rows: Floats) -> float:
    """Return the size from which a pile of these rows is labelled."""
    return max(2, 0.08 * len(rows))


def piles(shares: Floats) -> tuple[Ints, Ints]:
    """Find piles of rows that hide each other. Return a row of each and its size, largest first."""
    if len(shares) > _MOST_ROWS_PILED:
        # So many hide each other anyway, and a sample looks the same.
        sample = thin(shares, _MOST_ROWS_PILED)
        return sample, np.ones(len(sample), dtype=np.int64)
    tree, free = KDTree(shares), np.ones(len(shares), dtype=np.bool_)
    crowding = tree.query_ball_point(shares, _PILE_RADIUS, p=np.inf, return_length=True)
    sizes = np.zeros(len(shares), dtype=np.int64)
    for row in np.argsort(-crowding, kind="stable"):
        if free[row]:
            near = (
                tree.query_ball_point(shares[row], _PILE_RADIUS, p=np.inf)
                if crowding[row] > 1
                else [row]
            )
            sizes[row], free[near] = np.count_nonzero(free[near]), False
    tops = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    return tops, sizes[tops]


def scenes(results: StudyResults, stage: Stage) -> list[Scene]:
    found = []
    for instance in stage.instances:
        objectives = results.objectives(instance)
        nothing = np.empty((0, objectives))
        panels = [
            Panel(
                printable(entrant),
                _scores(stage, one),
                one.found if len(one.found) else nothing,
                place,
                _which(stage, one.run),
            )
            for place, entrant in enumerate(stage.entrants)
            if (one := stage.outcomes.get((instance, entrant)))
        ]
        if panels and objectives > 1:
            front = results.fronts.get(instance, nothing)
            knees = results.true_knees.get(instance, nothing)
            legends = (
                "Pooled front" if instance in results.pooled["front"] else "Front",
                _POOLED_KNEES if instance in results.pooled["knees"] else "True knees",
            )
            said = _choice(stage, instance) + stage.distances_caption([instance])
            said += left_out(stage, [instance])
            scene = Scene(stage.name, instance, objectives, front, knees, *legends, panels, said)
            regions = results.regions if stage.name == "evolution" else {}
            scene = replace(scene, regions=regions.get(instance, nothing))
            roles = results.roles.get(instance)
            found.append(_in_own_terms(scene, roles) if roles else scene)
    return found


def _choice(stage: Stage, instance: str) -> str:
    """Say how the runs that are shown were chosen."""
    outcomes = (stage.outcomes.get((instance, name)) for name in stage.entrants)
    runs = [one.run for one in outcomes if one and one.run and one.run.runs > 1]
    titles = [i.title for i in stage.indicators if any(i.name in run.sorted_by for run in runs)]
    if not titles:
        return " No indicator applies, so the run is chosen by its seed." * bool(runs)
    last = ", then seed" * any(run.ties for run in runs)
    return f" The runs are sorted by {', then '.join(titles)}{last}."


def _in_own_terms(scene: Scene, roles: Roles) -> Scene:
    """Name the objectives, and undo the negation with which a store keeps the maximised ones."""
    names = [*roles["minimize"], *roles["maximize"]]
    named = [(printable(name, _LONGEST_NAME), name in roles["maximize"]) for name in names]
    signs = np.array([-1.0 if is_maximized else 1.0 for _, is_maximized in named])
    return replace(
        scene,
        named=named,
        front=scene.front * signs,
        true_knees=scene.true_knees * signs,
        regions=scene.regions * signs,
        panels=[replace(panel, found=panel.found * signs) for panel in scene.panels],
    )


def _scores(stage: Stage, outcome: Outcome) -> str:
    """Return the scores of the very rows that are shown."""
    own = outcome.run.values if outcome.run else outcome.values
    values = [
        f"{one.title} {scientific(without_noise(own[one.name], one))}"
        for one in stage.indicators
        if one.name in own
    ]
    return ", ".join([f"{len(outcome.found):,} found", *values])


def _which(stage: Stage, run: MedianRun | None) -> str:
    if run is None:
        return ""
    titles = [one.title for one in stage.indicators if one.name in run.sorted_by]
    if run.runs == 1 or not titles:
        return f"Seed {run.seed}, " + (
            "the only run" if run.runs == 1 else "since no indicator applies"
        )
    if run.ties == run.runs - 1:
        return f"Seed {run.seed}, since all {run.runs:,} runs tie"
    ties = f", tied with {counted(run.ties, 'other')}" if run.ties else ""
    return f"Seed {run.seed}, the median run by {', then '.join(titles)}{ties}"
