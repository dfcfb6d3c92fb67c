"""Reading a written report back."""

from types import SimpleNamespace

import pytest

from kpi.report.study import writing
from kpi.report.study.study_page import StudyPage


def blank_figures(pictures):
    return ([b"", b""] for _ in pictures)


@pytest.fixture
def undrawn(monkeypatch):
    """Leaves the figures empty, which take most of a report's time."""
    monkeypatch.setattr(writing, "draw_pictures", blank_figures)


def table(folder, title, keys=2):
    """A Markdown table's cells by their keys, with the header under "header"."""
    text = (folder / "report.md").read_text(encoding="utf-8").split(f"### {title}\n")[1]
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split(" | ")]
        for line in text.split("\n\n")[0].strip().splitlines()
    )
    cells, first = {"header": header[keys:]}, ""
    for row in rows:
        first = row[0] or first
        cells[(first, row[1]) if keys == 2 else first] = row[keys:]
    return cells


def page_of(document, images=None):
    """The page of a document that has no instances."""
    results = SimpleNamespace(stages=[])
    return StudyPage(results, document, []).render(images or {})
