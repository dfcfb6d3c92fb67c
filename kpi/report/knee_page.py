"""The interactive page of one search."""

import numpy as np

from kpi.report import wording
from kpi.report.labels import Labels, RowLabels
from kpi.report.markup import each, knees_table, reason_body
from kpi.report.page import page
from kpi.report.reasons import Reason, reasons
from kpi.report.thinning import thin
from kpi.search.findings import Findings
from kpi.wording import printable

_MOST_POINTS, _MOST_LINES = 5_000, 1_000
_MOST_LABELS_ON_HOVER = 24


def knee_page(findings: Findings, labels: Labels | None) -> str:
    explained = reasons(findings)
    most = _MOST_POINTS if len(findings.objectives) <= 3 else _MOST_LINES
    named = np.array([row for reason in explained for row in reason.rows()], dtype=np.int64)
    drawn = np.union1d(
        thin(findings.front_values, most), np.searchsorted(findings.front_rows, named)
    )
    rows = findings.front_rows[drawn].tolist()
    places = {row: place for place, row in enumerate(rows)}
    names = RowLabels(labels, rows)
    data = {
        "axes": [
            {"name": name, "maximized": bool(maximized)}
            for name, maximized in zip(
                wording.objective_names(findings), findings.maximized, strict=True
            )
        ],
        "legend": wording.rows_drawn(findings, len(rows)),
        "rows": rows,
        "values": findings.front_values[drawn].tolist(),
        "columns": names.columns[:_MOST_LABELS_ON_HOVER],
        "labels": [names.of(row)[:_MOST_LABELS_ON_HOVER] for row in rows],
        # For each knee, its place among the drawn rows, then those of the rows its reason names.
        "knees": [[places[row] for row in dict.fromkeys(reason.rows())] for reason in explained],
    }
    title = wording.headline(findings)
    warnings = each("p", map(printable, findings.warnings), 'class="notice"')
    body = (
        f"<header>{each('h1', [title])}{each('p', wording.preamble(findings))}</header>{warnings}"
    )
    chart = '<section class="card" id="chart"></section>'
    if not explained:
        return page(title, body + chart, data, "knees.js")
    articles = "\n".join(_article(findings, reason, names) for reason in explained)
    body += f"""
<div class="columns{" wide" if len(findings.objectives) > 10 else ""}">
<div>{chart}
<section class="card"><h2>Knees, best first</h2>
<div class="scroll" id="knees">{knees_table(findings, names)}</div></section></div>
<section class="card" id="reasons" aria-live="polite">{articles}</section>
</div>
<footer>{each("p", [" ".join(wording.footnotes(findings))])}</footer>"""
    return page(title, body, data, "knees.js")


def _article(findings: Findings, reason: Reason, labels: RowLabels) -> str:
    explanation = wording.explain(findings, reason, labels)
    body = reason_body(explanation, (standing.shortfall for standing in reason.standings))
    pairs = zip(labels.columns, labels.of(reason.row), strict=True)
    if columns := "".join(each("dt", [name]) + each("dd", [text]) for name, text in pairs):
        body += f"<h4>Its other columns</h4><dl>{columns}</dl>"
    return f"<article>{each('h2', [explanation.title])}{body}</article>"
