"""Box plots of an indicator over the runs, with a panel for each instance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from kpi.analysis.comparisons import quartiles
from kpi.arrays import Floats
from kpi.report.study.colours import colour
from kpi.report.study.style import (
    IndicatorAxis,
    arrange,
    grid_shape,
    panel_grid,
    set_scale,
    wrap_to_width,
)

_HALF = 0.3
_MOST_OUTLIERS = 200


def panel_height(algorithms: list[str]) -> float:
    lines = max(wrap_to_width(name, 1.4).count("\n") + 1 for name in algorithms)
    return 0.6 + len(algorithms) * (0.03 + 0.14 * lines)


def box_figure(
    algorithms: list[str], panels: dict[str, list[Floats]], axis: IndicatorAxis, wide: bool
) -> Any:
    """Draw `panels`: by title, the runs' values of each algorithm."""
    grid = panel_grid(list(panels), panel_height(algorithms), wide, foot=0.05)
    columns = grid_shape(len(panels))[1] if wide else 1
    for place, (axes, samples) in enumerate(zip(grid, panels.values(), strict=True)):
        set_scale(
            axes.xaxis, np.concatenate(samples), axis.may_be_log, ticks=3 if columns > 3 else 4
        )
        _add_boxes(axes, samples)
        if place % columns:
            axes.set_yticks([])
        else:
            axes.set_yticks(
                range(len(algorithms)), [wrap_to_width(name, 1.4) for name in algorithms]
            )
        axes.set_ylim(len(algorithms) - 0.5, -0.5)
        if place >= len(panels) - columns:
            axes.set_xlabel(axis.title)
    return arrange(grid)


def _add_boxes(axes: Axes, samples: list[Floats]) -> None:
    """Draw all boxes as three artists. Matplotlib's box plot makes seven a box, and is slow."""
    boxes, colours, strokes, outliers = [], [], [], []
    for y, sample in enumerate(samples):
        values = np.sort(sample[np.isfinite(sample)])
        if lost := len(sample) - len(values):
            where = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "bottom"}
            axes.text(1, y, f"{lost} without a value", fontsize=6, **where)  # type: ignore[arg-type]
        if len(values) == 0:
            continue
        low, median, high = quartiles(values)
        near = (values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))
        boxes.append([(low, y - _HALF), (high, y - _HALF), (high, y + _HALF), (low, y + _HALF)])
        colours.append((colour(y), 0.6))
        least, most = min(values[near][0], low), max(values[near][-1], high)
        for stroke in (
            (least, y, low, y),
            (high, y, most, y),
            (median, y - _HALF, median, y + _HALF),
        ):
            strokes += [stroke[:2], stroke[2:], (np.nan, np.nan)]
        far = values[~near]
        kept = np.linspace(0, len(far) - 1, min(len(far), _MOST_OUTLIERS)).astype(int)
        outliers += [(value, y) for value in far[kept]]
    axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="k", linewidths=0.4))
    axes.plot(*np.reshape(strokes, (-1, 2)).T, color="k", linewidth=0.7)
    axes.plot(*np.reshape(outliers, (-1, 2)).T, "k+", markeredgewidth=0.4)
