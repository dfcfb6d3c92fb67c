"""Decide which columns are the objectives, where the user has not said."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from kpi.errors import InputError
from kpi.tables import arrow, optuna
from kpi.tables.numbers import holds_numbers, plain_numbers
from kpi.tables.sheet import Sheet
from kpi.tables.spelling import is_missing
from kpi.tables.wording import listed, quoted

# Fewer rows than this count up, or hold only 0 and 1, by chance.
_ROWS_FOR_EVIDENCE = 6
_SAMPLE = 2**16

_IDENTIFIER = re.compile(
    r"(?i:#|№|n[°º]|no|nr|num|number|nummer|id|idx|index|key|row|rank|seed|run|trial|case|design"
    r"|solution|variante?|sample|config|individual|iter|iteration|gen|generation|epoch|step"
    r"|level_0|unnamed: ?\d+|__index_level_\d+__|\.\.\.1|lfd\.? ?nr"
    r"|.*[ _.-](?:id|no|nr|number|index|idx|#)|id[ _].*)\.?|.*[a-z](?:Id|ID|No|Nr|Index)"
)
_OBJECTIVE = re.compile(
    r"(?:f|obj|objs|objectives?|values|fitness)[ _]?\d+|(?:objectives|objs|fitness)\..+", re.I
)
_VARIABLE = re.compile(
    r"(?:x|var|vars|variables?|g|cons?|constraints?)[ _]?\d+|(?:variables|params?|config)[._].+",
    re.I,
)


def choose_objectives(sheet: Sheet, maximized: Collection[str]) -> tuple[list[str], list[str]]:
    """The objectives, and notes on the columns of numbers that were left out.

    A column that the user wants maximised is an objective, whatever it looks like.
    """
    if declared := list(sheet.objectives) or optuna.objectives_of(sheet):
        return declared, []
    numeric = [name for name, column in sheet.columns.items() if holds_numbers(column)]
    left_out = {n: "numbers the rows" for n in numeric if _is_identifier(sheet, n)}
    named = [name for name in numeric if _OBJECTIVE.fullmatch(name)] if sheet.has_header else []
    others = [name for name in numeric if name not in left_out]
    if len(named) >= 2:
        left_out |= {n: "is not named like the objectives" for n in others if n not in named}
    elif sum(not _VARIABLE.fullmatch(name) for name in others) >= 2:
        variables = filter(_VARIABLE.fullmatch, others)
        left_out |= dict.fromkeys(variables, "is named like a variable or a constraint")
    left_out = {name: why for name, why in left_out.items() if name not in maximized}
    chosen = [name for name in numeric if name not in left_out]

    notes = []
    for name in [name for name in chosen if name not in maximized]:
        if _counts_rows(sheet, name):
            if len(chosen) == 2:
                notes.append(
                    f"{quoted(name)} counts up like a running number. It is taken as an objective, "
                    "since there is only one other."
                )
            elif name == next(iter(sheet.columns)):
                left_out[name] = "numbers the rows"
                chosen.remove(name)
            elif len(chosen) > 2:
                raise _doubt(sheet, name, "may be a running number", chosen)
        elif len(chosen) > 2 and (doubt := _other_doubt(sheet, name)):
            raise _doubt(sheet, name, doubt, chosen)
    _check_no_twins(sheet, chosen)
    if len(chosen) < 2:
        raise _too_few(sheet, chosen, left_out)
    for why in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == why]
        subject = "it" if len(names) == 1 else "each"
        notes.append(f"Left out {listed(names)}: {subject} {why}. --objectives overrides this.")
    return chosen, notes


def _is_identifier(sheet: Sheet, name: str) -> bool:
    """Named like an identifier, or nameless and first, or with leading zeros; and no fractions."""
    if not sheet.has_header:
        return False
    texts = arrow.to_texts(sheet.columns[name][:200])
    if any(re.search(r"[.,]\d*[1-9]", text) for text in texts):
        return False
    padded = any(re.fullmatch(r"0\d+", text) for text in texts)
    return padded or name == "column 1" or bool(_IDENTIFIER.fullmatch(name))


def _counts_rows(sheet: Sheet, name: str) -> bool:
    """Whether the column goes up by one from row to row."""
    if len(sheet) < (_ROWS_FOR_EVIDENCE if name != next(iter(sheet.columns)) else 4):
        return False
    values = plain_numbers(sheet.columns[name][:_SAMPLE])
    return values is not None and np.array_equal(values, values[0] // 1 + np.arange(len(values)))


def _other_doubt(sheet: Sheet, name: str) -> str | None:
    column = sheet.columns[name]
    if len(sheet) < _ROWS_FOR_EVIDENCE or not sheet.has_header:
        return None
    head = arrow.to_texts(column[:200])
    if len(sheet) <= 200 and 4 * sum(map(is_missing, head)) > 3 * len(head):
        return "is mostly empty"
    if 4 * column.null_count > 3 * len(column):
        return "is mostly empty"
    if any(re.search(r"[.,]\d*[1-9]", text) for text in head):
        return None
    values = plain_numbers(column)
    if values is None:
        return None
    distinct = np.unique(values)
    if distinct.tolist() == [0, 1]:
        return "holds only 0 and 1, like a flag"
    if distinct[0] in (0, 1) and np.array_equal(distinct, distinct[0] + np.arange(len(values))):
        return "may be a running number, sorted another way"
    return None


def _check_no_twins(sheet: Sheet, chosen: list[str]) -> None:
    stems = {n: match[1] for n in chosen if (match := re.fullmatch(r"(.*) \[\d+\]", n))}
    for stem, count in Counter(stems.values()).items():
        if count > 1:
            twins = [name for name in stems if stems[name] == stem]
            raise InputError(
                f"{sheet.source} has {count} columns named {quoted(stem)}. Rename them, or choose "
                f"with --objectives among {listed(twins)}."
            )


def _doubt(sheet: Sheet, name: str, doubt: str, chosen: list[str]) -> InputError:
    return InputError(
        f"{sheet.source}: column {quoted(name)} {doubt}, so it may not be an objective. Choose "
        f"with --objectives among {listed(chosen)}."
    )


def _too_few(sheet: Sheet, chosen: list[str], left_out: Collection[str]) -> InputError:
    found = f"only {quoted(chosen[0])} can be one" if chosen else "no column can be one"
    if left_out:
        remedy = f"If {listed(left_out)} should count too, name the columns with --objectives."
    elif len(sheet.columns) == 1:
        remedy = "Add a column of numbers, or name the separator with --separator."
    else:
        remedy = f"The columns are {listed(sheet.columns)}. Add a column of numbers."
    return InputError(f"{sheet.source}: at least two objectives are needed, and {found}. {remedy}")
