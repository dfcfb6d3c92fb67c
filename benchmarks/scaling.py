"""Draws docs/images/scaling.png: time against rows beside the peers, all on one thread."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import moocore
from matplotlib.figure import Figure
from pymoo.mcdm.high_tradeoff import HighTradeoffPoints

from benchmarks.fronts import bowl
from benchmarks.measure import seconds
from kpi import find_knees
from kpi.arrays import Floats
from kpi.kernels.threads import one_thread

SIZES = (100, 300, 1_000, 3_000, 10**4, 3 * 10**4, 10**5, 3 * 10**5, 10**6, 3 * 10**6, 10**7)
# A line ends after its first call that takes longer than this.
PATIENCE_SECONDS = 1.0
LINES: dict[str, tuple[Callable[[Floats], object], str, str]] = {
    "pymoo HighTradeoffPoints": (lambda points: HighTradeoffPoints().do(points), "#D55E00", "-"),
    "moocore is_nondominated alone": (moocore.is_nondominated, "#E69F00", "-"),
    "find_knees, default": (partial(find_knees, device="cpu"), "#56B4E9", "-"),
    "find_knees, kpitu, keep_dominated": (
        partial(find_knees, method="kpitu", keep_dominated=True, device="cpu"),
        "#0072B2",
        "-",
    ),
    "points.sum()": (lambda points: points.sum(), "#777777", ":"),
}


def draw(path: Path) -> None:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, m in zip(figure.subplots(1, 2, sharey=True), (3, 5), strict=True):
        points = bowl(SIZES[-1], m)
        for name, (work, colour, style) in LINES.items():
            times: list[float] = []
            while len(times) < len(SIZES) and (not times or times[-1] < PATIENCE_SECONDS):
                times.append(seconds(partial(work, points[: SIZES[len(times)]]), 2))
            axes.loglog(SIZES[: len(times)], times, style, color=colour, marker=".", label=name)
        axes.set(title=f"{m} objectives", xlabel="non-dominated rows", ylabel="seconds")
        axes.label_outer()
        axes.grid(alpha=0.25)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    with one_thread():
        draw(Path(__file__).parents[1] / "docs" / "images" / "scaling.png")
