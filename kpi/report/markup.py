"""An answer's sections as HTML, for the page and the notebook."""

from collections.abc import Iterable
from html import escape

from kpi.report.outline import Column, Grid, Line, Section


def each(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    """One element for each text, which stays text."""
    opening = f"{tag} {attributes}".strip()
    return "".join(f"<{opening}>{escape(text)}</{tag}>" for text in texts)


def section_body(section: Section) -> str:
    return "".join(_line(p) if isinstance(p, Line) else _table(p) for p in section.parts)


def _line(line: Line) -> str:
    if line.gauge is None:
        return each("div", [line.text], f'class="{"detail" if line.is_detail else "line"}"')
    mark = f'<i style="left:{min(max(line.gauge, 0), 1):.1%}"></i>'
    gauge = f'<div class="gauge" aria-hidden="true">{mark}</div>'
    return each("div", [line.text], 'class="line standing"') + gauge


def _table(grid: Grid) -> str:
    def cell(tag: str, column: Column, text: str) -> str:
        return each(tag, [text], 'class="words"' * column.is_words)

    head = "".join(cell("th", column, column.heading) for column in grid.columns)
    body = "".join(
        f"<tr>{''.join(cell('td', column, column.cells[row]) for column in grid.columns)}</tr>\n"
        for row in range(len(grid.columns[0].cells))
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="scroll">{table}</div>'
