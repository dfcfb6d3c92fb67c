"""Decide which columns are the objectives, where the user has not said."""

import re
from collections.abc import Collection

import numpy as np

from kpi.errors import InputError
from kpi.tables import arrow, trials
from kpi.tables.names import find_column
from kpi.tables.numbers import holds_numbers, plain_numbers
from kpi.tables.sheet import INDEX, Sheet
from kpi.tables.spelling import is_missing
from kpi.wording import quote_all, quoted

# Fewer rows than this count up, or hold only 0 and 1, by chance.
_ROWS_FOR_EVIDENCE = 6
_SAMPLE = 2**16

_IDENTIFIER = re.compile(
    r"(?i:#|№|n[°º]|no|nr|num|number|nummer|id|idx|index|key|row|rank|seed|run|trial|case|design"
    r"|solution|variante?|sample|config|individual|iter|iteration|gen|generation|epoch|step"
    r"|level_0|unnamed: ?\d+|__index_level_\d+__|\.\.\.1|lfd\.? ?nr"
    r"|.*[ _.-](?:id|no|nr|number|index|idx|#)|id[ _].*)\.?|.*[a-z](?:Id|ID|No|Nr|Index)"
)
_DATE = re.compile(
    r"(?i)(?:.*[ _.-])?(?:date|datum|datetime|timestamp)|(?:created|updated)(?:_at)?"
)
_QUANTITY = re.compile(
    r"(?i)(?:n|num|number of)[ _].+|.*(?:s|count|size|depth|cost|price|mass|weight|time|[)\]])"
)
# A bound, a value with its tolerance, a duration, a vector, amounts such as 500K and 1.2M, or a
# number as Python prints it, such as tensor(0.5).
_MEASUREMENT = re.compile(
    r"[<>≤≥~≈] ?[-+]?\d.*|[-+]?[\d.,]+ ?(?:±|\+/?-).*|(?:\d+ days?,? )?\d+:\d\d(?::\d\d)?[.\d]*"
    r"|[(\[] *[-+]?\d[-+\d.eE]*[, ][-+\d.eE, ]+[)\]]"
    r"|[-+]?[\d.,]+(?:[kKMGT]?B|[kKMGT]|[nµumck]?[gms]|min|h)?"
    r"|(?:tensor|array|Decimal|np\.\w+)\(.*\d.*\)"
)
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_IDENTIFIES, _MAY_COUNT = "looks like an identifier", "may be a running number"
_OBJECTIVE = re.compile(
    r"(?:f|obj|objs|objectives?|values|fitness)[ _]?\d+|(?:objectives|objs|fitness)\..+", re.I
)
# param_depth is a variable, while param_count and params_M are the size of a model.
_VARIABLE = re.compile(
    r"(?:x|var|vars|variables?|g|cons?|constraints?)[ _]?\d+|(?!params_[kmb]$)"
    r"(?:variables|params?|config)[._](?!(?:count|cnt|size|num|number|total|trainable|bytes|[kmg]i?b"
    r"|mem|memory|mio|millions?|billions?)(?:$|\W|_(?:[kmg]?b|[kmg]|millions?|billions?)$)).+",
    re.I,
)


