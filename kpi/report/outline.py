"""The parts of an answer, before they become text for a terminal or HTML."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    text: str
    # A detail of the line above it.
    is_detail: bool = False
    # Where a value lies between its objective's best (0) and worst (1).
    gauge: float | None = None


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_words: bool = False
    # It is left out where there is no room for it.
    is_optional: bool = False


@dataclass(frozen=True)
class Grid:
    """A table. Where it is too wide, its first `keys` columns are repeated."""

    columns: list[Column]
    keys: int = 1


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Line | Grid]
