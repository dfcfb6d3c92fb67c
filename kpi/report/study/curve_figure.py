"""Medians with bands between the quartiles, along the evaluations or a swept parameter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from kpi.analysis.curves import Curve
from kpi.report.study.style import (
    COLUMN,
    PAGE,
    IndicatorAxis,
    add_legend,
    arrange,
    curve_style,
    grid_shape,
    legend_height,
    panel_grid,
    set_scale,
    wrap_to_width,
)

_MOST_MARKERS = 8


def curve_figure(
    lines: Mapping[str, int],
    panels: dict[str, dict[str, Curve]],
    x_label: str,
    axis: IndicatorAxis,
    wide: bool,
    names: Sequence[str] = (),
    default: float | None = None,
) -> Any:
    """Draw `panels`: by title, curves for some of the `lines`, which give the place of each style.

    `names` label x = 0, 1, ... An upright line marks the `default` x, and a level one is drawn for
    a point whose x is NaN.
    """
    drawn = [name for name in lines if any(name in curves for curves in panels.values())]
    foot = legend_height(drawn, PAGE if wide else COLUMN)
    height = 1.55 if len(panels) > 1 else 2
    grid = panel_grid(list(panels), height, wide, foot=0.11 + foot)
    columns = grid_shape(len(panels))[1] if wide else 1
    for place, (axes, curves) in enumerate(zip(grid, panels.values(), strict=True)):
        set_scale(
            axes.yaxis,
            np.hstack([curve.quartiles for curve in curves.values()]),
            axis.may_be_log,
        )
        x = np.unique(np.hstack([curve.x for curve in curves.values()]))
        x = x[~np.isnan(x)]
        for name, curve in curves.items():
            low, median, high = np.where(np.isfinite(curve.quartiles), curve.quartiles, np.nan)
            style, every = curve_style(lines[name]), -(-len(curve.x) // _MOST_MARKERS)
            axes.fill_between(curve.x, low, high, color=style["color"], alpha=0.18, linewidth=0)
            axes.plot(curve.x, median, markevery=(lines[name] % every, every), **style)
            for level in median[np.isnan(curve.x)]:
                axes.axhline(level, color=style["color"], linestyle=":")
        if default is not None:
            axes.axvline(default, color="#8d99a8", linewidth=0.5, zorder=0)
        if names:
            axes.set_xticks(range(len(names)), [wrap_to_width(name, 0.7) for name in names])
        else:
            # Evaluations are evenly spaced, and a parameter that is swept over decades is not.
            is_geometric = len(x) > 2 and x[-1] - x[-2] > 4 * (x[1] - x[0]) and len(x) < 12
            set_scale(axes.xaxis, x, is_geometric, ticks=3 if wide else 5)
            if len(x) <= 4 and all(len(curve.x) >= len(x) for curve in curves.values()):
                axes.xaxis.set_major_locator(FixedLocator(x.tolist()))
        if place >= len(panels) - columns:
            axes.set_xlabel(x_label)
        if place % columns == 0:
            axes.set_ylabel(axis.title)
    figure = arrange(grid, foot)
    add_legend(figure, [Line2D([], [], **curve_style(lines[name])) for name in drawn], drawn)
    return figure
