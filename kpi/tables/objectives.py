"""Decide which columns are the objectives, where the user has not said."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kpi.directions import directed, undirected_gains
from kpi.errors import InputError
from kpi.names import find_column
from kpi.questions import Answer, Question
from kpi.tables import arrow, marks, roles
from kpi.tables.cells import is_missing
from kpi.tables.numbers import holds_durations, holds_numbers, plain_numbers
from kpi.tables.readers import optuna
from kpi.tables.sheet import INDEX, Sheet
from kpi.tables.suspects import is_violation
from kpi.wording import quote_all, quoted

# A bound, a value with its tolerance, a vector, amounts such as 500K and 1B, or a number as
# Python prints it, such as tensor(0.5).
_MEASUREMENT = re.compile(
    r"[<>≤≥~≈] ?[-+]?\d.*|[-+]?[\d.,]+ ?(?:±|\+/?-).*"
    r"|[(\[] *[-+]?\d[-+\d.eE]*[, ][-+\d.eE, ]+[)\]]"
    r"|[-+]?[\d.,]+(?:[kKMGT]?B|[kKMGT]|[nµumck]?[gms]|min|h)?"
    r"|(?:tensor|array|Decimal|np\.\w+)\(.*\d.*\)"
)
_DURATION = re.compile(r"(?i)duration|elapsed|took|dauer|(?:run|wall|cpu|train\w*?)[ _]?time")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_MOST_LISTED = 30
_VARIABLE = "is named like a variable or a constraint"


def choose_objectives(
    sheet: Sheet, wanted: Collection[str], labels: Collection[str], fixed: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the columns that could be objectives, and notes on the numbers that were left out.

    Those that are `wanted` are kept whatever they look like. A condition holds the `fixed` ones
    to one value.
    """
    if declared := list(sheet.objectives) or optuna.objectives_of(sheet):
        return declared, []
    numeric = [
        name for name in sheet.columns if name not in labels and _may_be_objective(sheet, name)
    ]
    left_out = _left_out_by_name(sheet, numeric, fixed) if sheet.has_header else {}
    left_out = {name: why for name, why in left_out.items() if name not in wanted}
    chosen = [name for name in numeric if name not in left_out]
    _check_names_differ(sheet, chosen)
    unread = _notes_on_labels(sheet, [*numeric, *labels])
    if len(chosen) < 2:
        raise _too_few(sheet, chosen, left_out, unread)
    notes = []
    for why in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == why]
        subject = "it" if len(names) == 1 else "each"
        notes.append(f"Left out {quote_all(names)}: {subject} {why}. --objectives overrides this.")
    if len(chosen) > 2 and not sheet.has_header:
        notes.append(
            f"The columns have no names, so all {len(chosen)} are objectives. If some are "
            "variables or running numbers, give the others' positions to --objectives."
        )
    return chosen, notes + unread


def are_clear(sheet: Sheet, chosen: Sequence[str], wanted: Collection[str], whole: bool) -> bool:
    """Whether the format or the names say which are the objectives, or only two columns vary.

    Unless the sheet is the `whole` input, a column that is constant here may vary elsewhere.
    """
    if len(chosen) <= 2 or not sheet.has_header or sheet.objectives or optuna.objectives_of(sheet):
        return True
    if any(map(roles.MARKED_VARIABLE.fullmatch, sheet.columns)):
        return True
    varying = [name for name in chosen if not (whole and _is_constant(sheet, name))]
    return len(varying) <= 2 or all(n in wanted or roles.OBJECTIVE.fullmatch(n) for n in varying)


def objectives_question(
    sheet: Sheet, chosen: Sequence[str], wanted: Collection[str], directions: Mapping[str, bool]
) -> Question:
    """Ask which columns are objectives. Each answer includes directions, to spare a question."""

    def answer(lead: str, names: Sequence[str], words: Sequence[str]) -> Answer:
        if not (gains := undirected_gains(names, directions)):
            return lead, {"objectives": list(words)}
        maximize = [name for name in [*directed(directions, True), *gains] if name in names]
        lead += f", and more {quote_all(gains)} is better"
        return lead, {"objectives": list(words), "maximize": maximize}

    answers = [answer("If they all are", chosen, ["all"])]
    if len(named := [name for name in chosen if name in wanted]) >= 2:
        answers.insert(0, answer("If only those with a direction are", named, named))
    else:
        listed = [
            name for place, name in enumerate(chosen) if place < _MOST_LISTED or name in named
        ]
        lead = "If only some are, delete the rest from this list"
        answers.append((lead, answer(lead, listed, listed)[1]))
    if len(chosen) > 2 * len(sheet) and len(chosen) < len(sheet.columns):
        answers.append(("If each row holds one objective", {"transpose": True}))
    return Question(
        f"{sheet.source} does not say which of {quote_all(chosen)} are objectives. A design "
        "variable that is taken for one would move the pick.",
        *answers,
    )


