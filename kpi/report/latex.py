"""What the LaTeX templates need: escaping for pdflatex, and tables cut to a journal's page."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from kpi.report.document import Cell, Table
from kpi.report.formatting import wrap_label

# In points, for IEEEtran's columns and its \footnotesize.
_COLUMN, _PAGE, _CHARACTER, GAP = 252, 516, 3.5, 8
# A table may be shrunk by this factor, which spares it a second part.
_MOST_SHRINKING = 1.22
_MOST_LINES = 54
_LONGEST_HEADING, _LONGEST_KEY = 19, 28

_SYMBOLS = {
    **{character: f"\\{character}" for character in "#%&_{}"},
    # The usual commands for this and for a list's bullet need a font that must first be generated.
    "$": r"{\char36}",
    # After a line's end, these would be read as its options.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "−": "$-$",
    "×": r"$\times$",
    "≈": r"$\approx$",
}
# What the default font has: these letters, and these accents on any Latin letter.
_LETTERS = "ßæÆœŒøØłŁ–—‘’“”"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def escape(text: str) -> str:
    """Return LaTeX that prints the text, which must hold no control characters."""
    spelt = "".join(map(_character, unicodedata.normalize("NFC", text)))
    spelt = spelt.replace("+/$-$", "$+$/$-$").replace("+, $-$", "$+$, $-$")
    return spelt.replace("--", "-{}-").replace("--", "-{}-")


def floats(table: Table) -> Iterator[tuple[Table, bool, set[int]]]:
    """Split a table that is too long or too wide for a page.

    Each piece comes with whether it spans both of the page's columns, and which of its own columns
    hold marks.
    """
    widths = [_width(table, column) for column in range(len(table.header))]
    pages = list(_pages(table))
    groups = _column_groups(widths, min(table.keys + table.has_reference, len(widths) - 1))
    for place, (columns, rows) in enumerate(product(groups, pages)):
        piece = replace(
            table,
            header=[table.header[j] for j in columns],
            rows=_select(rows, columns),
            footer=_select(table.footer, columns) if rows is pages[-1] else [],
        )
        if place:
            piece = replace(
                piece, name=f"{table.name}-{place + 1}", title=f"{table.title} (continued)"
            )
        marked = {j for row in piece.rows for j, cell in enumerate(row) if cell.mark}
        yield piece, sum(widths[j] for j in columns) > 1.1 * _COLUMN, marked


def heading_lines(text: str) -> list[str]:
    return wrap_label(text, _LONGEST_HEADING)


def key_lines(text: str) -> list[str]:
    return wrap_label(text, _LONGEST_KEY)


def _character(character: str) -> str:
    if character.isascii() or character in _SYMBOLS or character in _LETTERS:
        return _SYMBOLS.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if character.isupper() else name.lower()}$"
    # pdflatex would stop at a character that its fonts lack.
    return f"(U+{ord(character):04X})"


def _select(rows: Sequence[list[Cell]], columns: list[int]) -> list[list[Cell]]:
    return [[row[j] for j in columns] for row in rows]


def _width(table: Table, column: int) -> float:
    cells = [row[column] for row in (*table.rows, *table.footer)]
    lengths = [min(len(cell.text), _LONGEST_KEY) + 2 * len(cell.mark) for cell in cells]
    heading = heading_lines(table.header[column])
    return GAP + _CHARACTER * max(*lengths, *map(len, heading))


def _column_groups(widths: list[float], keys: int) -> Iterator[list[int]]:
    """As few groups of columns as fit a page, of about equal size, each with the first `keys`."""
    values = len(widths) - keys
    room = _MOST_SHRINKING * _PAGE - sum(widths[:keys])
    groups = (
        1 if sum(widths[keys:]) <= room else -(-values // max(1, int(room / max(widths[keys:]))))
    )
    size = -(-values // groups)
    for start in range(keys, len(widths), size):
        yield [*range(keys), *range(start, min(start + size, len(widths)))]


def _pages(table: Table) -> Iterator[list[list[Cell]]]:
    """The rows of each float. A page begins with a row that names its instance."""
    page: list[list[Cell]] = []
    blocks: list[list[list[Cell]]] = []
    for row in table.rows:
        blocks += [[]] * bool(row[0].text or not blocks)
        blocks[-1].append(row)
    heading = max(len(heading_lines(text)) for text in table.header)
    lines, most = 0.0, _MOST_LINES - heading - len(table.footer) - len(table.notes) / 150
    for block in blocks:
        height = sum(len(key_lines(row[0].text)) for row in block) + (table.keys > 1) / 3
        if page and lines + height > most:
            yield page
            page, lines = [], 0
        page += block
        lines += height
    yield page
