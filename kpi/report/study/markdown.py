"""A report as Markdown."""

import re

from kpi.report.document import Cell, Document, ReportTable
from kpi.wording import printable

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def markdown(document: Document) -> str:
    blocks = [f"# {_escaped(document.title)}"]
    for section in document.sections:
        blocks += [
            f"## {section.title}",
            _escaped(section.introduction),
            "\n".join(f"- {_escaped(item)}" for item in section.items),
        ]
        for table in section.tables:
            blocks += [f"### {_escaped(table.title)}", _table(table), _escaped(table.notes)]
        for picture in section.pictures:
            blocks += [f"![{picture.name}](figures/{picture.name}.png)", _escaped(picture.caption)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _table(table: ReportTable) -> str:
    lines = [[_escaped(heading) for heading in table.header]]
    lines += [[_cell(cell) for cell in row] for row in table.rows + table.footer]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    keys = table.keys
    lines.insert(1, ["-" * (w - 1) + ("-" if j < keys else ":") for j, w in enumerate(widths)])
    aligns = [str.ljust if j < keys else str.rjust for j in range(len(widths))]
    padded = ((aligns[j](text, widths[j]) for j, text in enumerate(line)) for line in lines)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)


def _cell(cell: Cell) -> str:
    text = _escaped(cell.text)
    return f"{f'**{text}**' if cell.best else text} {cell.mark}".strip()


def _escaped(text: str) -> str:
    return re.sub(
        r"[\\`*_\[\]|$~#&<>]",
        lambda found: _ENTITIES.get(found[0], f"\\{found[0]}"),
        printable(text),
    )
