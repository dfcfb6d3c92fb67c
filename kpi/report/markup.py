"""The knees' table and reasons as HTML, for the page and the notebook."""

from collections.abc import Iterable
from html import escape

from kpi.report import wording
from kpi.report.labels import RowLabels
from kpi.report.reasons import reasons
from kpi.search.findings import Findings
from kpi.wording import printable

_MOST_LABEL_COLUMNS, _MOST_KNEES_LISTED, _MOST_KNEES_EXPLAINED = 3, 20, 8
_GAIN = 'class="gain"'


def each(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    """One element for each text, which stays text."""
    opening = f"{tag} {attributes}".strip()
    return "".join(f"<{opening}>{escape(text)}</{tag}>" for text in texts)


def knees_table(findings: Findings, labels: RowLabels, count: int | None = None) -> str:
    rows = findings.rows[:count].tolist()
    numbers = wording.knee_columns(findings, count)
    words = labels.columns[:_MOST_LABEL_COLUMNS]
    head = each("th", ["Knee", "Row"]) + each("th", words, 'class="words"')
    head += each("th", (heading for heading, _ in numbers))
    body = "".join(
        f'<tr><th scope="row">{place + 1}</th><td>{row}</td>'
        + each("td", labels.of(row)[: len(words)], 'class="words"')
        + each("td", (cells[place] for _, cells in numbers))
        + "</tr>\n"
        for place, row in enumerate(rows)
    )
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"


def reason_body(explanation: wording.Explanation, shortfalls: Iterable[float] = ()) -> str:
    """With shortfalls, a gauge under each objective shows where the knee lies in its range."""
    gauges = [
        f'<div class="gauge" aria-hidden="true"><i style="left:{min(share, 1):.1%}"></i></div>'
        for share in shortfalls
    ] or [""] * len(explanation.standings)
    items = "".join(
        f"<li>{each('div', [standing])}{gauge}{each('div', filter(None, [gain]), _GAIN)}</li>"
        for standing, gauge, gain in zip(
            explanation.standings, gauges, explanation.gains, strict=True
        )
    )
    body = f'{each("p", [" ".join(explanation.summary)])}<ul class="standings">{items}</ul>'
    if explanation.alternatives:
        body += f"<h4>Nearest alternatives</h4><ul>{each('li', explanation.alternatives)}</ul>"
    return body


def notebook_html(findings: Findings) -> str:
    """A result as a notebook shows it: plain HTML that takes the notebook's own style."""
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
