"""An instance's figure: found and true knees on the front, one panel a method or survival."""

import math

import numpy as np

from kpi.report.canvas import Canvas, verbatim
from kpi.report.panel import FOUND, MANY_ROWS, TRUE_KNEES, Scales, add_panel
from kpi.report.study.scenes import Scene
from kpi.wording import printable

# In inches. A layout engine would take longer than the drawing.
_WIDTH, _HEIGHT, _HEAD, _FOOT = 4.2, 3.5, 0.4, 0.35


def scene_figure(scene: Scene) -> Canvas:
    count = len(scene.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width, height = max(columns, 1.4) * _WIDTH, rows * _HEIGHT + _HEAD + _FOOT
    figure = Canvas(figsize=(width, height))
    names = [f"f{objective + 1}" for objective in range(scene.objectives)]
    maximized = np.zeros(scene.objectives, dtype=np.bool_)
    left, bottom, right, top = {2: (0.7, 0.55, 0.15, 0.5), 3: (0.2, 0.15, 0.1, 0.35)}.get(
        scene.objectives, (0.1, 0.3, 0.1, 0.45)
    )
    for place, panel in enumerate(scene.panels):
        x = (width - columns * _WIDTH) / 2 + place % columns * _WIDTH
        y = _FOOT + (rows - 1 - place // columns) * _HEIGHT
        grid = figure.add_gridspec(
            left=(x + left) / width,
            right=(x + _WIDTH - right) / width,
            bottom=(y + bottom) / height,
            top=(y + _HEIGHT - top) / height,
        )
        layers = [(scene.front, MANY_ROWS), (panel.found, FOUND), (scene.true_knees, TRUE_KNEES)]
        # Scales in common would let one survival that has not converged flatten every panel.
        scales = Scales.covering(names, maximized, scene.front, scene.true_knees, panel.found)
        add_panel(figure, grid[0], scales, layers)
        figure.text(
            (x + (left + _WIDTH - right) / 2) / width,
            (y + _HEIGHT - 0.1) / height,
            f"{printable(panel.entrant, 48)}\n{panel.scores}",
            ha="center",
            va="top",
            fontsize=8.5,
            **verbatim(),
        )
    figure.suptitle(printable(scene.instance, 60), y=1 - 0.12 / height, **verbatim())
    entries = [
        look.legend_entry(label, scene.objectives)
        for look, label, shown in (
            (FOUND, scene.found_legend, True),
            (TRUE_KNEES, scene.true_legend, len(scene.true_knees)),
            (MANY_ROWS, "Front", len(scene.front)),
        )
        if shown
    ]
    figure.legend(handles=entries, loc="lower center", ncols=3, frameon=False, fontsize=9)
    return figure
