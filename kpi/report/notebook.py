"""A result as a notebook shows it: plain HTML that takes the notebook's own style."""

from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.markup import each, section_body
from kpi.report.sections import Sections
from kpi.wording import printable

_MOST_KNEES_LISTED = 20
_MOST_KNEES_EXPLAINED = 8


def notebook_html(decision: Decision) -> str:
    sections = Sections(decision, _MOST_KNEES_LISTED, _MOST_KNEES_EXPLAINED)
    parts = [
        f"<p>{each('strong', [sections.headline])}</p>",
        each("div", sentences.preamble(decision)),
        each("p", (f"Warning: {printable(warning)}" for warning in decision.warnings)),
    ]
    shown = [sections.pick(), *sections.shortlist(), *sections.groups(), sections.knees()]
    for state, group in ((" open", shown), ("", sections.other_knees())):
        parts += [
            f"<details{state}>{each('summary', [section.title])}{section_body(section)}</details>"
            for section in group
        ]
    parts.append(f"<p>{each('small', [' '.join(sentences.footnotes(decision))])}</p>")
    # The classes keep MathJax from reading a name between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
