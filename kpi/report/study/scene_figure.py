"""An instance's figure: what each method or algorithm found, beside the front and its knees.

All panels are drawn on one sheet, in inches. Matplotlib's axes would take longer to make and to
label than everything else together.
"""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from kpi.arrays import Floats
from kpi.report.canvas import Canvas
from kpi.report.study import style
from kpi.report.study.colours import colour
from kpi.report.study.frames import Frame, frame_for
from kpi.report.study.scenes import Panel, Scene, least_pile, piles, within
from kpi.report.study.sheet import Box, Sheet
from kpi.wording import counted

# For the front, the knee regions, what was found, and the true knees. What was found has its
# entrant's colour, and this one only in the legend.
_COLOURS = ("#c3cad3", "#7d8896", "#30363d", "#000000")
_DOTS: list[dict[str, Any]] = [
    {"marker": ".", "markersize": 2.5, "markeredgewidth": 0},
    {"marker": ".", "markersize": 3, "markeredgewidth": 0},
    {"marker": "o", "markersize": 3, "markeredgewidth": 0},
    {"marker": "D", "markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.7},
]
_LINES: list[dict[str, Any]] = [
    {"linewidth": 0.3},
    {"linewidth": 0.3},
    {"linewidth": 0.6},
    {"linewidth": 0.6, "linestyle": "--"},
]
_FOUND = 2
_CROWD = 40


def scene_figure(scene: Scene, bounds: tuple[Floats, Floats]) -> Canvas:
    count, frame = len(scene.panels), frame_for(scene, *bounds)
    rows, columns = style.grid_shape(count)
    width = style.PAGE if style.is_wide(count) else style.COLUMN
    side, foot = frame.margins
    cell = (width - side) / columns
    titles = [style.wrap_to_width(panel.entrant, cell - 0.2) for panel in scene.panels]
    head = 0.19 + style.LINE * (1 + max(title.count("\n") for title in titles))
    pitch = head + min(frame.aspect * cell, 2.1)
    layers = [scene.front, scene.regions, np.ones(1), scene.true_knees]
    labels = [scene.front_legend, "Knee regions", scene.found_legend, scene.true_legend]
    shown = [layer for layer, there in enumerate(layers) if len(there)]
    foot += style.legend_height([labels[layer] for layer in shown], width)
    sheet = Sheet(width, rows * pitch + foot)
    for place, (panel, title) in enumerate(zip(scene.panels, titles, strict=True)):
        x, y = side + place % columns * cell, foot + (rows - 1 - place // columns) * pitch
        box = Box(x + 0.08, y + 0.04, cell - 0.16, pitch - head - 0.04)
        frame.draw(sheet, box, is_left=place % columns == 0, is_lowest=place + columns >= count)
        inside = within(panel.found, *bounds)
        _add_rows(sheet, box, frame, scene, panel, panel.found[inside])
        words = counted(len(inside), "solution")
        words += "" if inside.all() else f", {np.count_nonzero(~inside):,} off the scale"
        middle, top = box.at(np.array([0.5, 1]))
        sheet.text(middle, top + 0.17, title, va="bottom")
        sheet.text(middle, top + 0.04, words, va="bottom", fontsize=6.5)
    keys = [Line2D([], [], **_look(scene, layer)) for layer in shown]
    style.add_legend(sheet.figure, keys, [labels[layer] for layer in shown])
    return sheet.finished()


def _look(scene: Scene, layer: int) -> dict[str, Any]:
    shape = {**_DOTS[layer], "linestyle": ""} if scene.objectives <= 3 else _LINES[layer]
    return {**shape, "color": _COLOURS[layer], "zorder": 2 + layer}


def _add_rows(
    sheet: Sheet, box: Box, frame: Frame, scene: Scene, panel: Panel, found: Floats
) -> None:
    shares, are_lines = frame.shares(found), scene.objectives > 3
    tops, sizes = piles(shares)
    looks = [_look(scene, layer) for layer in range(len(_COLOURS))]
    looks[_FOUND]["color"] = colour(panel.place)
    layers = scene.front, scene.regions, found[tops], scene.true_knees
    for layer, (rows, look) in enumerate(zip(layers, looks, strict=True)):
        if len(rows):
            # A crowd of true knees would hide what was found.
            crowded = {"linewidth": 0.2, "zorder": 3.5 if layer > _FOUND else look["zorder"]}
            is_crowd = are_lines and len(rows) > _CROWD
            sheet.plot(box.at(frame.place(rows)), **look | (crowded if is_crowd else {}))
    labelled: list[int] = []
    for top, size in zip(tops, sizes, strict=True):
        if size < least_pile(found):
            break
        weight, points = np.sqrt(size / len(found)), box.at(frame.place(found[[top]]))
        larger = {"linewidth": 1 + 2 * weight} if are_lines else {"markersize": 4 + 4 * weight}
        sheet.plot(points, **looks[_FOUND] | larger)
        if are_lines or all(np.abs(shares[top] - shares[one]).max() > 0.12 for one in labelled):
            # On lines, the labels take turns among the axes.
            corners = points.shape[1]
            x, y = points[0, (corners // 2 + 2 * len(labelled)) % max(corners - 1, 1)]
            _label_pile(sheet, x, y, size, to_left=x > box.x + 0.8 * box.width)
            labelled.append(top)


def _label_pile(sheet: Sheet, x: float, y: float, size: int, *, to_left: bool) -> None:
    sheet.text(
        x + (-0.055 if to_left else 0.055),
        y + 0.03,
        f"×{size:,}",
        ha="right" if to_left else "left",
        va="baseline",
        fontsize=7,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
    )
