"""One panel of rows: a scatter plot for two or three objectives, parallel coordinates for more."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from kpi.arrays import Bools, Floats
from kpi.report.canvas import GREY, INK, ORANGE, literal_text
from kpi.report.formatting import number, number_in_range


@dataclass(frozen=True)
class RowStyle:
    """How one kind of row is drawn. Shapes differ as well as colours, for print."""

    colour: str
    marker: str
    size: float
    line_width: float
    line_style: Literal["-", "--"] = "-"
    line_opacity: float = 1.0
    filled: bool = True
    edge_width: float = 0.0

    def as_markers(self) -> dict[str, Any]:
        return {
            "linestyle": "none",
            "marker": self.marker,
            "markersize": self.size,
            "markerfacecolor": self.colour if self.filled else "none",
            "markeredgecolor": "white" if self.filled else self.colour,
            "markeredgewidth": self.edge_width,
        }

    def legend_entry(self, label: str, objectives: int) -> Line2D:
        if objectives <= 3:
            return Line2D([], [], label=label, **self.as_markers())
        return Line2D([], [], label=label, color=self.colour, linestyle=self.line_style)


FEW_ROWS = RowStyle(GREY, ".", 10, 0.8, line_opacity=0.6)
MANY_ROWS = RowStyle(GREY, ".", 4, 0.5, line_opacity=0.3)
KNEES = RowStyle(ORANGE, "o", 9, 2.0, edge_width=0.7)
FOUND = RowStyle(ORANGE, "o", 5, 1.0, line_opacity=0.8)

Layer = tuple[Floats, RowStyle]


@dataclass(frozen=True, eq=False)
class AxisRanges:
    """The objectives' names, directions and drawn ranges."""

    names: Sequence[str]
    maximized: Bools
    low: Floats
    high: Floats
    # The positions of the objectives that are drawn on a log scale.
    logarithmic: Sequence[int] = ()

    @classmethod
    def covering(cls, names: Sequence[str], maximized: Bools, *values: Floats) -> "AxisRanges":
        rows = np.vstack([part for part in values if len(part)] or [np.zeros((1, len(names)))])
        return cls(names, maximized, rows.min(axis=0), rows.max(axis=0))

    def heights(self, values: Floats) -> Floats:
        """Scale the values to 0 at each objective's better end and 1 at its worse."""
        every = np.vstack([self.low, self.high, values])
        every[:, list(self.logarithmic)] = np.log(every[:, list(self.logarithmic)])
        span, values = every[1] - every[0], every[2:] - every[0]
        shares = np.divide(values, span, out=np.full(values.shape, 0.5), where=span > 0)
        return np.where(self.maximized, 1 - shares, shares)

    def limits(self, objective: int) -> tuple[float, float]:
        low, high = self.low[objective], self.high[objective]
        if objective in self.logarithmic:
            margin = max((high / low) ** 0.05, 1.001)
            return low / margin, high * margin
        margin = 0.05 * (high - low or abs(high) or 1)
        return low - margin, high + margin


def add_panel(figure: Figure, place: Any, ranges: AxisRanges, layers: Sequence[Layer]) -> Axes:
    """Draw the layers, first at the bottom, into a new panel at a place of the figure's grid."""
    layers = [(values, style) for values, style in layers if len(values)]
    m = len(ranges.names)
    space = {"projection": "3d", "computed_zorder": False} if m == 3 else {}
    axes = figure.add_subplot(place, **space)
    if m > 3:
        _parallel_coordinates(axes, ranges, layers)
        return axes
    (_frame_space if space else _frame_plane)(axes, ranges)
    for values, style in layers:
        axes.plot(*values.T, **style.as_markers())
    return axes


def _frame_plane(axes: Axes, ranges: AxisRanges) -> None:
    axes.set(xlim=ranges.limits(0), ylim=ranges.limits(1), axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eceef1")
    for axis, name in zip((axes.xaxis, axes.yaxis), ranges.names, strict=True):
        axis.set_label_text(name, **literal_text())
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    for objective in ranges.logarithmic:
        (axes.set_xscale, axes.set_yscale)[objective]("log")
        axis = (axes.xaxis, axes.yaxis)[objective]
        if (ratio := ranges.high[objective] / ranges.low[objective]) < 1000:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if ratio > 10 else MaxNLocator(6))
            axis.set_major_formatter(lambda value, _: number(value, 6))
            axis.set_minor_formatter(NullFormatter())


def _frame_space(axes: Any, ranges: AxisRanges) -> None:
    # The best corner is at the back whatever the directions, so the front is seen from one side.
    x, y, z = (ranges.limits(j)[:: -1 if ranges.maximized[j] else 1] for j in range(3))
    axes.set(xlim=x, ylim=y, zlim=z)
    axes.view_init(elev=22, azim=28)
    axes.set_box_aspect((1, 1, 0.85), zoom=0.88)
    for axis, name in zip((axes.xaxis, axes.yaxis, axes.zaxis), ranges.names, strict=True):
        axis.set_label_text(name, **literal_text())
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_pane_color("#fafbfc")
        axis.set_tick_params(labelsize=8, pad=0)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 7))


def _parallel_coordinates(axes: Axes, ranges: AxisRanges, layers: Sequence[Layer]) -> None:
    places = np.arange(len(ranges.names))
    for values, style in layers:
        heights = ranges.heights(values)
        crowded = style.colour != GREY and len(values) > 40
        lines = np.stack([np.broadcast_to(places, heights.shape), heights], axis=-1)
        axes.add_collection(
            LineCollection(
                list(lines),
                colors=style.colour,
                linewidths=style.line_width * (0.6 if crowded else 1),
                linestyles=style.line_style,
                alpha=min(style.line_opacity, 0.35 if crowded else 1),
            ),
            autolim=False,
        )
    axes.vlines(places, 0, 1, colors=INK, linewidths=0.6)
    axes.set(xlim=(-0.4, places[-1] + 0.4), ylim=(-0.1, 1.1))
    axes.set_axis_off()

    # Each axis has about this many characters' width to itself.
    inches = axes.bbox.width / axes.figure.dpi
    room = 13 * inches / len(places)
    slanted = max(len(word) for name in ranges.names for word in ["", *name.split()]) > room
    small: dict[str, Any] = {"ha": "center", "fontsize": 8 if room > 6 else 6, "color": INK}
    for place, name in enumerate(ranges.names):
        ends = ranges.low[place], ranges.high[place]
        labels = _end_labels(*ends, place in ranges.logarithmic)
        better, worse = labels[:: -1 if ranges.maximized[place] else 1]
        axes.text(place, -0.02, better, va="top", **small)
        axes.text(place, 1.02, worse, va="bottom", **small)
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        axes.text(
            place,
            -0.1,
            name if slanted else textwrap.fill(name, max(1, int(room))),
            va="top",
            **(slant if slanted else {"ha": "center"}),
            **literal_text(),
        )


def _end_labels(low: float, high: float, is_logarithmic: bool) -> tuple[str, str]:
    span = high - low
    if span < 0.05 * abs(high):
        return number_in_range(low, span), number_in_range(high, span)
    if not is_logarithmic:
        # A value that is negligible against the range is shown as 0, not as 1.23e-17.
        low, high = (0.0 if abs(end) < 1e-4 * span else end for end in (low, high))
    return number(low, 3 if abs(low) >= 0.1 else 2), number(high, 3)
