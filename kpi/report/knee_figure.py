"""The figure of one search: its rows, with the knees numbered."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from kpi.report import wording
from kpi.report.canvas import BLUE, INK, ORANGE, Canvas, verbatim
from kpi.report.labels import Labels, RowLabels
from kpi.report.panel import FEW_ROWS, FOUND, KNEES, MANY_ROWS, Layer, Scales, add_panel
from kpi.report.thinning import thin
from kpi.search.findings import Findings

_MOST_POINTS, _MOST_LINES = 5_000, 600
# The best knees get a colour each and a line in the legend. The rest share one.
_COLOURS = (ORANGE, BLUE, "#2b8a3e", "#862e9c", "#b08900", "#0c8599")
_OTHER_KNEES = replace(FOUND, colour=INK, line_opacity=0.4, line_width=0.7)


def knee_figure(findings: Findings, labels: Labels | None = None) -> Canvas:
    objectives = len(findings.objectives)
    most = _MOST_POINTS if objectives <= 3 else _MOST_LINES
    rows = findings.front_values[thin(findings.front_values, most)]
    scales = Scales.covering(_axis_names(findings), findings.maximized, rows, findings.values)

    named = findings.rows[: len(_COLOURS)].tolist()
    names = RowLabels(labels, named)
    layers: dict[str, Layer] = {
        f"Knee {place + 1}: {names.mention(row)}": (
            findings.values[place : place + 1],
            replace(KNEES, colour=_COLOURS[place]),
        )
        for place, row in enumerate(named)
    }
    if len(others := findings.values[len(named) :]):
        layers[f"Other knees ({len(others):,})"] = (others, _OTHER_KNEES)
    look = FEW_ROWS if len(rows) <= 300 else MANY_ROWS
    layers[wording.rows_drawn(findings, len(rows))] = rows, look

    width = 8 if objectives <= 3 else max(8, 0.62 * objectives)
    figure = Canvas(figsize=(width, 7 if objectives == 3 else 5.6), layout="constrained")
    axes = add_panel(figure, 111, scales, list(layers.values())[::-1])
    title = wording.headline(findings) if named else "No knee found"
    if objectives > 3:
        title += " (lower on an axis is better)"
    figure.suptitle(title, **verbatim())
    if objectives <= 3:
        _number_knees(axes, findings, len(named))
    _add_legend(figure, [look.legend_entry(key, objectives) for key, (_, look) in layers.items()])
    return figure


def _axis_names(findings: Findings) -> list[str]:
    names = wording.objective_names(findings)
    if len(names) > 3:
        return names
    directions = np.where(findings.maximized, "maximised", "minimised")
    return [f"{name} ({direction})" for name, direction in zip(names, directions, strict=True)]


def _number_knees(axes: Any, findings: Findings, count: int) -> None:
    # In the plane, the side towards the best values has no rows to hide.
    rightwards, upwards = findings.maximized if len(findings.objectives) == 2 else (True, True)
    for place, values in list(enumerate(findings.values[:count]))[::-1]:
        axes.text(
            *values,
            f" {place + 1} ",
            ha="left" if rightwards else "right",
            va="bottom" if upwards else "top",
            color=_COLOURS[place],
            fontsize=12,
            fontweight="bold",
            zorder=10,
            path_effects=[withStroke(linewidth=3, foreground="white")],
        )


def _add_legend(figure: Canvas, entries: list[Line2D]) -> None:
    longest = max(len(str(entry.get_label())) for entry in entries)
    columns = int(np.clip(13 * figure.get_figwidth() // (longest + 8), 1, 4))
    legend = figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.update(verbatim())
