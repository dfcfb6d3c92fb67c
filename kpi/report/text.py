"""The knees and their reasons as text for a terminal."""

import re
import textwrap
import unicodedata

from kpi.report import wording
from kpi.report.labels import Labels, RowLabels
from kpi.report.reasons import Reason, reasons
from kpi.report.spelling import percent_bound
from kpi.search.findings import Findings
from kpi.wording import printable

_WIDTH = 100
_MOST_KNEES_LISTED = 50
_MOST_VALUES_LISTED = 250
_MOST_OBJECTIVES_EXPLAINED = 12
_MOST_LABEL_COLUMNS = 3
_MOST_LABELS_IN_A_REASON = 40
_LONGEST_CELL = 32


def describe(findings: Findings, labels: Labels | None = None) -> str:
    """What was searched, a table of the knees, and the reasons for the best of them.

    The warnings are left to the caller, who knows where they should go.
    """
    paragraphs = ["\n".join(_wrapped(line) for line in wording.preamble(findings))]
    knees = len(findings.rows)
    if not knees:
        return "\n\n".join([*paragraphs, wording.headline(findings)])

    # As many reasons as a person will read: each takes two lines an objective.
    explained = reasons(findings, max(1, min(8, 24 // len(findings.objectives))))
    shown = min(knees, _MOST_KNEES_LISTED, max(10, _MOST_VALUES_LISTED // len(findings.objectives)))
    rows = findings.rows[:shown].tolist()
    names = RowLabels(labels, rows + [row for reason in explained for row in reason.rows()])
    order = ", best first" if knees > 1 else ""
    paragraphs += [f"{wording.headline(findings)}{order}:", *_tables(findings, rows, names)]
    if shown < knees:
        paragraphs.append(f"... and {knees - shown:,} more. The CSV and JSON outputs list all.")
    paragraphs += [_reason(findings, reason, names) for reason in explained]
    notes = wording.footnotes(findings)
    if len(explained) < knees or len(findings.objectives) > _MOST_OBJECTIVES_EXPLAINED:
        notes.append("The JSON output and the HTML page give every reason in full.")
    return "\n\n".join([*paragraphs, textwrap.fill(" ".join(notes), _WIDTH)])


def _tables(findings: Findings, rows: list[int], labels: RowLabels) -> list[str]:
    """The knees' table, continued below where it is too wide."""
    keys = [
        _numbers("Knee", [str(rank + 1) for rank in range(len(rows))]),
        _numbers("Row", [str(row) for row in rows]),
    ]
    columns = [
        _words([name, *(labels.of(row)[place] for row in rows)])
        for place, name in enumerate(labels.columns[:_MOST_LABEL_COLUMNS])
    ]
    columns += [_numbers(*column) for column in wording.knee_columns(findings, len(rows))]
    tables = [list(keys)]
    for column in columns:
        if sum(_width(cells[0]) + 2 for cells in (*tables[-1], column)) > _WIDTH:
            tables.append(list(keys))
        tables[-1].append(column)
    return [
        "\n".join(f"  {'  '.join(cells)}".rstrip() for cells in zip(*table, strict=True))
        for table in tables
    ]


def _words(cells: list[str]) -> list[str]:
    cells = [printable(cell, _LONGEST_CELL) for cell in cells]
    width = max(map(_width, cells))
    return [cell + " " * (width - _width(cell)) for cell in cells]


def _numbers(heading: str, cells: list[str]) -> list[str]:
    """A column aligned on its decimal points."""
    decimals = [len(cell) - cell.index(".") if "." in cell else 0 for cell in cells]
    most = max(decimals)
    cells = [heading, *(cell + " " * (most - n) for cell, n in zip(cells, decimals, strict=True))]
    width = max(map(_width, cells))
    return [" " * (width - _width(cell)) + cell for cell in cells]


def _width(text: str) -> int:
    """The columns that a terminal gives the text."""
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)


def _reason(findings: Findings, reason: Reason, labels: RowLabels) -> str:
    explanation = wording.explain(findings, reason, labels)
    lines = [explanation.title, *(_wrapped(sentence, 2) for sentence in explanation.summary)]
    shortfalls = [standing.shortfall for standing in reason.standings]
    furthest_first = sorted(range(len(shortfalls)), key=lambda objective: -shortfalls[objective])
    for objective in sorted(furthest_first[:_MOST_OBJECTIVES_EXPLAINED]):
        lines.append(_wrapped(explanation.standings[objective], 2))
        if gain := explanation.gains[objective]:
            lines.append(_wrapped(gain, 4))
    if rest := furthest_first[_MOST_OBJECTIVES_EXPLAINED:]:
        bound = percent_bound(shortfalls[rest[0]])
        lines.append(f"  Every other objective is within {bound} of its best.")
    if explanation.alternatives:
        lines.append("  Nearest alternatives:")
        lines += [_wrapped(alternative, 4) for alternative in explanation.alternatives]
    pairs = zip(labels.columns, labels.of(reason.row), strict=True)
    others = [f"{name}={text}" for name, text in pairs][_MOST_LABEL_COLUMNS:]
    if others:
        more = ", ..." if len(others) > _MOST_LABELS_IN_A_REASON else ""
        shown = ", ".join(others[:_MOST_LABELS_IN_A_REASON])
        lines.append(_wrapped(f"Its other columns: {shown}{more}", 2))
    return "\n".join(lines)


def _wrapped(text: str, indent: int = 0) -> str:
    # A number stays on one line with its share, and "row" with its number. Texts hold no NUL.
    return textwrap.fill(
        re.sub(r"(?<=\brow) (?=\d)|(?<=\d) (?=\()", "\0", text),
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")
