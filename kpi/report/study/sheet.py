"""A figure on which everything is placed by hand, in inches from its lower left corner."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from kpi.arrays import Floats
from kpi.report.canvas import Canvas


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def at(self, shares: Floats) -> Floats:
        """Return the places of points (..., 2) that are given as shares of the box's sides."""
        return np.asarray(shares * (self.width, self.height) + (self.x, self.y))


class Sheet:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Canvas(figsize=(width, height))
        self.inches = self.figure.dpi_scale_trans
        self._rules: list[Floats] = []

    def plot(self, paths: Floats, **look: Any) -> None:
        """Draw paths shaped (paths, points, 2) as one line with gaps, which is much the faster."""
        if paths.shape[1] > 1:
            paths = np.concatenate([paths, np.full((len(paths), 1, 2), np.nan)], axis=1)
        self.figure.add_artist(Line2D(*paths.reshape(-1, 2).T, transform=self.inches, **look))

    def rule(self, start: Floats, end: Floats) -> None:
        """Add a thin black line: an axis or a tick."""
        self._rules.append(np.array([start, end]))

    def text(self, x: float, y: float, words: str, **look: Any) -> None:
        placed: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 10} | look
        self.figure.text(x, y, words, transform=self.inches, **placed)

    def finished(self) -> Canvas:
        self.plot(np.array(self._rules), color="k", linewidth=0.5, zorder=1.5)
        return self.figure
