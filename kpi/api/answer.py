"""The one path from rows to an answer, shared by the commands, the flow and `find_knees`."""

from collections.abc import Sequence
from dataclasses import replace

from kpi.search.findings import Findings
from kpi.search.request import Request
from kpi.search.shards import Shards
from kpi.search.steps import search

# A front of more rows than this is a trade-off, however many rows lie behind it.
_LARGEST_DOUBTFUL_FRONT = 10


def answer(shards: Shards, request: Request, notes: Sequence[str] = ()) -> Findings:
    """Search the shards. The reader's `notes` come first among the warnings."""
    findings = search(shards, request)
    return replace(findings, warnings=(*notes, *findings.warnings, *_direction_hint(findings)))


def _direction_hint(findings: Findings) -> list[str]:
    """One wrong direction turns a front into a chain, in which the first row beats the rest."""
    front = len(findings.front_rows)
    others = sum(n for why, n in findings.rows_skipped.items() if why != "dominated")
    dominated = findings.rows_read - others - front
    is_small = findings.front_is_whole and front <= _LARGEST_DOUBTFUL_FRONT
    if not is_small or dominated < (2 if front == 1 else 6 * front):
        return []
    return [
        f"{dominated:,} of {dominated + front:,} rows are dominated, so a direction may be wrong. "
        "--maximize (maximize= in Python) must name exactly the objectives where more is better. "
        "If the best rows are placeholders or summaries, leave them out, as with --where."
    ]