def choose_axes(sheet: Sheet, x: str | None, y: str | None) -> list[str]:
    """Return a curve's x, if it has one, and its y. A counter such as "epoch" may be either."""
    x, y = (word and find_column(word, sheet.columns) for word in (x, y))
    if y and x == y:
        raise InputError(f"--x and --y both name {quoted(y)}. Name two columns, or only --y.")
    numeric = [
        n for n, cells in sheet.columns.items() if n not in (INDEX, x) and holds_numbers(cells)
    ]
    axes = [*filter(None, [x]), *([y] if y else numeric)]
    if not x and len(numeric) == len(axes) == 1 and _index_is_axis(sheet):
        axes.insert(0, INDEX)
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


def _index_is_axis(sheet: Sheet) -> bool:
    """Whether a saved Series has rising numbers as its index, other than its positions."""
    values = plain_numbers(sheet.columns[INDEX]) if INDEX in sheet.columns else None
    if values is None or len(sheet.columns) != 2:
        return False
    return bool((np.diff(values) > 0).all()) and not np.array_equal(values, range(len(values)))


def _may_be_objective(sheet: Sheet, name: str) -> bool:
    column = sheet.columns[name]
    return holds_numbers(column) or bool(_DURATION.search(name) and holds_durations(column))


def _is_constant(sheet: Sheet, name: str) -> bool:
    column = sheet.columns[name]
    return all(len(part.unique()) == 1 for part in (column[:200], column))


def _notes_on_labels(sheet: Sheet, known: list[str]) -> list[str]:
    """Return notes on the labels that the user may take for columns of numbers."""
    empty, notes = [], []
    for name, column in sheet.columns.items():
        if name in known or roles.DATE.fullmatch(name):
            continue
        if column.null_count == len(column):
            empty.append(name)
            continue
        texts = [text for text in arrow.to_texts(column[:20]) if not is_missing(text)]
        if holds_durations(column):
            notes.append(
                f"Left out {quoted(name)}. If it holds durations, name it in --objectives."
            )
        elif texts and all(map(_MEASUREMENT.fullmatch, texts)):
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


def _left_out_by_name(sheet: Sheet, numeric: list[str], fixed: Collection[str]) -> dict[str, str]:
    left_out = {name: "looks like an identifier" for name in numeric if _is_identifier(sheet, name)}
    left_out |= dict.fromkeys(filter(roles.DATE.fullmatch, numeric), "is named like a date")
    others = [name for name in numeric if name not in left_out]
    if len(named := list(filter(roles.OBJECTIVE.fullmatch, others))) >= 2:
        return left_out | {n: "is not named like the objectives" for n in others if n not in named}
    is_logged = any(map(roles.MARKED_VARIABLE.fullmatch, sheet.columns))
    for name in others:
        if roles.MARKED_VARIABLE.fullmatch(name):
            left_out[name] = _VARIABLE
        elif is_logged and roles.BOOKKEEPING.fullmatch(name):
            left_out[name] = "is the tool's own record"
        elif _is_mark(sheet, name):
            left_out[name] = "marks failed or infeasible rows"
    others = [name for name in others if name not in left_out]
    unlikely = {name: _VARIABLE for name in others if _is_variable_or_constraint(sheet, name)}
    unlikely |= {name: "has one value, by --where" for name in others if name in fixed}
    # Where there is no trade-off without them, such as x1 and x2 may be the objectives after all.
    return left_out | unlikely if len(others) - len(unlikely) >= 2 else left_out


def _is_identifier(sheet: Sheet, name: str) -> bool:
    """Whether it is an index, or whole numbers with an identifier's name or leading zeros."""
    if name == INDEX:
        return True
    texts = arrow.to_texts(sheet.columns[name][:200])
    padded = any(re.fullmatch(r"0\d+", text) for text in texts)
    is_named = bool(roles.IDENTIFIER.fullmatch(name))
    return (padded or is_named) and not any(map(_FRACTION.search, texts))


def _is_mark(sheet: Sheet, name: str) -> bool:
    is_named = bool(marks.marking_columns([name]))
    return is_named and (
        name.lower() == "status" or bool(marks.outcomes(name, sheet.columns[name]))
    )


def _is_variable_or_constraint(sheet: Sheet, name: str) -> bool:
    is_named = roles.is_variable(name) or roles.is_constraint(name)
    return is_named or is_violation(name, sheet.columns[name])


def _check_names_differ(sheet: Sheet, chosen: list[str]) -> None:
    stems = {n: match[1] for n in chosen if (match := re.fullmatch(r"(.*) \[\d+\]", n))}
    for stem in stems.values():
        if len(equal := [name for name in stems if stems[name] == stem]) > 1:
            raise InputError(
                f"{sheet.source} has {len(equal)} columns named {quoted(stem)}. Rename them, or "
                f"choose with --objectives among {quote_all(equal)}."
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
