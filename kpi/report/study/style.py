"""The style of a journal's figures: widths, fonts, axes, and lines that differ in grey print."""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from kpi.analysis.indicators import Indicator
from kpi.arrays import Floats
from kpi.report.canvas import Canvas, literal_text
from kpi.report.formatting import wrap_label
from kpi.report.study.colours import colour

# In inches, as IEEE's journals have them. The tallest figure leaves room for its caption.
COLUMN, PAGE, TALLEST = 3.5, 7.16, 8.2
CHARACTER, LINE = 0.058, 0.165
_MARKERS = "os^vDPX*"
_DASHES = ("-", "--", "-.", ":")
_LEAST_RATIO_FOR_LOG = 15
_STEPS = [1, 2, 5, 10]
# Matplotlib's settings belong to the whole process.
_SETTINGS_LOCK = threading.Lock()


def render_figure(
    draw: Callable[[], Canvas], formats: Sequence[str], dpi: int = 150
) -> list[bytes]:
    """Draw a figure in our style, whatever the user's settings, and encode it in each format."""
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _settings()]):
        figure, files = draw(), []
        for kind in formats:
            files.append(figure.to_bytes(kind, dpi=dpi))
            # The first has settled the layout, which costs as much as the drawing.
            figure.set_layout_engine(None)
        return files


class IndicatorAxis(NamedTuple):
    """An indicator's axis. A log scale spreads low values, so it is used only if they win."""

    title: str
    may_be_log: bool

    @classmethod
    def of(cls, indicator: Indicator) -> "IndicatorAxis":
        return cls(indicator.title, not indicator.higher_is_better)


def is_wide(panels: int) -> bool:
    return panels > 2


def grid_shape(panels: int) -> tuple[int, int]:
    """Return the numbers of rows and columns for so many panels."""
    columns = panels if panels <= 4 else 3 if panels in (5, 6, 9) else 4
    return math.ceil(panels / columns), columns


def panel_grid(titles: Sequence[str], height: float, wide: bool, foot: float = 0.3) -> list[Axes]:
    """Make a figure, and return its panels. Each has a title and is `height` inches high.

    Once they are filled, `arrange` makes room for their labels.
    """
    rows, columns = grid_shape(len(titles)) if wide else (len(titles), 1)
    width = PAGE if wide else COLUMN
    figure = Canvas(figsize=(width, min(rows * height + foot, TALLEST)))
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[place]) for place in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(wrap_to_width(title, width / columns - 0.4), y=1)
    return panels


