"""MOEA Framework's result files: variables, objectives and constraints, as the header counts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.names import ColumnChoiceError
from kpi.tables.numbers import read_numbers
from kpi.tables.sheet import Sheet, distinct_names
from kpi.wording import quoted

# MOEA Framework's Settings.EPS, which holds where a definition gives no tolerance.
_TOLERANCE = 1e-10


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
        raise ColumnChoiceError(
            f"{sheet.source}: the header declares {variables} variables and {objectives} "
            f"objectives, but the rows have {width} cells. Correct the header, or remove it and "
            "choose the columns"
        )
    before, after = fitting[0]
    goals = [_setting(comments, rf"Objective\.{i + 1}\.Definition") for i in range(objectives)]
    limits = [_setting(comments, rf"Constraint\.{i + 1}\.Definition") for i in range(after)]
    names = distinct_names(
        [f"x{i + 1}" for i in range(before)]
        + [_name(goal) or f"f{i + 1}" for i, goal in enumerate(goals)]
        + [f"c{i + 1}" for i in range(after)]
    )
    declared, constrained = names[before : before + objectives], names[before + objectives :]
    sheet = replace(sheet, columns=dict(zip(names, sheet.columns.values(), strict=True)))
    values = read_numbers(sheet, constrained, ".").values
    infeasible, notes = np.zeros(len(sheet), bool), list(sheet.notes)
    for name, limit in zip(constrained, limits, strict=True):
        if (held := _holds(limit, values[name])) is None:
            notes.append(
                f"The constraint {quoted(name)} is of no kind that MOEA Framework defines "
                f"({quoted(limit)}), so it is not applied. Apply it with --where."
            )
        else:
            infeasible |= ~held
    pairs = zip(declared, goals, strict=True)
    return replace(
        sheet,
        objectives=tuple(declared),
        maximized=tuple(name for name, goal in pairs if re.match(r"[\w.]*Maximize\b", goal)),
        rejected={"infeasible": infeasible},
        notes=tuple(notes),
    )


def _holds(definition: str, values: Floats) -> Bools | None:
    """Apply a definition such as Between("gap",0.0,2.0,1.0E-10), as MOEA Framework 5 does."""
    kind, _, arguments = re.sub(r'".*"', "", definition).rstrip(")").partition("(")
    kind = kind.rpartition(".")[2]
    bounds = 2 if kind in ("Between", "Outside") else 1
    try:
        numbers = [float(word) for word in arguments.split(",") if word.strip()]
        low, high, tolerance = numbers[0], numbers[bounds - 1], [*numbers, _TOLERANCE][bounds]
    except (ValueError, IndexError):
        return None
    below, above = low - values > tolerance, values - high > tolerance
    rules = {"LessThan": below, "LessThanOrEqual": ~above}
    rules |= {"GreaterThan": above, "GreaterThanOrEqual": ~below}
    rules |= dict.fromkeys(["NotEqual", "Outside"], below | above)
    rules |= dict.fromkeys(["Equal", "Between"], ~(below | above))
    # NaN stands for a value that was never set, and breaks no constraint.
    return rules[kind] | np.isnan(values) if kind in rules else None


def _setting(comments: Sequence[str], key: str) -> str:
    matches = (re.fullmatch(rf"#\s*{key}\s*=\s*(.*)", comment) for comment in comments)
    return next((match[1] for match in matches if match), "")


def _count(comments: Sequence[str], kind: str) -> int:
    value = _setting(comments, f"(?:NumberOf)?{kind}")
    return int(value) if re.fullmatch("[0-9]{1,9}", value) else 0


def _name(definition: str) -> str:
    match = re.search(r'\("([^"]*)"', definition)
    return match[1] if match else ""
