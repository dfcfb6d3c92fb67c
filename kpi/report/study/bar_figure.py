"""Bar graphs of how often each method or algorithm is best."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from kpi.arrays import Floats
from kpi.report.study.style import COLOURS, add_legend, grid_shape, panel_grid, wrap_to_width


def bar_figure(entrants: list[str], panels: dict[str, dict[str, Floats]], wide: bool) -> Any:
    """Draw `panels`: by title, each measure's count for each entrant, or NaN if it has none."""
    measures = list(next(iter(panels.values())))
    places, thickness = np.arange(len(entrants)), 0.8 / len(measures)
    grid = panel_grid(list(panels), 0.55 + len(entrants) * (0.05 + 0.11 * len(measures)), wide)
    highest = np.nanmax([list(counts.values()) for counts in panels.values()], initial=1)
    for place, (axes, counts) in enumerate(zip(grid, panels.values(), strict=True)):
        for layer, values in enumerate(counts.values()):
            middles = places - 0.4 + (layer + 0.5) * thickness
            colour = COLOURS[layer % len(COLOURS)]
            bars = axes.barh(middles, np.nan_to_num(values), 0.9 * thickness, color=colour)
            labels = ["n/a" if np.isnan(value) else f"{value:.0f}" for value in values]
            axes.bar_label(bars, labels, fontsize=6.5, padding=1)
        if wide and place % grid_shape(len(panels))[1]:
            axes.set_yticks([])
        else:
            axes.set_yticks(places, [wrap_to_width(name, 1.4) for name in entrants])
        axes.set(xlim=(0, 1.15 * highest), ylim=(len(entrants) - 0.5, -0.5), xlabel="Instances")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    add_legend(grid[0].figure, [bars[0] for bars in grid[0].containers], measures)
    return grid[0].figure
