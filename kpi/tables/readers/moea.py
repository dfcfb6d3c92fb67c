"""MOEA Framework's result files: variables, objectives and constraints, as the header counts."""

import re
from collections.abc import Sequence
from dataclasses import replace

from kpi.errors import InputError
from kpi.tables.sheet import Sheet, distinct_names


def declares_objectives(comments: Sequence[str]) -> bool:
    return _count(comments, "Objectives") > 0


def with_declared_columns(sheet: Sheet, comments: Sequence[str]) -> Sheet:
    variables, objectives, constraints = (
        _count(comments, kind) for kind in ("Variables", "Objectives", "Constraints")
    )
    width = len(sheet.columns)
    # The variables may be left out, and versions before 5 write no constraints.
    forms = [(variables, constraints), (variables, 0), (0, constraints), (0, 0)]
    fitting = [form for form in forms if sum(form) + objectives == width]
    if not fitting:
        raise InputError(
            f"{sheet.source}: the header declares {variables} variables and {objectives} "
            f"objectives, but the rows have {width} cells. Correct the header, or remove it and "
            "choose the columns with --objectives."
        )
    before, after = fitting[0]
    definitions = [
        _setting(comments, rf"Objective\.{i + 1}\.Definition") for i in range(objectives)
    ]
    names = distinct_names(
        [f"x{i + 1}" for i in range(before)]
        + [_name(definition) or f"f{i + 1}" for i, definition in enumerate(definitions)]
        + [f"c{i + 1}" for i in range(after)]
    )
    declared = tuple(names[before : before + objectives])
    return replace(
        sheet,
        columns=dict(zip(names, sheet.columns.values(), strict=True)),
        objectives=declared,
        maximized=tuple(
            name
            for name, definition in zip(declared, definitions, strict=True)
            if re.match(r"[\w.]*Maximize\b", definition)
        ),
    )


def _setting(comments: Sequence[str], key: str) -> str:
    matches = (re.fullmatch(rf"#\s*{key}\s*=\s*(.*)", comment) for comment in comments)
    return next((match[1] for match in matches if match), "")


def _count(comments: Sequence[str], kind: str) -> int:
    value = _setting(comments, f"(?:NumberOf)?{kind}")
    return int(value) if re.fullmatch("[0-9]{1,9}", value) else 0


def _name(definition: str) -> str:
    match = re.search(r'\("([^"]*)"', definition)
    return match[1] if match else ""
