"""Users' text stays text, wherever it stands in a document and in whichever format."""

import re
from html import unescape

import pytest

from kpi.report.document import Bullets, Cell, Document, Line, Picture, Section, Table
from kpi.report.rendering import render
from kpi.report.terminal import as_text, section_text
from tests.report.reading import page_of

TEXT = "<i>{{x}}|\\_&\x1b"
PLACES = 12


def document(text):
    """A document that has the text in each of its `PLACES`."""
    row = [Cell(text), Cell(text, best=True)]
    table = Table([text, text], [row], footer=[[Cell(""), Cell(text)]], title=text, notes=text)
    picture = Picture("p--2", text, False, list)
    return Document(text, [Section(text, [Bullets([text], text), table, picture])])


@pytest.mark.parametrize(
    ("template", "escaped"),
    [
        ("report.md", r"&lt;i&gt;{{x}}\|\\\_&amp;\\x1b"),
        (
            "report.tex",
            r"\textless{}i\textgreater{}\{\{x\}\}\textbar{}\textbackslash{}\_\&\textbackslash{}x1b",
        ),
    ],
)
def test_markdown_and_latex_escape_every_text_once(template, escaped):
    written = render(template, document=document(TEXT))
    assert written.count(escaped) == PLACES
    assert "figures/p--2." in written


def test_a_page_escapes_every_text_once():
    bullets, *others = document(TEXT).sections[0].parts
    sections = [Section(TEXT, [bullets]), Section(TEXT, others)]
    page = page_of(Document(TEXT, sections, TEXT), {"p--2": b""})
    body = page[page.index("<main>") : page.index("</main>")]
    # The subtitle, and each section's title in the contents, are three more.
    assert unescape(re.sub("<.*?>", "", body)).count(r"<i>{{x}}|\_&\x1b") == PLACES + 3
    assert "<i>" not in body


def test_a_terminal_table_shows_markup_and_emoji_codes_as_they_are():
    rows = [{"[b]name": "[/red] :smile:", "n": 1000}, {"[b]name": "\x1b[2J", "n": None}]
    assert as_text(rows).splitlines() == [
        "[b]name             n",
        "[/red] :smile:  1,000",
        r"\x1b[2J             -",
    ]


def test_a_terminal_table_is_the_same_in_a_narrow_coloured_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "10")
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert as_text([{"a": "word " * 40, "b": 1}]).splitlines()[1] == "word " * 40 + "  1"


def test_numbers_in_a_section_are_aligned_on_their_decimal_points():
    table = Table(["k", "x"], [[Cell("1"), Cell("12")], [Cell("2"), Cell("0.25")]])
    assert section_text(Section("T", [table, Line("end")])).splitlines() == [
        "T",
        "  k      x",
        "  1  12",
        "  2   0.25",
        "  end",
    ]
