"""An instance's figure: what each method or algorithm found, beside the front and its knees."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.proj3d import proj_transform

from kpi.arrays import Floats
from kpi.report.canvas import Canvas
from kpi.report.study import style
from kpi.report.study.colours import colour
from kpi.report.study.scenes import Scene, least_pile, piles, within
from kpi.wording import counted

# What was found has its entrant's colour, and this one only in the legend.
_GREY, _FOUND, _TRUE = "#b4bcc6", "#59636e", "#000000"
_DOTS: list[dict[str, Any]] = [
    {"color": _GREY, "marker": ".", "markersize": 2.5, "markeredgewidth": 0},
    {"color": _FOUND, "marker": "o", "markersize": 3, "markeredgewidth": 0},
    {"color": _TRUE, "marker": "D", "markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.7},
]
_LINES: list[dict[str, Any]] = [
    {"color": _GREY, "linewidth": 0.3, "zorder": 0},
    {"color": _FOUND, "linewidth": 0.6},
    {"color": _TRUE, "linewidth": 0.6, "linestyle": "--"},
]
_CROWD = 40
_MAXIMISED = " (max)"


def scene_figure(scene: Scene, bounds: tuple[Floats, Floats]) -> Canvas:
    """Draw the scene. Panels are placed by hand, as a layout engine is slower than drawing."""
    count, is_space = len(scene.panels), scene.objectives == 3
    rows, columns = style.grid_shape(count)
    width = style.PAGE if style.is_wide(count) else style.COLUMN
    # What the figure keeps for its labels, and each panel around its axes.
    (side, foot), (left, bottom) = (
        ((0, 0.2), (0.16, 0.17)) if is_space else ((0.4, 0.5), (0.08, 0.04))
    )
    if scene.named and scene.objectives > 3:
        foot += style.CHARACTER * max(len(name + _MAXIMISED * more) for name, more in scene.named)
    cell = (width - side) / columns
    titles = [style.wrap_to_width(panel.entrant, cell - 0.2) for panel in scene.panels]
    head = 0.19 + style.LINE * (1 + max(title.count("\n") for title in titles))
    pitch = head + min((0.85 if is_space else 0.7) * cell, 2.1)
    height = rows * pitch + foot
    figure = Canvas(figsize=(width, height))
    for place, (panel, title) in enumerate(zip(scene.panels, titles, strict=True)):
        x, y = side + place % columns * cell, foot + (rows - 1 - place // columns) * pitch
        box = np.array([x + left, y + bottom, cell - left - 0.08, pitch - head - bottom])
        options: dict[str, Any] = {"projection": "3d", "computed_zorder": False} if is_space else {}
        axes = figure.add_axes(tuple(box / [width, height, width, height]), **options)
        inside = within(panel.found, *bounds)
        (_add_points if scene.objectives <= 3 else _add_lines)(
            axes, scene, panel.found[inside], colour(panel.place), *bounds
        )
        if not is_space:
            _label_outer(axes, is_left=place % columns == 0, is_lowest=place + columns >= count)
        words = counted(len(inside), "solution")
        words += "" if inside.all() else f", {np.count_nonzero(~inside):,} off the scale"
        middle, base = (box[0] + box[2] / 2) / width, box[1] + box[3]
        figure.text(middle, (base + 0.17) / height, title, ha="center", va="bottom")
        figure.text(middle, (base + 0.04) / height, words, ha="center", va="bottom", fontsize=6.5)
    looks = [{**dots, "linestyle": ""} for dots in _DOTS] if scene.objectives <= 3 else _LINES
    labels = [scene.front_legend, scene.found_legend, scene.true_legend]
    shown = [i for i, there in enumerate((len(scene.front), True, len(scene.true_knees))) if there]
    style.add_legend(
        figure, [Line2D([], [], **looks[i]) for i in shown], [labels[i] for i in shown]
    )
    return figure


def _coloured(looks: list[dict[str, Any]], own: str) -> list[dict[str, Any]]:
    return [looks[0], looks[1] | {"color": own}, looks[2]]


def _add_points(
    axes: Any, scene: Scene, found: Floats, own: str, low: Floats, high: Floats
) -> None:
    for j, name in enumerate("xyz"[: scene.objectives]):
        axis = getattr(axes, f"{name}axis")
        label, is_maximized = scene.axes[j]
        # In space, the best corner is at the back whatever the directions.
        limits = (low[j], high[j])[:: -1 if is_maximized and scene.objectives == 3 else 1]
        axes.set(**{f"{name}lim": limits, f"{name}label": label + _MAXIMISED * is_maximized})
        style.set_ticks(axis, 4 if scene.objectives == 3 else 5)
        if scene.objectives == 3:
            axis.set_pane_color("#f4f5f7")
            axis.set_tick_params(labelsize=6, pad=-4)
            axis.labelpad = -8
    if scene.objectives == 3:
        axes.view_init(elev=22, azim=28)
        axes.set_box_aspect((1, 1, 0.85))
        axes.grid(False)
    shares = (found - low) / (high - low)
    tops, sizes = piles(shares)
    looks = _coloured(_DOTS, own)
    for rows, dots in zip((scene.front, found[tops], scene.true_knees), looks, strict=True):
        axes.plot(*rows.T, linestyle="", **dots)
    labelled: list[int] = []
    for top, size in zip(tops, sizes, strict=True):
        if size < least_pile(found):
            break
        larger = {**looks[1], "markersize": 4 + 4 * np.sqrt(size / len(found)), "zorder": 1.9}
        axes.plot(*found[[top]].T, **larger)
        if all(np.abs(shares[top] - shares[other]).max() > 0.12 for other in labelled):
            labelled.append(top)
            point = (
                found[top]
                if scene.objectives == 2
                else proj_transform(*found[top], axes.get_proj())
            )
            _label_pile(
                axes, point[:2], size, to_left=scene.objectives == 2 and shares[top, 0] > 0.8
            )


def _add_lines(axes: Any, scene: Scene, found: Floats, own: str, low: Floats, high: Floats) -> None:
    """Parallel coordinates, on which 0 and 1 are each objective's ends over the front."""
    ends = np.array(
        [scene.front.min(axis=0), scene.front.max(axis=0)] if len(scene.front) else [low, high]
    )
    span = np.where(ends[1] > ends[0], ends[1] - ends[0], high - low)
    places = np.arange(1, scene.objectives + 1)
    tops, sizes = piles((found - low) / (high - low))
    looks = _coloured(_LINES, own)
    for rows, look in zip((scene.front, found[tops], scene.true_knees), looks, strict=True):
        heights, is_crowd = (rows - ends[0]) / span, len(rows) > _CROWD
        crowded = {"linewidth": 0.2, "zorder": looks.index(look) % 2} if is_crowd else {}
        # One line with gaps is drawn many times faster than a line for each row.
        y = np.column_stack([heights, np.full(len(rows), np.nan)]).ravel()
        axes.plot(np.tile([*places, 0], len(rows)), y, **look | crowded)
    for top, size in zip(tops, sizes, strict=True):
        if size >= least_pile(found):
            heights = (found[top] - ends[0]) / span
            axes.plot(
                places,
                heights,
                color=own,
                linewidth=1 + 2 * np.sqrt(size / len(found)),
                zorder=1.9,
            )
            place = (len(places) // 2 + 2 * list(tops).index(top)) % (len(places) - 1)
            _label_pile(axes, (places[place], heights[place]), size, to_left=False)
    limits = ((low - ends[0]) / span).min(), ((high - ends[0]) / span).max()
    axes.set(xlim=(1, places[-1]), ylim=limits, xlabel="Objective", ylabel="Scaled value")
    if scene.named:
        labels = [name + _MAXIMISED * is_maximized for name, is_maximized in scene.named]
        axes.set_xticks(places, labels, rotation=90)
    else:
        axes.set_xticks(places[:: 1 + len(places) // 11])
    style.set_ticks(axes.yaxis, 4)


def _label_outer(axes: Any, *, is_left: bool, is_lowest: bool) -> None:
    """Label only the outer panels, since all share their scales."""
    if not is_left:
        axes.set(ylabel="", yticklabels=[])
    if not is_lowest:
        axes.set(xlabel="", xticklabels=[])


def _label_pile(axes: Any, point: Any, size: int, *, to_left: bool) -> None:
    axes.annotate(
        f"×{size:,}",
        tuple(point),
        (-4 if to_left else 4, 2),
        textcoords="offset points",
        ha="right" if to_left else "left",
        fontsize=7,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
        annotation_clip=False,
        zorder=10,
    )
