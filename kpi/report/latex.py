"""A report as LaTeX for pdflatex. Its tables and figures are floats for a two-column journal."""

import unicodedata
from collections.abc import Iterable, Iterator

from kpi.report.document import Cell, Document, Picture, ReportTable
from kpi.report.formatting import wrapped
from kpi.wording import printable

# In points, for IEEEtran's columns and its \footnotesize.
_COLUMN, _PAGE, _CHARACTER, _GAP = 252, 516, 3.5, 8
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

# In one column a float is a plain block, since LaTeX cannot hold hundreds of them back.
_PREAMBLE = r"""\documentclass{article}
\usepackage[textwidth=7.16in,vmargin=0.6in,includefoot]{geometry}
\usepackage{booktabs,graphicx}
\renewcommand{\rmdefault}{ptm}
\makeatletter
\def\block#1#2[#3]{\par\bigskip\noindent\hfil\minipage{#2}\def\@captype{#1}\small}
\renewenvironment{table}{\block{table}{3.5in}}{\endminipage\par}
\renewenvironment{table*}{\block{table}{\linewidth}}{\endminipage\par}
\renewenvironment{figure}{\block{figure}{3.5in}}{\endminipage\par}
\renewenvironment{figure*}{\block{figure}{\linewidth}}{\endminipage\par}
\makeatother
\setlength{\belowcaptionskip}{4pt}
\setlength{\parindent}{0pt}
\renewcommand{\labelitemi}{$\bullet$}
\sloppy"""


def latex(document: Document) -> str:
    """The whole document. It takes its figures from the folder figures/ beside it."""
    blocks = [_PREAMBLE, r"\begin{document}", rf"{{\LARGE {escaped(document.title)}\par}}"]
    for section in document.sections:
        blocks += [rf"\section*{{{section.title}}}", escaped(section.introduction)]
        if section.items:
            items = "\n".join(rf"\item {escaped(item)}" for item in section.items)
            blocks.append(f"\\begin{{itemize}}\n{items}\n\\end{{itemize}}")
        blocks += [*map(latex_table, section.tables), *map(latex_figure, section.pictures)]
    return "\n\n".join([*filter(None, blocks), r"\end{document}"]) + "\n"


def latex_figure(picture: Picture) -> str:
    return _float(
        "figure",
        picture.wide,
        rf"\includegraphics[width=\linewidth]{{figures/{picture.name}.pdf}}",
        rf"\caption{{{escaped(picture.caption)}}}\label{{fig:{picture.name}}}",
    )


def latex_table(table: ReportTable) -> str:
    """One float, or several where the table is too long or too wide for a page."""
    widths = [_width(table, column) for column in range(len(table.header))]
    pages = list(_pages(table))
    floats: list[str] = []
    for columns in _column_groups(widths, table.keys):
        wide = sum(widths[j] for j in columns) > 1.1 * _COLUMN
        for rows in pages:
            footer = table.footer if rows is pages[-1] else []
            label = f"{table.name}-{len(floats) + 1}" if floats else table.name
            title = escaped(table.title) + (" (continued)" if floats else "")
            floats.append(
                _float(
                    "table",
                    wide,
                    rf"\caption{{{title}}}\label{{tab:{label}}}",
                    rf"\footnotesize\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}",
                    r"\sbox2{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                    _tabular(table, columns, rows, footer) + r"}}\usebox2\par\smallskip",
                    r"\parbox{\ifdim\wd2>3in\wd2\else3in\fi}{\scriptsize",
                    f"{escaped(table.notes)}}}",
                )
            )
    return "\n".join(floats)


def escaped(text: str) -> str:
    characters = unicodedata.normalize("NFC", printable(text))
    spelt = (
        "".join(map(_character, characters))
        .replace("+/$-$", "$+$/$-$")
        .replace("+, $-$", "$+$, $-$")
    )
    return spelt.replace("--", "-{}-").replace("--", "-{}-")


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


def _float(kind: str, wide: bool, *lines: str) -> str:
    name = f"{kind}*" if wide else kind
    return "\n".join([rf"\begin{{{name}}}[!tp]", r"\centering", *lines, rf"\end{{{name}}}"])


def _width(table: ReportTable, column: int) -> float:
    cells = [row[column] for row in table.rows + table.footer]
    lengths = [min(len(cell.text), _LONGEST_KEY) + 2 * len(cell.mark) for cell in cells]
    heading = wrapped(table.header[column], _LONGEST_HEADING)
    return _GAP + _CHARACTER * max(*lengths, *map(len, heading))


def _column_groups(widths: list[float], keys: int) -> Iterator[list[int]]:
    """As few groups of columns as fit a page, of about equal size, each with the keys."""
    values = len(widths) - keys
    room = _MOST_SHRINKING * _PAGE - sum(widths[:keys])
    groups = (
        1 if sum(widths[keys:]) <= room else -(-values // max(1, int(room / max(widths[keys:]))))
    )
    size = -(-values // groups)
    for start in range(keys, len(widths), size):
        yield [*range(keys), *range(start, min(start + size, len(widths)))]


def _pages(table: ReportTable) -> Iterator[list[list[Cell]]]:
    """The rows of each float. A page begins with a row that names its instance."""
    page: list[list[Cell]] = []
    blocks: list[list[list[Cell]]] = []
    for row in table.rows:
        blocks += [[]] * bool(row[0].text or not blocks)
        blocks[-1].append(row)
    heading = max(len(wrapped(text, _LONGEST_HEADING)) for text in table.header)
    lines, most = 0.0, _MOST_LINES - heading - len(table.footer) - len(table.notes) / 150
    for block in blocks:
        height = (
            sum(len(wrapped(row[0].text, _LONGEST_KEY)) for row in block) + (table.keys > 1) / 3
        )
        if page and lines + height > most:
            yield page
            page, lines = [], 0
        page += block
        lines += height
    yield page


def _tabular(
    table: ReportTable, columns: list[int], rows: list[list[Cell]], footer: list[list[Cell]]
) -> str:
    marked = {j for j in columns if any(row[j].mark for row in rows)}

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(row: list[Cell], j: int) -> str:
        if j < table.keys:
            return _stacked(row[j].text, _LONGEST_KEY, "t", "l")
        text = rf"\textbf{{{escaped(row[j].text)}}}" if row[j].best else escaped(row[j].text)
        mark = "$+$" if row[j].mark == "+" else escaped(row[j].mark)
        return text + (rf"\makebox[1.1em][r]{{{mark}}}" if j in marked and row in rows else "")

    aligns = ["l" if j < table.keys else "c" for j in columns]
    headings = (table.header[j] for j in columns)
    lines = [
        rf"\begin{{tabular}}{{@{{}}{''.join(aligns)}@{{}}}}",
        r"\toprule",
        line(_stacked(text, _LONGEST_HEADING, "b", "c") for text in headings),
        r"\midrule",
    ]
    for row in rows:
        lines += [r"\addlinespace[3pt]"] * bool(
            table.keys > 1 and row[0].text and row is not rows[0]
        )
        lines.append(line(cell(row, j) for j in columns))
    lines += [r"\midrule"] * bool(footer) + [line(cell(row, j) for j in columns) for row in footer]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _stacked(text: str, longest: int, position: str, alignment: str) -> str:
    """A long label, such as a plug-in's, broken over lines so that the table stays on the page."""
    lines = [escaped(line) for line in wrapped(text, longest)]
    if len(lines) == 1:
        return lines[0]
    body = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[{position}]{{@{{}}{alignment}@{{}}}}{body}\end{{tabular}}"
