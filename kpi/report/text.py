"""An answer as text for a terminal."""

import re
import textwrap
import unicodedata

from kpi.decisions.decision import Decision
from kpi.report import sentences
from kpi.report.outline import Grid, Line, Section
from kpi.report.sections import Sections
from kpi.wording import printable

_WIDTH = 100
_MOST_KNEES_LISTED = 50
_MOST_VALUES_LISTED = 250
_LONGEST_CELL = 32


def describe(decision: Decision) -> str:
    """The pick and its reason, the shortlist, the groups, and the knees with reasons.

    The warnings are left to the caller, who knows where they should go.
    """
    m = len(decision.objectives)
    # As many reasons as a person will read: each takes a line or two for each objective.
    explained = min(6, 18 // m)
    sections = Sections(
        decision, min(_MOST_KNEES_LISTED, max(10, _MOST_VALUES_LISTED // m)), explained
    )
    shown = [sections.pick(), *sections.shortlist(), *sections.groups(), sections.knees()]
    notes = sentences.footnotes(decision)
    if explained < len(decision.rows) > 1:
        notes.append("The JSON output and the HTML page give every knee's reason.")
    return "\n\n".join(
        [
            "\n".join(map(_wrapped, [sections.headline, *sentences.preamble(decision)])),
            *map(_section, shown + sections.other_knees()),
            textwrap.fill(" ".join(notes), _WIDTH),
        ]
    )


def _section(section: Section) -> str:
    lines = [section.title]
    for part in section.parts:
        if isinstance(part, Line):
            lines.append(_wrapped(part.text, 4 if part.is_detail else 2))
        else:
            lines.append("\n\n".join(_tables(part)))
    return "\n".join(lines)


def _tables(grid: Grid) -> list[str]:
    """The table, continued below where it is too wide."""
    columns = [
        _words([column.heading, *column.cells])
        if column.is_words
        else _numbers(column.heading, column.cells)
        for column in grid.columns
    ]
    tables = [columns[: grid.keys]]
    for column, given in list(zip(columns, grid.columns, strict=True))[grid.keys :]:
        if sum(_width(cells[0]) + 2 for cells in (*tables[-1], column)) <= _WIDTH:
            tables[-1].append(column)
        elif not given.is_optional:
            tables.append([*columns[: grid.keys], column])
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
    decimals = [len(re.sub(r"^[^.%e]*", "", cell)) for cell in cells]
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
