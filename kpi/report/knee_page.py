"""An answer as HTML: an interactive page, or a summary for a notebook."""

from collections.abc import Sequence

from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.document import Document, Section
from kpi.report.knee_page_data import page_data
from kpi.report.rendering import render
from kpi.report.sections import Sections

_MOST_KNEES_IN_NOTEBOOK, _MOST_REASONS_IN_NOTEBOOK = 20, 8


def knee_page(decision: Decision, command: Sequence[str] | None) -> str:
    """Return the page on which limits, scales and weights can be tried out."""
    sections = Sections(decision)
    # The page shows one article for the pick.
    why, design = sections.pick(), [part for one in sections.design() for part in one.parts]
    return render(
        "knees.html",
        document=Document(sections.headline, sections.tables()),
        reasons=[
            Section(why.title, [*design, *why.parts]),
            *map(sections.knee, sections.knee_reasons),
        ],
        preamble=sentences.preamble(decision, with_limits=False),
        notices=decision.warnings,
        footnotes=sentences.footnotes(decision),
        data=page_data(sections, command),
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