def arrange(panels: list[Axes], foot: float = 0) -> Any:
    """Fit the panels and their labels above `foot` inches, and return their figure.

    Matplotlib's layout engines would cost as much as the drawing.
    """
    figure: Any = panels[0].figure
    width, height = figure.get_size_inches()
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    sides = [0.07 + max(map(_inches, _tick_lines(axes.yaxis)), default=0) for axes in panels]
    left = max(sides[::columns]) + LINE * bool(panels[0].get_ylabel())
    gap = 0.12 + max((side for j, side in enumerate(sides) if j % columns), default=0)
    head = 0.05 + 0.135 * max(axes.get_title().count("\n") + 1 for axes in panels)
    below = 0.06 + 0.125 * max(t.count("\n") + 1 for a in panels for t in ["", *_ticks(a.xaxis)])
    cell, pitch = (width - left - 0.16 + gap) / columns, (height - foot - LINE) / rows
    for place, axes in enumerate(panels):
        x, y = left + place % columns * cell, height - (1 + place // columns) * pitch + below
        box = np.array([x, y, cell - gap, pitch - head - below])
        axes.set_position(tuple(box / [width, height, width, height]))
        axes.xaxis.set_label_coords(x + box[2] / 2, y - below, figure.dpi_scale_trans)
        axes.yaxis.set_label_coords(LINE - 0.03, y + box[3] / 2, figure.dpi_scale_trans)
    return figure


def _ticks(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


def _tick_lines(axis: Axis) -> list[str]:
    return "\n".join(_ticks(axis)).splitlines()


def _inches(label: str) -> float:
    font = FontProperties(size=matplotlib.rcParams["ytick.labelsize"])
    with warnings.catch_warnings(action="ignore"):  # Of letters that no font has.
        points = text_to_path.get_text_width_height_descent(label, font, False)[0]
    # Fitted to a PNG's pixels, letters come out a little wider.
    return 1.1 * float(points) / 72


def wrap_to_width(label: str, inches: float) -> str:
    return "\n".join(wrap_label(label, int(inches / CHARACTER)))


def curve_style(place: int) -> dict[str, Any]:
    """Return the colour, marker and dashes of the curve with this index."""
    cycles = {"marker": _MARKERS, "linestyle": _DASHES}
    shapes = {name: options[place % len(options)] for name, options in cycles.items()}
    return {"color": colour(place), **shapes}


def legend_columns(labels: Sequence[str], width: float) -> int:
    if sum(0.5 + CHARACTER * len(label) for label in labels) <= width:
        return max(1, len(labels))
    return max(1, int(width / (0.5 + CHARACTER * max(map(len, labels)))))


def legend_height(labels: Sequence[str], width: float) -> float:
    return 0.04 + LINE * math.ceil(len(labels) / legend_columns(labels, width))


def add_legend(figure: Any, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    width = figure.get_figwidth()
    legend = figure.legend(
        handles, ["x"] * len(labels), loc="lower center", ncols=legend_columns(labels, width)
    )
    # Given directly, a label that begins with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(wrap_to_width(label, width - 0.6))


def suits_log_scale(values: Floats) -> bool:
    positive = values[values > 0]
    spans_decades = len(positive) and _LEAST_RATIO_FOR_LOG * positive.min() < positive.max()
    return bool(spans_decades and not (values < 0).any())


def set_scale(axis: Any, values: Floats, may_be_log: bool, ticks: int = 4) -> None:
    """Make the axis logarithmic where the values span decades, with a linear stretch for any 0."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if not (may_be_log and suits_log_scale(values)):
        set_ticks(axis, ticks)
        if len(values) and not values.any():
            # Other ticks would suggest a hypervolume or a distance below 0.
            axis.set_major_locator(FixedLocator([0]))
        return
    set_kind, least = getattr(axis.axes, f"set_{axis.axis_name}scale"), positive.min()
    if values.all():
        marks = log_marks(least, positive.max(), ticks + 1)
        set_kind("log")
    else:
        marks = log_marks(10.0 ** math.floor(math.log10(least)), positive.max(), ticks)
        set_kind("symlog", linthresh=marks[0], linscale=math.log10(marks[1] / marks[0]))
        marks.insert(0, 0)
    axis.set_major_locator(FixedLocator(marks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def log_marks(low: float, high: float, most: int) -> list[float]:
    """Return at least two round values from `low` to `high`, as dense as `most` allows."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    marks = [factor * 10.0**power for power in powers for factor in (1, 3)]
    if len(dense := [mark for mark in marks if low <= mark <= high]) <= most:
        return dense
    decades = [mark for mark in marks[::2] if low <= mark]
    return decades[:: math.ceil(len(decades) / most)]


def round_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Return round values from `low` to `high`, with their labels."""
    values = MaxNLocator(most, steps=_STEPS).tick_values(low, high)
    return [(one, _label(one, high - low)) for one in values if low <= one <= high]


def _label(value: float, span: float) -> str:
    return _tick(0 if abs(value) < 1e-9 * abs(span) else value)


def set_ticks(axis: Axis, most: int) -> None:
    def label(value: float, _: object) -> str:
        low, high = axis.get_view_interval()
        return _label(value, high - low)

    axis.set_major_locator(MaxNLocator(most, steps=_STEPS))
    axis.set_major_formatter(FuncFormatter(label))


def _tick(value: float) -> str:
    text = f"{value:.12g}"
    # Four labels of six digits would run together below a narrow panel.
    if value and not 1e-3 <= abs(value) < 1e5:
        mantissa, exponent = f"{value:.11e}".split("e")
        text = f"{float(mantissa):.12g}e{int(exponent)}"
    return text.replace("-", "−")


@cache
def _settings() -> dict[str, Any]:
    return {
        # STIX comes with Matplotlib, and matches a journal's Times.
        "font.family": ["STIXGeneral", *literal_text()["fontfamily"]],
        "font.size": 8,
        # Type 42 is TrueType. IEEE refuses Matplotlib's default, Type 3.
        "pdf.fonttype": 42,
        "text.parse_math": False,
        "agg.path.chunksize": 5_000,
        "axes.titlesize": 8,
        "axes.titlepad": 3,
        "axes.labelpad": 2,
        "axes.linewidth": 0.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "hatch.linewidth": 0.5,
        "lines.linewidth": 1,
        "lines.markersize": 3,
        "legend.frameon": False,
        "legend.borderaxespad": 0.1,
        "legend.columnspacing": 1.2,
        "legend.handletextpad": 0.5,
        **{f"{axis}tick.labelsize": 7 for axis in "xy"},
        **{
            f"{axis}tick.major.{n}": v
            for axis in "xy"
            for n, v in (("size", 2), ("width", 0.5), ("pad", 2))
        },
    }
