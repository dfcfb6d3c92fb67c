"""Draw the README's picture of a knee: python examples/draw_knee.py docs/images/knee.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

import kpi

INK, GREY, ORANGE = "#30363d", "#8d99a8", "#d9480f"


def draw() -> Figure:
    angles = np.linspace(0, np.pi / 2, 400)
    curve = 1 - np.column_stack([np.cos(angles), np.sin(angles)]) ** 0.45
    along = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())
    steps = np.linspace(0, along[-1], 25)
    designs = np.column_stack([np.interp(steps, along, column) for column in curve.T])
    knee = kpi.find_knees(designs).points[0]

    figure = Figure(figsize=(6.4, 3.7), layout="constrained")
    axes = figure.add_subplot(xticks=[], yticks=[], xlabel="cost →", ylabel="mass →")
    axes.spines[["top", "right"]].set_visible(False)
    axes.plot(*designs.T, "o", color=GREY, markersize=6)
    axes.plot(*knee, "o", color=ORANGE, markersize=13, markeredgecolor="white")
    for words, point, place, colour in (
        ("A little cheaper\nis much heavier", designs[4], (0.14, 0.82), INK),
        ("The knee: any further gain\ncosts more than it brings", knee, (0.33, 0.47), ORANGE),
        ("A little lighter\nis much dearer", designs[-5], (0.72, 0.2), INK),
    ):
        arrow = {"arrowstyle": "-", "color": colour, "shrinkB": 8, "relpos": (0, 0)}
        axes.annotate(words, point, place, color=colour, fontsize=12, arrowprops=arrow)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1] if len(sys.argv) > 1 else "knee.png", dpi=130)
