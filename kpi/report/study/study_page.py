"""A report as one interactive page, which has a place for each instance."""

from base64 import b64encode
from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.analysis.comparisons import quartiles
from kpi.analysis.indicators import Indicator
from kpi.analysis.results import Stage, StudyResults
from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.report.document import Document, Section, Table
from kpi.report.rendering import render
from kpi.report.study.colours import colour
from kpi.report.study.findings import instance_finding
from kpi.report.study.instance_tables import instance_table
from kpi.report.study.outline import FINDINGS, SCENES, SUMMARY
from kpi.report.study.scenes import Panel, Scene, within
from kpi.report.study.style import log_marks, suits_log_scale
from kpi.wording import printable

DRAWING = (
    "This report is not complete: its figures are still being drawn. Open it again when the "
    "command has ended. If that was stopped, run kpi report."
)
# A run's final rows are thinned to this many. Knees are never thinned.
_MOST_FINAL_ROWS = 150
_MOST_STEPS = 25


@dataclass(frozen=True)
class _StageView:
    """What the page shows of one instance in one stage."""

    title: str
    finding: str
    absences: list[str]
    table: Table
    scene: Scene | None


class StudyPage:
    def __init__(self, results: StudyResults, document: Document, scenes: list[Scene]) -> None:
        by_key = {(scene.stage, scene.instance): scene for scene in scenes}
        self._document = document
        self._views: dict[str, list[_StageView]] = {}
        charts: dict[str, list[dict[str, Any]]] = {}
        for stage in results.stages[::-1]:
            for instance in stage.instances:
                scene = by_key.get((stage.name, instance))
                self._views.setdefault(instance, []).append(_view(results, stage, instance, scene))
                charts.setdefault(instance, []).append(_charts(results, stage, instance, scene))
        named = [{"name": printable(name), "stages": one} for name, one in charts.items()]
        self._data = {"instances": named}

    def render(self, images: dict[str, bytes] | None) -> str:
        """`images` holds, by name, each shown figure's PNG. It is None until they are drawn."""
        return render(
            "report.html",
            document=self._document,
            sections=self._sections(),
            instances=self._views,
            instance_named=self._instance_named,
            data=self._data,
            images={name: b64encode(png).decode() for name, png in (images or {}).items()},
            drawing=DRAWING if images is None else "",
            findings=FINDINGS,
            summary=SUMMARY,
            scenes=SCENES,
        )

    def _sections(self) -> list[Section]:
        """On the page, the instances come straight after the words with which the report opens."""
        others = [section for section in self._document.sections if section.title != SCENES]
        opening = [one for one in others if one.has_lines or not (one.tables or one.pictures)]
        return opening + [Section(SCENES, [])] * bool(self._views) + others[len(opening) :]

    def _instance_named(self, text: str) -> str | None:
        """Return the instance that a table's cell names, with or without a remark after it."""
        return next(
            (name for name in (text, text.rpartition(" (")[0]) if name in self._views), None
        )


def _view(results: StudyResults, stage: Stage, instance: str, scene: Scene | None) -> _StageView:
    return _StageView(
        f"The {stage.noun}s",
        instance_finding(results, instance) if stage.name == "evolution" else "",
        [
            str(one) + " (not done)" * (one.error is None)
            for one in stage.absences
            if one.unit.instance == instance
        ],
        instance_table(results, stage, instance),
        scene,
    )


def _charts(
    results: StudyResults, stage: Stage, instance: str, scene: Scene | None
) -> dict[str, Any]:
    indicators = stage.indicators if stage.name == "evolution" else []
    charts = [chart(results, instance, one) for chart in (_boxes, _curves) for one in indicators]
    return {"scene": scene and _scene(scene), "charts": [one for one in charts if one["series"]]}


def _boxes(results: StudyResults, instance: str, indicator: Indicator) -> dict[str, Any]:
    """Each algorithm's least value, quartiles and greatest value, of those that are finite."""
    series = []
    for place, name in enumerate(results.evolution.entrants):
        sample = results.samples.get((instance, name))
        runs = sample.values.get(indicator.name, np.empty(0)) if sample else np.empty(0)
        if len(finite := runs[np.isfinite(runs)]):
            label = name + f" [{len(finite)}]" * bool(sample and len(finite) < sample.planned)
            series.append(
                _series(label, place, np.r_[finite.min(), quartiles(finite), finite.max()])
            )
    return _chart("boxes", indicator, series)


def _curves(results: StudyResults, instance: str, indicator: Indicator) -> dict[str, Any]:
    series = []
    for place, name in enumerate(results.evolution.entrants):
        curve = results.histories[indicator.name].get((instance, name))
        if curve and len(steps := np.flatnonzero(np.isfinite(curve.quartiles[1]))):
            steps = steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).astype(int))]
            series.append(_series(name, place, curve.quartiles[1, steps]))
            series[-1]["evaluations"] = curve.x[steps].astype(int).tolist()
    return _chart("curves", indicator, series)


def _series(name: str, place: int, values: Floats) -> dict[str, Any]:
    rounded = [float(f"{value:.6g}") for value in values]
    return {"name": printable(name), "colour": colour(place), "values": rounded}


def _chart(kind: str, indicator: Indicator, series: list[dict[str, Any]]) -> dict[str, Any]:
    values = np.array([value for one in series for value in one["values"]])
    is_log = not indicator.higher_is_better and values.all() and suits_log_scale(values)
    better = "higher" if indicator.higher_is_better else "lower"
    title = f"{printable(indicator.title)} ({better} is better)"
    marks = log_marks(values.min(), values.max(), 4) if is_log else None
    return {"kind": kind, "title": title, "logTicks": marks, "series": series}


def _scene(scene: Scene) -> dict[str, Any]:
    low, high = scene.bounds
    return {
        "axes": [
            {"name": name, "maximized": is_more, "ends": ends}
            for (name, is_more), ends in zip(scene.axes, np.c_[low, high].tolist(), strict=True)
        ],
        "front": _rounded(scene.front, high - low),
        "frontLegend": scene.front_legend,
        "regions": _rounded(scene.regions, high - low),
        "trueKnees": _rounded(scene.true_knees, high - low),
        "trueLegend": scene.true_legend,
        "panels": [_panel(scene, panel) for panel in scene.panels],
    }


def _panel(scene: Scene, panel: Panel) -> dict[str, Any]:
    low, high = scene.bounds
    found, scores = panel.found[within(panel.found, low, high)], panel.scores
    if outside := len(panel.found) - len(found):
        scores += f"; {outside:,} off the scale"
    if scene.stage == "evolution" and len(found) > _MOST_FINAL_ROWS:
        found = found[thin(found, _MOST_FINAL_ROWS)]
        scores += f"; {len(found)} drawn"
    return {
        "name": panel.entrant,
        "colour": colour(panel.place),
        "which": panel.which,
        "scores": scores,
        "found": _rounded(found, high - low),
    }


def _rounded(values: Floats, spans: Floats) -> list[list[float]]:
    """Round to a ten-thousandth of each objective's range, to keep the page small."""
    columns = [
        column.round(min(4 - int(np.floor(np.log10(span))), 300))
        for column, span in zip(values.T, spans, strict=True)
    ]
    return list(np.column_stack(columns).tolist())
