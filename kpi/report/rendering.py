"""Rendering documents by the templates in templates/, as HTML, Markdown or LaTeX.

A template escapes every value for its format, so users' text stays text.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from kpi.report import latex
from kpi.report.document import Bullets, Cell, Line, Link, Picture, Table
from kpi.wording import printable

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# Jinja's own delimiters are common in LaTeX.
_LATEX_DELIMITERS: dict[str, Any] = {
    "block_start_string": "<%",
    "block_end_string": "%>",
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
}


def render(template: str, **values: Any) -> str:
    """Fill in a template, such as "report.md". Its extension says how values are escaped."""
    environment = _environment(template.rpartition(".")[2])
    return environment.get_template(f"{template}.jinja").render(values)


@cache
def _environment(extension: str) -> Environment:
    escapes: dict[str, Callable[[str], str]] = {
        "html": escape,
        "md": _escape_markdown,
        "tex": latex.escape,
    }

    def escaped(value: object) -> Markup:
        return value if isinstance(value, Markup) else Markup(escapes[extension](printable(value)))

    environment = Environment(
        loader=PackageLoader("kpi.report"),
        # Autoescaping knows only HTML, and passes on what `finalize` has escaped already.
        autoescape=True,
        finalize=escaped,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **(_LATEX_DELIMITERS if extension == "tex" else {}),
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    environment.globals.update(latex=latex, markdown_table=_markdown_table)
    environment.globals.update(web_file=_web_file, bokeh_script=_bokeh_script)
    # What a float's label has before its name.
    environment.globals["prefix"] = ""
    for kind in (Bullets, Line, Link, Picture, Table):
        environment.tests[kind.__name__] = lambda part, kind=kind: isinstance(part, kind)
    return environment


def _web_file(name: str) -> Markup:
    return Markup((files("kpi.report") / "web" / name).read_text(encoding="utf-8"))


def _bokeh_script() -> Markup:
    """Return BokehJS, with its licence, from the installed package. Importing that takes longer."""
    folder = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    parts = (folder / f"{name}.min.js" for name in ("bokeh", "bokeh-api"))
    return Markup("\n".join(part.read_text(encoding="utf-8") for part in parts))


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|$~#&<>]", lambda m: _ENTITIES.get(m[0], f"\\{m[0]}"), text)


def _markdown_table(table: Table) -> Markup:
    """Return the table with padded cells, so that it is readable as plain text too."""

    def written(cell: Cell) -> str:
        text = _escape_markdown(printable(cell.text))
        return f"{f'**{text}**' if cell.best else text} {cell.mark}".strip()

    columns = []
    for j, cells in enumerate(
        zip(map(Cell, table.header), *table.rows, *table.footer, strict=True)
    ):
        texts = list(map(written, cells))
        width = max(3, *map(len, texts))
        align, end = (str.ljust, "-") if j in table.text_columns else (str.rjust, ":")
        texts.insert(1, end.rjust(width, "-"))
        columns.append([align(text, width) for text in texts])
    return Markup("\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True)))
