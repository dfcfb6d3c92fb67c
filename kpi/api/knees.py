"""What `find_knees` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kpi.decisions.decision import Decision, Labels, listing

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure


class Knees:
    """The pick, and the knees of a front, best first. `print(knees)` gives the reasons.

    Attributes
    ----------
    pick : Pick
        The row to choose: its `index` in the input, its `point`, its `kind`, and its
        `labels`, which are its other columns and a data frame's index.
    shortlist : ndarray of int
        Positions in the input, the pick first. It is empty unless one was asked for.
    groups : dict of Knees
        Each group's own result, by the group's name. It is empty without `by`.
    share : float
        For a group, its share of the rows of the joint front. Otherwise 1.
    indices : ndarray of int
        The knees' row positions in the input. It is empty where there is no knee.
    points : ndarray, shaped (knees, objectives)
        Their objective values, as given.
    scores : ndarray of float
        The sum of each knee's objectives, each scaled from 0 at its best to 1 at its worst.
    utility : ndarray of float
        Accumulated trade-off utility: a knee's score less another's, summed over the others.
    on_edge : ndarray of bool
        Whether a knee's subregion lies on the edge, where some objective is near its best.
    prominence : ndarray of float, or None
        How far each knee stands out, in units of the score. Only "prominent" measures it.
    stability : ndarray of float, or None
        The share of resamples that find each knee again. It needs ``stability=True``.
    stability_ranges : ndarray or None, shaped (knees, 2, objectives)
        The lowest and highest values at which nine resamples in ten find each knee.
    method : str
        The name of the method that found the knees.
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

    def __init__(self, decision: Decision, share: float = 1.0, index: Labels | None = None) -> None:
        self._decision = decision
        row = np.array([decision.pick.index])
        found = (labels(row) for labels in (index, decision.labels) if labels)
        labels = {name: cells[0] for each in found for name, cells in each.items()}
        self.pick, self.share = replace(decision.pick, labels=labels), share
        self.shortlist = decision.shortlist.rows if decision.shortlist else np.empty(0, np.int64)
        self.groups = {g.name: Knees(g.decision, g.share, index) for g in decision.groups}
        self.indices, self.points = decision.rows, decision.values
        self.scores, self.utility = decision.scores, decision.utility
        self.on_edge = decision.on_edge
        self.prominence, self.stability = decision.prominence, decision.stability
        again = decision.resamples
        self.stability_ranges = np.stack([again.low, again.high], axis=1) if again else None
        self.method, self.objectives = decision.method, decision.objectives
        self.warnings = decision.warnings

    def __len__(self) -> int:
        return len(self.indices)

    def to_table(self) -> "pa.Table":
        """Return an Arrow table of the pick, the rest of the shortlist, and the other knees.

        Its columns are rank, row, the objectives, the labels, the measures, choice (the place in
        the shortlist, if there is one) and is_pick. A row that is no knee has no rank or measures.
        Where an objective has a measure's name, the measure takes the prefix "knee_". A label
        whose name is taken, such as an Optuna parameter "rank", takes the prefix "label_".
        """
        import pyarrow as pa

        taken = set(self.objectives)

        def named(columns: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
            for name, values in columns.items():
                while name in taken:
                    name = prefix + name
                taken.add(name)
                yield name, values

        listed = listing(self._decision)
        places, measures = [*named(listed.before, "knee_")], [*named(listed.after, "knee_")]
        own = [*zip(self.objectives, listed.values.T, strict=True)]
        labels = self._decision.labels(listed.rows) if self._decision.labels else {}
        for name, cells in named(labels, "label_"):
            try:
                own.append((name, pa.array(cells)))
            except pa.ArrowException:  # Cells of several types, as Optuna's categories may be.
                own.append((name, pa.array([None if c is None else str(c) for c in cells])))
        names, columns = zip(*places, *own, *measures, strict=True)
        return pa.table(list(map(pa.array, columns)), names=names)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the front, the pick and the knees.

        Parameters
        ----------
        path : str or path, default None
            A .png, .svg, .pdf or .html file to write as well.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from kpi.report.knee_figure import knee_figure
        from kpi.report.picture import write_picture

        if path is not None:
            # No arguments of `find_knees` give a curve's elbow, so its page offers none.
            write_picture(self._decision, Path(path), None if self._decision.is_curve else ())
        return knee_figure(self._decision)

    def __repr__(self) -> str:
        indices = np.array2string(self.indices, separator=", ", threshold=20)
        return (
            f"Knees(pick={self.pick!r}, method={self.method!r}, indices={indices}, "
            f"warnings={self.warnings!r})"
        )

    def __str__(self) -> str:
        from kpi.report.text import describe

        return "\n".join([describe(self._decision), *self.warnings])

    def _repr_html_(self) -> str:
        from kpi.report.knee_page import notebook_html

        return notebook_html(self._decision)
