"""A report's content, apart from the format that it is written in. All of it is plain text."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cell:
    text: str
    best: bool = False
    # "†" or "‡", set above the line where the format can.
    mark: str = ""


@dataclass(frozen=True)
class ReportTable:
    """The first `keys` columns name a row. A row that goes on from the last leaves one empty."""

    name: str
    title: str
    caption: str
    header: list[str]
    keys: int
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Picture:
    """A figure, which is in figures/<name>.png and .pdf."""

    name: str
    caption: str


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
