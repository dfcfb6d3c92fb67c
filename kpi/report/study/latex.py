"""A report as LaTeX for pdflatex, with only the packages of a minimal TeX Live."""

import re
import unicodedata

from kpi.report.study.document import Cell, Document, ReportTable
from kpi.wording import printable

_MOST_VALUE_COLUMNS = 6
_LONGEST_UNBROKEN = 22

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

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm,includefoot]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\renewcommand{\labelitemi}{$\bullet$}
\sloppy"""


def latex(document: Document) -> str:
    """The whole document. It takes its figures from the folder figures/ beside it."""
    blocks = [_PREAMBLE, r"\begin{document}", rf"{{\LARGE {escaped(document.title)}\par}}"]
    for place, section in enumerate(document.sections):
        if place and not section.items:
            # A long table would leave its section's heading behind at the foot of a page.
            blocks.append(r"\clearpage")
        blocks += [rf"\section*{{{section.title}}}", escaped(section.introduction)]
        if section.items:
            items = "\n".join(rf"\item {escaped(item)}" for item in section.items)
            blocks.append(f"\\begin{{itemize}}\n{items}\n\\end{{itemize}}")
        blocks += [latex_table(table) for table in section.tables]
        blocks += [
            "\\begin{center}\n"
            r"\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]"
            f"{{figures/{picture.name}.pdf}}\\\\*\n{escaped(picture.caption)}\n\\end{{center}}"
            for picture in section.pictures
        ]
    return "\n\n".join([*filter(None, blocks), r"\end{document}"]) + "\n"


def latex_table(table: ReportTable) -> str:
    """A table that breaks over pages, and goes on below if it has too many columns for one."""
    values = range(table.keys, len(table.header))
    return "\n".join(
        _longtable(table, [*range(table.keys), *values[start : start + _MOST_VALUE_COLUMNS]])
        for start in range(0, len(values), _MOST_VALUE_COLUMNS)
    )


def escaped(text: str) -> str:
    characters = unicodedata.normalize("NFC", printable(text))
    return "".join(map(_character, characters)).replace("--", "-{}-").replace("--", "-{}-")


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


def _longtable(table: ReportTable, columns: list[int]) -> str:
    header = " & ".join(_wrapped(table.header[j], "b", r"\raggedleft", 28) for j in columns)
    head = rf"\toprule {header} \\ \midrule"
    title = escaped(table.title)
    lines = [
        r"\begingroup\footnotesize\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{'l' * table.keys}{'r' * (len(columns) - table.keys)}}}",
        rf"\caption[{title}]{{{title}. {escaped(table.caption)}}} \\",
        rf"{head} \endfirsthead",
        rf"\caption[]{{{title} (continued)}} \\",
        rf"{head} \endhead",
        r"\bottomrule \endfoot",
    ]
    for row, following in zip(table.rows, [*table.rows[1:], None], strict=True):
        # An instance's lines stay on one page.
        ending = r"\\" if following is None else r"\\[3pt]" if following[0].text else r"\\*"
        lines.append(f"{' & '.join(_cell(row[j], j < table.keys) for j in columns)} {ending}")
    return "\n".join([*lines, r"\end{longtable}\endgroup"])


def _cell(cell: Cell, is_key: bool) -> str:
    if is_key:
        return _wrapped(cell.text, "t", r"\raggedright", 40)
    text = rf"\textbf{{{escaped(cell.text)}}}" if cell.best else escaped(cell.text)
    # The mark takes no width, so that the numbers stay aligned.
    return text + (rf"\rlap{{$^{escaped(cell.mark)[1:]}}}" if cell.mark else "")


def _wrapped(text: str, position: str, alignment: str, millimetres: int) -> str:
    """A long name, such as a plug-in's, broken over lines so that the table stays on the page."""
    if len(text) <= _LONGEST_UNBROKEN * millimetres / 28:
        return escaped(text)
    pieces = re.findall(r"[^.:_ -]{1,6}[.:_ -]*|[.:_ -]+", text)
    broken = r"\allowbreak{}".join(map(escaped, pieces))
    return rf"\parbox[{position}]{{{millimetres}mm}}{{{alignment} {broken}\strut}}"