def choose_objectives(
    sheet: Sheet, maximized: Collection[str], labels: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the objectives, and notes on the columns of numbers that were left out.

    A column that the user wants maximised is an objective, whatever it looks like.
    """
    if declared := list(sheet.objectives) or trials.objectives_of(sheet):
        return declared, []
    numeric = [n for n, cells in sheet.columns.items() if n not in labels and holds_numbers(cells)]
    left_out = {
        n: why for n, why in _left_out_by_name(sheet, numeric).items() if n not in maximized
    }
    chosen = [name for name in numeric if name not in left_out]

    notes = []
    for name in list(chosen):
        if name in maximized or (sheet.has_header and _OBJECTIVE.fullmatch(name)):
            continue
        counts = _counts_rows(sheet, name)
        rest = [other for other in chosen if other != name] if counts else []
        others = [other for other in rest if len(sheet.columns[other][:_SAMPLE].unique()) > 1]
        if counts and len(chosen) > 1 >= len(others):
            notes.append(
                f"{quoted(name)} counts up like a running number. It is taken as an objective, "
                "since there would be no trade-off without it."
            )
        elif counts and len(chosen) > 2 and _is_running_number(sheet, name, others):
            left_out[name] = _IDENTIFIES
            chosen.remove(name)
        elif len(chosen) > 2 and (doubt := _MAY_COUNT if counts else _reason_to_doubt(sheet, name)):
            raise InputError(
                f"{sheet.source}: column {quoted(name)} {doubt}, so it may not be an objective. "
                f"Choose with --objectives among {quote_all(chosen)}."
            )
    _check_names_differ(sheet, chosen)
    unread = _notes_on_labels(sheet, [*numeric, *labels])
    if len(chosen) < 2:
        raise _too_few(sheet, chosen, left_out, unread)
    for why in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == why]
        subject = "it" if len(names) == 1 else "each"
        notes.append(f"Left out {quote_all(names)}: {subject} {why}. --objectives overrides this.")
    named = all(map(_OBJECTIVE.fullmatch, chosen)) or set(chosen) <= set(maximized)
    if len(chosen) > 2 and not named:
        notes.append(
            f"{len(chosen)} columns of numbers are taken as objectives. If some are design "
            "variables or identifiers, name the objectives with --objectives."
        )
    return chosen, notes + unread


def choose_axes(sheet: Sheet, x: str | None, y: str | None) -> list[str]:
    """Return a curve's columns: any x, and y. A counter such as "epoch" may be one."""
    x, y = (word and find_column(word, sheet.columns) for word in (x, y))
    if y and x == y:
        raise InputError(f"--x and --y both name {quoted(y)}. Name two columns, or only --y.")
    numeric = [
        n for n, cells in sheet.columns.items() if n not in (INDEX, x) and holds_numbers(cells)
    ]
    axes = [*filter(None, [x]), *([y] if y else numeric)]
    if not (y or numeric):
        raise InputError(
            f"{sheet.source} has no column of numbers for the curve's values. Name one of "
            f"{quote_all(sheet.columns)} with --y, or the separator with --separator."
        )
    if len(axes) > 2:
        raise InputError(
            f"A curve has one column for y and at most one for x, but the columns of numbers are "
            f"{quote_all(axes)}. Name them with --x and --y, or pass --transpose if the curve runs "
            "along a line."
        )
    return axes


def _notes_on_labels(sheet: Sheet, known: list[str]) -> list[str]:
    """Return notes on the labels that the user may take for columns of numbers."""
    empty, notes = [], []
    for name, column in sheet.columns.items():
        if name in known or _DATE.fullmatch(name):
            continue
        if column.null_count == len(column):
            empty.append(name)
            continue
        texts = [text for text in arrow.to_texts(column[:20]) if not is_missing(text)]
        if texts and all(map(_MEASUREMENT.fullmatch, texts)):
            notes.append(
                f"Left out {quoted(name)}: cells such as {quoted(texts[0])} are not numbers. To "
                "make it an objective, save one plain number in each."
            )
    if empty and sheet.may_have_formulas:
        notes.append(
            f"There are no values in {quote_all(empty)}. If they hold formulas, open the workbook "
            "and save it, so that they are computed."
        )
    return notes


def _left_out_by_name(sheet: Sheet, numeric: list[str]) -> dict[str, str]:
    if not sheet.has_header:
        return {}
    left_out = {name: _IDENTIFIES for name in numeric if _is_identifier(sheet, name)}
    left_out |= dict.fromkeys(filter(_DATE.fullmatch, numeric), "is named like a date")
    others = [name for name in numeric if name not in left_out]
    named = list(filter(_OBJECTIVE.fullmatch, others))
    variables = list(filter(_VARIABLE.fullmatch, others))
    if len(named) >= 2:
        left_out |= {n: "is not named like the objectives" for n in others if n not in named}
    elif len(others) - len(variables) >= 2:
        left_out |= dict.fromkeys(variables, "is named like a variable or a constraint")
    return left_out


def _is_identifier(sheet: Sheet, name: str) -> bool:
    """Whether it is an index, or whole numbers with an identifier's name or leading zeros."""
    if name == INDEX:
        return True
    texts = arrow.to_texts(sheet.columns[name][:200])
    padded = any(re.fullmatch(r"0\d+", text) for text in texts)
    is_named = name == "column 1" or bool(_IDENTIFIER.fullmatch(name))
    return (padded or is_named) and not any(map(_FRACTION.search, texts))


def _counts_rows(sheet: Sheet, name: str) -> bool:
    """Whether the column goes up by one from row to row."""
    if len(sheet) < (_ROWS_FOR_EVIDENCE if name != next(iter(sheet.columns)) else 4):
        return False
    values = plain_numbers(sheet.columns[name][:_SAMPLE])
    return values is not None and np.array_equal(values, values[0].round() + np.arange(len(values)))


def _is_running_number(sheet: Sheet, name: str, others: list[str]) -> bool:
    """Whether a column that counts the rows stands and starts as a running number does."""
    if name != next(iter(sheet.columns)) or (sheet.has_header and _QUANTITY.fullmatch(name)):
        return False
    # Beside another evenly spaced column, it is more likely an axis of a grid.
    heads = (plain_numbers(sheet.columns[other][:200]) for other in others)
    steps = (np.diff(np.nan_to_num(h, posinf=0, neginf=0)).round(9) for h in heads if h is not None)
    first = float(sheet.columns[name][0].as_py())
    return first in (0, 1) and not any(len(set(step)) == 1 for step in steps)


def _reason_to_doubt(sheet: Sheet, name: str) -> str | None:
    column = sheet.columns[name]
    if len(sheet) < _ROWS_FOR_EVIDENCE or not sheet.has_header:
        return None
    head = arrow.to_texts(column[:200])
    missing = sum(map(is_missing, head)) if len(head) == len(column) else column.null_count
    if 4 * missing > 3 * len(column):
        return "is mostly empty"
    if any(map(_FRACTION.search, head)) or (values := plain_numbers(column)) is None:
        return None
    distinct = np.unique(values)
    if distinct.tolist() == [0, 1]:
        return "holds only 0 and 1, like a flag"
    if distinct[0] in (0, 1) and np.array_equal(distinct, distinct[0] + np.arange(len(values))):
        return f"{_MAY_COUNT}, sorted another way"
    return None


def _check_names_differ(sheet: Sheet, chosen: list[str]) -> None:
    stems = {n: match[1] for n in chosen if (match := re.fullmatch(r"(.*) \[\d+\]", n))}
    for stem in stems.values():
        if len(twins := [name for name in stems if stems[name] == stem]) > 1:
            raise InputError(
                f"{sheet.source} has {len(twins)} columns named {quoted(stem)}. Rename them, or "
                f"choose with --objectives among {quote_all(twins)}."
            )


def _too_few(
    sheet: Sheet, chosen: list[str], left_out: Collection[str], unread: list[str]
) -> InputError:
    found = f"only {quoted(chosen[0])} can be one" if chosen else "no column can be one"
    if unread:
        remedy = unread[0]
    elif left_out:
        remedy = f"If {quote_all(left_out)} should count too, name the columns with --objectives."
    elif len(sheet.columns) == 1:
        remedy = "Add a column of numbers, or name the separator with --separator."
    else:
        remedy = f"The columns are {quote_all(sheet.columns)}. Add a column of numbers."
    return InputError(f"{sheet.source}: at least two objectives are needed, and {found}. {remedy}")
