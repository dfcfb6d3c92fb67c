"""Bar graphs of how often each method or algorithm is best."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from kpi.arrays import Floats
from kpi.report.study.colours import colour
from kpi.report.study.style import (
    COLUMN,
    PAGE,
    add_legend,
    arrange,
    grid_shape,
    legend_height,
    panel_grid,
    wrap_to_width,
)

_HATCHES = ("", "//////", "......", "xxxxxx", "||||||", "\\" * 6)


def bar_figure(
    entrants: Mapping[str, int], panels: dict[str, dict[str, Floats]], wide: bool
) -> Any:
    """Draw `panels`: by title, each measure's count for each entrant, or NaN if it has none.

    `entrants` gives the place of each one's colour. Hatches tell the measures apart.
    """
    colours = list(map(colour, entrants.values()))
    measures = list(next(iter(panels.values())))
    places, thickness = np.arange(len(entrants)), 0.8 / len(measures)
    grid = panel_grid(list(panels), 0.55 + len(entrants) * (0.05 + 0.11 * len(measures)), wide)
    highest = np.nanmax([list(counts.values()) for counts in panels.values()], initial=1)
    for place, (axes, counts) in enumerate(zip(grid, panels.values(), strict=True)):
        for layer, values in enumerate(counts.values()):
            middles = places - 0.4 + (layer + 0.5) * thickness
            bars = axes.barh(
                middles, np.nan_to_num(values), 0.9 * thickness, color=colours, **_hatched(layer)
            )
            labels = ["n/a" if np.isnan(value) else f"{value:.0f}" for value in values]
            axes.bar_label(bars, labels, fontsize=6.5, padding=1)
        if wide and place % grid_shape(len(panels))[1]:
            axes.set_yticks([])
        else:
            axes.set_yticks(places, [wrap_to_width(name, 1.4) for name in entrants])
        axes.set(xlim=(0, 1.15 * highest), ylim=(len(entrants) - 0.5, -0.5), xlabel="Instances")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    keys = [Patch(facecolor="#59636e", **_hatched(layer)) for layer in range(len(measures))]
    add_legend(grid[0].figure, keys, measures)
    return arrange(grid, legend_height(measures, PAGE if wide else COLUMN))


def _hatched(layer: int) -> dict[str, Any]:
    return {"hatch": _HATCHES[layer % len(_HATCHES)], "edgecolor": "white", "linewidth": 0}
