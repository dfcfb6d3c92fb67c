"""A report's content, apart from the format that it is written in. All of it is plain text."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from kpi.analysis.indicators import Indicator


@dataclass(frozen=True)
class Cell:
    text: str
    best: bool = False
    # "+", "−" or "≈": the verdict against the reference.
    mark: str = ""


@dataclass(frozen=True)
class ReportTable:
    """The first `keys` columns name a row. A row that goes on from the last leaves one empty."""

    name: str
    title: str
    notes: str
    header: list[str]
    keys: int
    rows: list[list[Cell]]
    footer: list[list[Cell]] = field(default_factory=list)


@dataclass(frozen=True)
class Picture:
    """A figure, which is in figures/<name>.png and .pdf. `draw` makes it, in any process."""

    name: str
    caption: str
    # As wide as a page, not as a column.
    wide: bool
    draw: Callable[[], Any]


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str = ""
    items: list[str] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    title: str
    sections: list[Section]


def file_word(label: str) -> str:
    """A part of a file's name that every system and LaTeX accept, and no other label has."""
    safe = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:80]
    return safe if safe == label else f"{safe}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def indicator_word(indicator: Indicator) -> str:
    return file_word(indicator.title.lower().replace("+", "-plus").replace("_", "-"))
