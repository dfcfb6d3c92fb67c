"""The content of an answer or a report, apart from its format. Every string is plain text."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from kpi.report.formatting import cell_text

# The rows of a table, each with the same keys.
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Line:
    text: str
    # Whether it adds a detail to the line above it.
    is_detail: bool = False
    # Where a value lies between its objective's best (0) and worst (1).
    gauge: float | None = None


@dataclass(frozen=True)
class Link:
    text: str
    # A file in the report's folder.
    target: str


@dataclass(frozen=True)
class Bullets:
    items: list[str]
    introduction: str = ""


@dataclass(frozen=True)
class Cell:
    text: str
    best: bool = False
    # "+", "−" or "≈": the verdict against the reference.
    mark: str = ""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[Cell]]
    # So many columns identify a row, and are repeated where a wide table is split. A row that
    # continues the one above leaves the first of them empty.
    keys: int = 1
    # The positions of the columns that are aligned left, and of those that a terminal may omit.
    text_columns: Collection[int] = ()
    optional_columns: Collection[int] = ()
    footer: Sequence[list[Cell]] = ()
    title: str = ""
    notes: str = ""
    # In a report, the table is also in tables/<name>.tex.
    name: str = ""
    # Whether the column after the keys is the reference's, which each part of a split table has.
    has_reference: bool = False

    @classmethod
    def of(cls, rows: Rows, title: str = "") -> "Table":
        """Make a table whose header is the rows' keys."""
        header = list(rows[0])
        cells = [[Cell(cell_text(row[key])) for key in header] for row in rows]
        texts = [j for j, key in enumerate(header) if any(isinstance(r[key], str) for r in rows)]
        return cls(header, cells, text_columns=texts, title=title)


@dataclass(frozen=True)
class Picture:
    """A figure, which is in figures/<name>.png and .pdf. `draw` makes it, in any process."""

    name: str
    caption: str
    # As wide as a page, not as a column.
    wide: bool
    draw: Callable[[], Any]


Part = Line | Link | Bullets | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]

    @property
    def has_lines(self) -> bool:
        return any(isinstance(part, Line) for part in self.parts)

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [part for part in self.parts if isinstance(part, Picture)]


@dataclass(frozen=True)
class Document:
    title: str
    sections: list[Section]
    subtitle: str = ""
