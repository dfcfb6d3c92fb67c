"""An answer as HTML: an interactive page, or a summary for a notebook."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kpi.analysis.thinning import thin
from kpi.arrays import Ints
from kpi.decisions.decision import Decision
from kpi.methods.catalogue import METHODS
from kpi.report import sentences
from kpi.report.document import Document, Section
from kpi.report.labels import RowLabels
from kpi.report.rendering import render
from kpi.report.sections import Sections
from kpi.search.findings import Findings
from kpi.search.useless_rows import LEAST_GAP, MOST_ROWS

# The page picks among more rows than it draws.
_MOST_ROWS, _MOST_VALUES = 20_000, 100_000
_MOST_POINTS, _MOST_LINES = 5_000, 1_000
_MOST_LABELS_SHOWN = 24
_MOST_KNEES_IN_NOTEBOOK, _MOST_REASONS_IN_NOTEBOOK = 20, 8


def knee_page(decision: Decision, command: Sequence[str] | None) -> str:
    """Return the page on which limits, scales and weights can be tried out."""
    sections = Sections(decision)
    data = _data(sections)
    data |= {"command": command, "preference": _preference(decision)}
    if decision.method in METHODS and METHODS[decision.method].leaves_out_useless_rows:
        left_out = len(decision.off_scale_rows)
        data["uselessRows"] = {"leftOut": left_out, "mostRows": MOST_ROWS, "leastGap": LEAST_GAP}
    notices = list(decision.warnings)
    if not decision.front_is_whole or len(data["front"]) < len(decision.front_rows):
        notices.append(
            f"This page works on a thinned front of {len(data['front']):,} rows. Once you change a "
            "setting, the command that it offers may pick a neighbouring row."
        )
    # The page shows one article for the pick.
    why, design = sections.pick(), [part for one in sections.design() for part in one.parts]
    return render(
        "knees.html",
        document=Document(sections.headline, sections.tables()),
        reasons=[
            Section(why.title, [*design, *why.parts]),
            *map(sections.knee, sections.knee_reasons),
        ],
        preamble=sentences.preamble(decision),
        notices=notices,
        footnotes=sentences.footnotes(decision),
        data=data,
    )


def notebook_html(decision: Decision) -> str:
    """Return plain HTML, which takes the notebook's own style."""
    sections = Sections(decision, _MOST_KNEES_IN_NOTEBOOK, _MOST_REASONS_IN_NOTEBOOK)
    return render(
        "notebook.html",
        document=Document(
            sections.headline, [*sections.design(), sections.pick(), *sections.tables()]
        ),
        folded=sections.other_knees(),
        preamble=sentences.preamble(decision),
        warnings=decision.warnings,
        footnotes=sentences.footnotes(decision),
    )


def _data(sections: Sections) -> dict[str, Any]:
    """Return the scripts' data. Other entries refer to a row by its position in `rows`."""
    decision, m = sections.decision, len(sections.decision.objectives)
    reasons = [sections.pick_reason, *sections.knee_reasons]
    shortlist = decision.shortlist.rows.tolist() if decision.shortlist else []
    named = [row for reason in reasons for row in reason.rows()] + shortlist
    most, most_drawn = min(_MOST_ROWS, _MOST_VALUES // m), _MOST_POINTS if m <= 3 else _MOST_LINES
    fronts: list[tuple[Findings, Ints]] = [(decision, _included(decision, most, named))]
    for group in decision.groups:
        share = most_drawn // len(decision.groups)
        fronts.append(
            (group.decision, _included(group.decision, share, [group.decision.pick.index]))
        )
    every = [front.front_rows[held] for front, held in fronts]
    rows, firsts = np.unique(np.concatenate(every), return_index=True)
    values = np.concatenate([front.front_values[held] for front, held in fronts])[firsts]
    labels = RowLabels(decision, rows.tolist())

    def places(of: Any) -> list[int]:
        return np.searchsorted(rows, of).tolist()

    drawn = every[0][thin(values[places(every[0])], most_drawn)]
    return {
        "axes": [
            _axis(decision, j, name) for j, name in enumerate(sentences.objective_names(decision))
        ],
        "rows": rows.tolist(),
        "values": values.tolist(),
        "names": [labels.name(row) for row in rows.tolist()],
        "columns": labels.columns[:_MOST_LABELS_SHOWN],
        "labels": [labels.of(row)[:_MOST_LABELS_SHOWN] for row in rows.tolist()],
        "front": places(every[0]),
        "drawn": {"legend": sentences.rows_drawn(decision, len(drawn)), "places": places(drawn)},
        "groups": [
            {"legend": sentences.group_legend(decision, group), "places": places(own)}
            for group, own in zip(decision.groups, every[1:], strict=True)
        ],
        "shortlist": places(shortlist),
        # For the pick and then each knee: its place, and those of the rows that its reason names.
        "reasons": [places(list(dict.fromkeys(reason.rows()))) for reason in reasons],
    }


def _included(findings: Findings, most: int, named: list[int]) -> Ints:
    """Return the positions on the front of about `most` rows, and of the `named` rows."""
    return np.union1d(
        thin(findings.front_values, most), np.searchsorted(findings.front_rows, named)
    )


def _axis(decision: Decision, j: int, name: str) -> dict[str, Any]:
    ends = sorted([float(decision.scale.zero[j]), float(decision.scale.one[j])])
    return {
        "name": name,
        "column": decision.objectives[j],
        "maximized": bool(decision.maximized[j]),
        "log": bool(decision.scale.logarithmic[j]),
        "mayLog": bool(decision.lowest[j] > 0 and ends[0] > 0),
        "range": ends if decision.scale.is_given[j] else None,
    }


def _preference(decision: Decision) -> dict[str, Any]:
    return {kind: list(getattr(decision, kind).items()) for kind in ("weights", "worth", "target")}
