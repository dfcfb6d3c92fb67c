"""A report as one interactive page."""

from base64 import b64encode
from html import escape
from typing import Any

import numpy as np

from kpi.analysis.thinning import thin
from kpi.arrays import Floats
from kpi.report.document import Cell, Document, ReportTable, Section
from kpi.report.markup import each
from kpi.report.page import page
from kpi.report.study.scenes import Scene
from kpi.wording import printable

# Of a run's final rows, that is. Knees are never thinned.
_MOST_FINAL_ROWS = 150
_LONGEST_OPEN_TABLE = 45


def study_page(document: Document, scenes: list[Scene], images: dict[str, bytes]) -> str:
    """The page, which holds those of the document's figures that `images` has as PNG."""
    instances: dict[str, dict[str, Any]] = {}
    for scene in scenes:
        instance = instances.setdefault(scene.instance, _instance(scene))
        for panel in scene.panels:
            found, legend = panel.found, scene.found_legend
            if scene.stage == "evolution" and len(found) > _MOST_FINAL_ROWS:
                found, legend = found[thin(found, _MOST_FINAL_ROWS)], f"{legend} (a sample)"
            name = f"{panel.entrant} ({'runs' if scene.stage == 'evolution' else 'knees found'})"
            instance["panels"].append(
                {"name": name, "scores": panel.scores, "legend": legend, "found": _rounded(found)}
            )
    notices = "".join(_notice(section) for section in document.sections if section.items)
    tables = "".join(_section(section, images) for section in document.sections)
    explorer = (
        '<section class="card" id="chart"><div class="controls" id="choices"></div>'
        '<p class="caption" id="scores" aria-live="polite"></p></section>'
    )
    body = f"<header>{each('h1', [document.title])}</header>{notices}"
    body += f"{explorer if instances else ''}{tables}"
    return page(document.title, body, {"instances": list(instances.values())}, "study.js")


def _instance(scene: Scene) -> dict[str, Any]:
    return {
        "name": printable(scene.instance),
        "objectives": scene.objectives,
        "front": _rounded(scene.front),
        "trueKnees": _rounded(scene.true_knees),
        "trueLegend": scene.true_legend,
        "panels": [],
    }


def _rounded(values: Floats) -> list[list[float]]:
    """To a hundred-thousandth of each objective's range, which keeps a large study's page small."""
    if len(values) == 0:
        return []
    spans = np.ptp(values, axis=0)
    columns = [
        column.round(min(5 - int(np.floor(np.log10(span))), 300)) if span > 0 else column
        for column, span in zip(values.T, spans, strict=True)
    ]
    return list(np.column_stack(columns).tolist())


def _notice(section: Section) -> str:
    items = f"<ul>{each('li', map(printable, section.items))}</ul>"
    summary = each("summary", [section.introduction or section.title])
    is_open = " open" if len(section.items) <= 5 else ""
    return f'<details class="notice"{is_open}>{summary}{items}</details>'


def _section(section: Section, images: dict[str, bytes]) -> str:
    content = "".join(map(_table, section.tables))
    for picture in (picture for picture in section.pictures if picture.name in images):
        source = f"data:image/png;base64,{b64encode(images[picture.name]).decode()}"
        caption = each("figcaption", [printable(picture.caption)], 'class="caption"')
        image = f'<img src="{source}" alt="{picture.name}" style="max-width:100%">'
        content += f'<figure class="card">{image}{caption}</figure>'
    return content and each("h2", [section.title]) + content


def _table(table: ReportTable) -> str:
    headings = [printable(heading) for heading in table.header]
    head = each("th", headings[: table.keys], 'class="words"') + each("th", headings[table.keys :])
    body = "".join(
        ('<tr class="first">' if row[0].text else "<tr>")
        + each("td", (printable(cell.text) for cell in row[: table.keys]), 'class="words"')
        + "".join(map(_cell, row[table.keys :]))
        + "</tr>\n"
        for row in table.rows + table.footer
    )
    caption = each("p", [printable(table.notes)], 'class="caption"')
    return (
        f'<details class="card"{" open" if len(table.rows) <= _LONGEST_OPEN_TABLE else ""}>'
        f'{each("summary", [table.title])}{caption}<div class="scroll" tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></details>\n"
    )


def _cell(cell: Cell) -> str:
    opening = '<td class="best">' if cell.best else "<td>"
    return f"{opening}{escape(f'{cell.text} {cell.mark}'.strip())}</td>"
