"""A report as one interactive page."""

from base64 import b64encode
from typing import Any

import numpy as np

from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.report.document import Document
from kpi.report.rendering import render
from kpi.report.study.scenes import Scene
from kpi.wording import printable

# A run's final rows are thinned to this many. Knees are never thinned.
_MOST_FINAL_ROWS = 150


def study_page(document: Document, scenes: list[Scene], images: dict[str, bytes]) -> str:
    """Return the page. `images` holds, by name, the PNG of each figure that it shows."""
    instances: dict[str, dict[str, Any]] = {}
    for scene in scenes:
        instance = instances.setdefault(scene.instance, _instance(scene))
        for panel in scene.panels:
            found, legend = panel.found, scene.found_legend
            if scene.stage == "evolution" and len(found) > _MOST_FINAL_ROWS:
                found, legend = found[thin(found, _MOST_FINAL_ROWS)], f"{legend} (a sample)"
            name = f"{panel.entrant} ({'runs' if scene.stage == 'evolution' else 'knees found'})"
            instance["panels"].append(
                {"name": name, "scores": panel.scores, "legend": legend, "found": _rounded(found)}
            )
    data = {"instances": list(instances.values())}
    encoded = {name: b64encode(png).decode() for name, png in images.items()}
    return render("report.html", document=document, data=data, images=encoded)


def _instance(scene: Scene) -> dict[str, Any]:
    return {
        "name": printable(scene.instance),
        "axes": [{"name": name, "maximized": is_more} for name, is_more in scene.axes],
        "front": _rounded(scene.front),
        "trueKnees": _rounded(scene.true_knees),
        "trueLegend": scene.true_legend,
        "panels": [],
    }


def _rounded(values: Floats) -> list[list[float]]:
    """Round to a hundred-thousandth of each objective's range, to keep the page small."""
    if len(values) == 0:
        return []
    spans = np.ptp(values, axis=0)
    columns = [
        column.round(min(5 - int(np.floor(np.log10(span))), 300)) if span > 0 else column
        for column, span in zip(values.T, spans, strict=True)
    ]
    return list(np.column_stack(columns).tolist())
