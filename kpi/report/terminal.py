"""Sections and tables as plain text for a terminal."""

import re
import textwrap

from kpi.report.document import Line, Rows, Section, Table
from kpi.wording import printable

WIDTH = 100
_LONGEST_CELL = 32
_GAP = 2
# Wider than any table, so that rich neither wraps nor cuts a cell.
_UNLIMITED = 1_000_000


def as_text(rows: Rows) -> str:
    """Return the rows as one table, however wide."""
    return table_text(Table.of(rows))


def table_text(table: Table) -> str:
    columns = zip(table.header, *([cell.text for cell in row] for row in table.rows), strict=True)
    return _lay_out([(list(texts), j in table.text_columns) for j, texts in enumerate(columns)])


def section_text(section: Section) -> str:
    """Return the section's title, lines and tables, at most `WIDTH` columns wide."""
    blocks = [section.title]
    for part in section.parts:
        if isinstance(part, Line):
            blocks.append(wrap_text(part.text, 4 if part.is_detail else 2))
        elif isinstance(part, Table):
            blocks.append(textwrap.indent("\n\n".join(map(_lay_out, _split(part))), " " * _GAP))
    return "\n".join(blocks)


def wrap_text(text: str, indent: int = 0) -> str:
    # A number stays on one line with its share, and "row" with its number. Texts hold no NUL.
    return textwrap.fill(
        re.sub(r"(?<=\brow) (?=\d)|(?<=\d) (?=\()", "\0", text),
        WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


# The heading and the cells, and whether they are aligned left.
_Column = tuple[list[str], bool]


def _split(table: Table) -> list[list[_Column]]:
    """Return groups of columns that fit the width, each with the keys."""
    from rich.cells import cell_len

    groups: list[list[_Column]] = [[]]
    for j, heading in enumerate(table.header):
        cells = [row[j].text for row in table.rows]
        if j in table.text_columns:
            column = [printable(text, _LONGEST_CELL) for text in (heading, *cells)], True
        else:
            column = [heading, *_align_decimal_points(cells)], False
        width = sum(_GAP + max(map(cell_len, texts)) for texts, _ in (*groups[-1], column))
        if j < table.keys or width <= WIDTH:
            groups[-1].append(column)
        elif j not in table.optional_columns:
            groups.append([*groups[0][: table.keys], column])
    return groups


def _align_decimal_points(numbers: list[str]) -> list[str]:
    decimals = [len(re.sub(r"^[^.%e]*", "", text)) for text in numbers]
    return [text + " " * (max(decimals) - n) for text, n in zip(numbers, decimals, strict=True)]


def _lay_out(columns: list[_Column]) -> str:
    # Imported here, because output as JSON or CSV need not wait for rich.
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid.grid(padding=(0, _GAP))
    for _, is_left in columns:
        grid.add_column(justify="left" if is_left else "right")
    # Rich never reads a Text as markup. A column is one Text, which is many times faster than one
    # for each cell, and a NUL ends each line, or rich would drop the spaces that align it.
    grid.add_row(*(Text("\n".join(f"{printable(t)}\0" for t in texts)) for texts, _ in columns))
    segments = Console(width=_UNLIMITED, height=_UNLIMITED).render(grid)
    lines = "".join(segment.text for segment in segments).replace("\0", "").splitlines()
    return "\n".join(map(str.rstrip, lines))
