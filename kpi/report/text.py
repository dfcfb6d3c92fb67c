"""An answer as text for a terminal."""

import textwrap

from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.sections import Sections
from kpi.report.terminal import WIDTH, section_text, wrap_text

_MOST_KNEES_LISTED = 50
_MOST_VALUES_LISTED = 250


def describe(decision: Decision) -> str:
    """Return the pick and its reason, the shortlist, the groups, and the knees with reasons.

    The warnings are left to the caller, who knows where they should go.
    """
    m = len(decision.objectives)
    # As many reasons as a person will read: each takes a line or two for each objective.
    explained = min(6, 18 // m)
    sections = Sections(
        decision, min(_MOST_KNEES_LISTED, max(10, _MOST_VALUES_LISTED // m)), explained
    )
    shown = [*sections.design(), sections.pick(), *sections.tables()]
    notes = sentences.footnotes(decision)
    if explained < len(decision.rows) > 1:
        notes.append("The JSON output and the HTML page give every knee's reason.")
    return "\n\n".join(
        [
            "\n".join(map(wrap_text, [sections.headline, *sentences.preamble(decision)])),
            *map(section_text, shown + sections.other_knees()),
            textwrap.fill(" ".join(notes), WIDTH),
        ]
    )
