"""Bar graphs of how often each method or survival is best, and how often perfect."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from kpi.report.canvas import BLUE, ORANGE, Canvas, verbatim
from kpi.report.study.standings import Contest
from kpi.wording import counted, printable


def bar_figure(contest: Contest) -> Canvas:
    names = [printable(entrant, 30) for entrant in contest.entrants]
    columns = 2 if len(contest.groups) == 4 else min(len(contest.groups), 3)
    rows = math.ceil(len(contest.groups) / columns)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 9 else {}
    size = max(6, columns * max(4, 0.8 * len(names))), rows * (4 if slant else 2.9) + 0.8
    figure = Canvas(figsize=size, layout="constrained")
    places = np.arange(len(names))
    for place, (group, instances) in enumerate(contest.groups.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        applies = ~np.isnan(contest.values(group, "igd")).all(axis=0)
        for shift, counts, label, colour in (
            (-0.2, contest.best_counts(group), "Best igd", ORANGE),
            (0.2, contest.perfect_counts(group), "Perfect igd", BLUE),
        ):
            bars = axes.bar(places + shift, counts, 0.38, label=label, color=colour)
            axes.bar_label(bars, np.where(applies, np.array(counts, dtype=str), "n/a"), fontsize=9)
        axes.set_xticks(places, names, **slant, **verbatim())
        axes.set(ylim=(0, 1.12 * len(instances)), ylabel="Instances")
        axes.set_title(f"{group} ({counted(len(instances), 'instance')})", fontsize=10)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(contest.title)
    handles, _ = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
