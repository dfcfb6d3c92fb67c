"""A result as a notebook shows it: plain HTML that takes the notebook's own style."""

from kpi.report import wording
from kpi.report.labels import RowLabels
from kpi.report.markup import each, knees_table, reason_body
from kpi.report.reasons import reasons
from kpi.search.findings import Findings
from kpi.wording import printable

_MOST_KNEES_LISTED = 20
_MOST_KNEES_EXPLAINED = 8


def notebook_html(findings: Findings) -> str:
    labels = RowLabels(None, [])
    parts = [
        f"<p>{each('strong', [wording.headline(findings)])}</p>",
        each("div", wording.preamble(findings)),
        each("p", (f"Warning: {printable(warning)}" for warning in findings.warnings)),
    ]
    if len(findings.rows):
        parts.append(knees_table(findings, labels, _MOST_KNEES_LISTED))
        if (hidden := len(findings.rows) - _MOST_KNEES_LISTED) > 0:
            parts.append(f"<p>... and {hidden:,} more. <code>to_table()</code> lists all.</p>")
        for reason in reasons(findings, _MOST_KNEES_EXPLAINED):
            explanation = wording.explain(findings, reason, labels)
            parts.append(
                f"<details{' open' if reason.rank == 1 else ''}>"
                f"{each('summary', [explanation.title])}{reason_body(explanation)}</details>"
            )
        parts.append(f"<p>{each('small', [' '.join(wording.footnotes(findings))])}</p>")
    # The classes keep MathJax from reading a name between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
