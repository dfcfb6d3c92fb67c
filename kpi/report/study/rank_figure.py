"""Demšar's critical-difference diagram of mean ranks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kpi.analysis.comparisons import Friedman, indistinct_groups
from kpi.report.canvas import Canvas
from kpi.report.study.colours import colour
from kpi.report.study.style import CHARACTER, COLUMN, LINE, PAGE, wrap_to_width

_BAR_GAP = 0.07
_SHORT_LABEL = 10


def is_wide_diagram(entrants: list[str]) -> bool:
    return len(entrants) > 7 or max(map(len, entrants)) > 18


def rank_figure(places: Mapping[str, int], test: Friedman) -> Canvas:
    """`places` gives the place of each entrant's colour."""
    entrants = list(places)
    count, width = len(entrants), PAGE if is_wide_diagram(entrants) else COLUMN
    # Without a significant result of Friedman's test, no pair may be told apart.
    groups = indistinct_groups(
        test.ranks, test.critical_difference if test.is_significant else np.inf
    )
    # In a column the labels break at their spaces, or they would leave little room for the axis.
    unbroken = entrants if width == PAGE else " ".join(entrants).split()
    longest = min(max(map(len, entrants)), max(_SHORT_LABEL, *map(len, unbroken)))
    side = min(0.15 + CHARACTER * longest, 0.3 * width)
    labels = [wrap_to_width(name, side - 0.1) for name in entrants]
    step = 0.02 + LINE * max(label.count("\n") + 1 for label in labels)
    first_row = 0.12 + _BAR_GAP * len(groups) + step / 2
    top, bottom = -0.5, first_row + step * ((count + 1) // 2 - 0.5)
    figure = Canvas(figsize=(width, bottom - top))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(bottom, top))
    axes.set_axis_off()
    margin = side + 0.25
    unit = (width - 2 * margin) / (count - 1)

    def x(rank: float) -> float:
        return margin + (rank - 1) * unit

    thin: dict[str, Any] = {"color": "k", "linewidth": 0.6}
    axes.plot([x(1), x(count)], [0, 0], **thin)
    for rank in range(1, count + 1, 1 + count // 25):
        axes.plot([x(rank)] * 2, [0, -0.04], **thin)
        axes.text(x(rank), -0.06, str(rank), ha="center", va="bottom")
    if test.critical_difference <= count - 1:
        axes.plot([x(1), x(1 + test.critical_difference)], [-0.28] * 2, marker="|", **thin)
    axes.text(x(1), -0.32, f"CD = {test.critical_difference:.2f}", va="bottom")
    for place, entrant in enumerate(np.argsort(test.ranks, kind="stable")):
        rank, is_left = test.ranks[entrant], place < (count + 1) // 2
        y = first_row + step * (place if is_left else count - 1 - place)
        end, outwards = (side, -1) if is_left else (width - side, 1)
        near, far = ("left", "right") if is_left else ("right", "left")
        axes.plot([x(rank), x(rank), end], [0, y, y], color=colour(places[entrants[entrant]]))
        axes.text(end, y - 0.01, f"{rank:.2f}", ha=near, va="bottom", fontsize=6.5)
        axes.text(end + 0.04 * outwards, y, labels[entrant], ha=far, va="center", linespacing=0.9)
    for place, (low, high) in enumerate(groups):
        y = 0.08 + _BAR_GAP * place
        axes.plot([x(low) - 0.02, x(high) + 0.02], [y, y], color="k", linewidth=2.2)
    return figure
