"""What `find_knees` returns."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kpi.search.findings import Findings

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure


class Knees:
    """The knees of a front, best first. `print(knees)` gives the reason for each.

    Attributes
    ----------
    indices : ndarray of int
        The knees' row positions in the input. It is empty where there is no knee.
    points : ndarray, shaped (knees, objectives)
        Their objective values, as given.
    scores : ndarray
        The sum of each knee's objectives, each scaled from 0 at its best to 1 at its worst.
    utility : ndarray
        Accumulated trade-off utility: a knee's score less another's, summed over the others.
    on_edge : ndarray of bool
        Whether a knee's subregion lies on the edge, where some objective is near its best.
    prominence, stability : ndarray or None
        How far each knee stands out, and the share of resamples that find it, where measured.
    method : str
    objectives : tuple of str
        The input's column names, or f1, f2, … where it has none.
    warnings : tuple of str
        What the user should know, such as why there is no knee.

    Examples
    --------
    >>> import kpi
    >>> knees = kpi.find_knees({"cost": [0, 1, 2, 6, 10], "mass": [100, 70, 10, 5, 0]})
    >>> knees.to_table().select(["row", "cost", "mass"]).to_pylist()
    [{'row': 2, 'cost': 2.0, 'mass': 10.0}]
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.indices, self.points = findings.rows, findings.values
        self.scores, self.utility = findings.scores, findings.utility
        self.on_edge = findings.on_edge
        self.prominence, self.stability = findings.prominence, findings.stability
        self.method, self.objectives = findings.method, findings.objectives
        self.warnings = findings.warnings

    def __len__(self) -> int:
        return len(self.indices)

    def to_table(self) -> "pa.Table":
        """An Arrow table with a row for each knee: its rank, row, objectives and measures.

        Where an objective has a measure's name, the measure takes the prefix "knee_".
        """
        import pyarrow as pa

        def named(columns: dict[str, object]) -> Iterator[tuple[str, object]]:
            for name, values in columns.items():
                while name in self.objectives:
                    name = f"knee_{name}"
                yield name, values

        places = named({"rank": np.arange(1, len(self) + 1), "row": self.indices})
        objectives = zip(self.objectives, self.points.T, strict=True)
        names, columns = zip(*places, *objectives, *named(self._findings.measures), strict=True)
        return pa.table(list(columns), names=names)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the front and its knees, and write a .png, .svg, .pdf or .html file if asked."""
        from kpi.report.knee_figure import knee_figure
        from kpi.report.picture import write_picture

        if path is not None:
            write_picture(self._findings, Path(path))
        return knee_figure(self._findings)

    def __repr__(self) -> str:
        indices = np.array2string(self.indices, separator=", ", threshold=20)
        return f"Knees(method={self.method!r}, indices={indices}, warnings={self.warnings!r})"

    def __str__(self) -> str:
        from kpi.report.text import describe

        return "\n".join([describe(self._findings), *self.warnings])

    def _repr_html_(self) -> str:
        from kpi.report.markup import notebook_html

        return notebook_html(self._findings)
