"""The figure of one search: its rows, with the pick ringed and the knees numbered."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.canvas import BLUE, INK, ORANGE, Canvas, literal_text
from kpi.report.labels import RowLabels
from kpi.report.panel import (
    FEW_ROWS,
    FOUND,
    KNEES,
    MANY_ROWS,
    AxisRanges,
    Layer,
    RowStyle,
    add_panel,
)
from kpi.search.findings import Findings

_MOST_POINTS, _MOST_LINES, _FEW = 5_000, 600, 300
# The best knees get a colour each and a line in the legend. The rest share one.
_COLOURS = (ORANGE, BLUE, "#2b8a3e", "#862e9c", "#b08900", "#0c8599")
_GROUP_COLOURS = (*_COLOURS[1:], "#d6336c", "#795548", "#74b816", "#748ffc")
_MOST_GROUPS_NAMED = 18
_OTHER_KNEES = replace(FOUND, colour=INK, line_opacity=0.4, line_width=0.7)
_PICK = RowStyle("black", "o", 16, 2.6, line_style="--", filled=False, edge_width=2)
_SHORTLIST = RowStyle(INK, "s", 9, 1.2, filled=False, edge_width=1.2)


def knee_figure(decision: Decision) -> Canvas:
    """Draw a scatter plot for two or three objectives, and parallel coordinates for more."""
    objectives, pick = len(decision.objectives), decision.pick
    named = decision.rows[: len(_COLOURS)].tolist()
    names = RowLabels(decision, [*named, pick.index])
    layers: dict[str, Layer] = {f"Pick: {names.mention(pick.index)}": (pick.point[None], _PICK)}
    for place, row in enumerate(named):
        style = replace(KNEES, colour=ORANGE if decision.groups else _COLOURS[place])
        layers[f"Knee {place + 1}: {names.mention(row)}"] = decision.values[[place]], style
    if len(others := decision.values[len(named) :]):
        layers[f"Other knees ({len(others):,})"] = others, _OTHER_KNEES
    if decision.shortlist and len(others := decision.shortlist.values[1:]):
        layers["Rest of the shortlist"] = others, _SHORTLIST
    layers |= _rows(decision)

    drawn = [values for values, _ in layers.values()]
    ranges = AxisRanges.covering(_axis_names(decision), decision.maximized, *drawn)
    ranges = replace(ranges, logarithmic=np.flatnonzero(decision.scale.logarithmic).tolist())
    width = 8 if objectives <= 3 else max(8, 0.62 * objectives)
    figure = Canvas(figsize=(width, 7 if objectives == 3 else 5.6), layout="constrained")
    axes = add_panel(figure, 111, ranges, list(layers.values())[::-1])
    title = sentences.pick_headline(decision, names)
    figure.suptitle(title + " (lower on an axis is better)" * (objectives > 3), **literal_text())
    if objectives <= 3:
        _number_knees(axes, decision, len(named))
    entries = [style.legend_entry(key, objectives) for key, (_, style) in layers.items()]
    _add_legend(figure, entries[: len(entries) - max(len(decision.groups) - _MOST_GROUPS_NAMED, 0)])
    return figure


def _rows(decision: Decision) -> dict[str, Layer]:
    """Return the layer of the front, or one in its own colour for each group's front."""
    most = _MOST_POINTS if len(decision.objectives) <= 3 else _MOST_LINES

    def thinned(values: Floats) -> Floats:
        return values[thin(values, max(most // max(len(decision.groups), 1), 20))]

    if not decision.groups:
        rows = thinned(decision.front_values)
        style = FEW_ROWS if len(rows) <= _FEW else MANY_ROWS
        return {sentences.rows_drawn(decision, len(rows)): (rows, style)}
    fronts = [thinned(group.decision.front_values) for group in decision.groups]
    style = FEW_ROWS if sum(map(len, fronts)) <= _FEW else MANY_ROWS
    return {
        sentences.group_legend(decision, group): (rows, replace(style, colour=colour))
        for group, rows, colour in zip(decision.groups, fronts, cycle(_GROUP_COLOURS))
    }


def _axis_names(findings: Findings) -> list[str]:
    names, logarithmic = sentences.objective_names(findings), findings.scale.logarithmic
    if len(names) > 3:
        return [name + " (log)" * bool(log) for name, log in zip(names, logarithmic, strict=True)]
    directions = np.where(findings.maximized, "maximised", "minimised")
    return [f"{name} ({direction})" for name, direction in zip(names, directions, strict=True)]


def _number_knees(axes: Any, findings: Decision, count: int) -> None:
    for place, values in list(enumerate(findings.values[:count]))[::-1]:
        # In the plane, the side towards the best values has no rows to hide.
        maximized = findings.oriented_for(findings.rows[place]).maximized
        rightwards, upwards = maximized if len(maximized) == 2 else (True, True)
        axes.text(
            *values,
            f"  {place + 1}  ",
            ha="left" if rightwards else "right",
            va="bottom" if upwards else "top",
            color=ORANGE if findings.groups else _COLOURS[place],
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
        text.update(literal_text())
