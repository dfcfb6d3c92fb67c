"""What `find_knees` returns."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.search.findings import Findings

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure


class Knees:
    """The knees of a front, best first. It is empty where there is none, and `warnings` says why.

    `print(knees)` gives the reason for each.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def indices(self) -> Ints:
        """The knees' row positions in the input."""
        return self._findings.rows

    @property
    def points(self) -> Floats:
        """Their objective values as given, shaped (knees, objectives)."""
        return self._findings.values

    @property
    def scores(self) -> Floats:
        """The sum of each knee's objectives, each scaled from 0 at its best to 1 at its worst."""
        return self._findings.scores

    @property
    def utility(self) -> Floats:
        """Accumulated trade-off utility: a knee's score less another's, summed over the others."""
        return self._findings.utility

    @property
    def on_edge(self) -> Bools:
        """Whether a knee's subregion lies on the edge, where some objective is near its best."""
        return self._findings.on_edge

    @property
    def prominence(self) -> Floats | None:
        """How far each knee stands out. Only the method `prominent` measures it."""
        return self._findings.prominence

    @property
    def stability(self) -> Floats | None:
        """The share of resamples in which each knee is found again, if that was asked for."""
        return self._findings.stability

    @property
    def objectives(self) -> tuple[str, ...]:
        """The input's column names, or f1, f2, … where it has none."""
        return self._findings.objectives

    @property
    def method(self) -> str:
        return self._findings.method

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._findings.warnings

    def __len__(self) -> int:
        return len(self.indices)

    def to_table(self) -> "pa.Table":
        """An Arrow table with a row for each knee: its rank, row, objectives and measures.

        Where an objective has a measure's name, the measure takes the prefix "knee_".
        """
        import pyarrow as pa

        def named(measures: dict[str, object]) -> list[tuple[str, object]]:
            columns = []
            for name, values in measures.items():
                while name in self.objectives:
                    name = f"knee_{name}"
                columns.append((name, values))
            return [column for column in columns if column[1] is not None]

        columns = [
            *named({"rank": np.arange(1, len(self) + 1), "row": self.indices}),
            *zip(self.objectives, self.points.T, strict=True),
            *named({"score": self.scores, "utility": self.utility, "on_edge": self.on_edge}),
            *named({"prominence": self.prominence, "stability": self.stability}),
        ]
        return pa.table([values for _, values in columns], names=[name for name, _ in columns])

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the front and its knees, and write a .png, .svg, .pdf or .html file if asked."""
        from kpi.report.picture import draw, write_picture

        if path is not None:
            write_picture(self._findings, Path(path))
        return draw(self._findings)

    def __repr__(self) -> str:
        indices = np.array2string(self.indices, separator=", ", threshold=20)
        return f"Knees(method={self.method!r}, indices={indices}, warnings={self.warnings!r})"

    def __str__(self) -> str:
        from kpi.report.text import describe

        return "\n".join([describe(self._findings), *self.warnings])

    def _repr_html_(self) -> str:
        from kpi.report.notebook import notebook_html

        return notebook_html(self._findings)
