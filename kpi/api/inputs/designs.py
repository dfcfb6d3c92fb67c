"""The designs from which a `Problem` starts, with their results where those are known."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kpi.api.inputs.frames import cells_at, named_columns
from kpi.errors import InputError
from kpi.names import ColumnChoiceError, matching
from kpi.problems.simulator import Cells, Evaluation, Simulator
from kpi.problems.variables import Choices, Variable, as_cell, is_number
from kpi.questions import Question
from kpi.store.designs import ADDED_COLUMNS
from kpi.tables import arrow, marks
from kpi.tables.formats import read_sheet
from kpi.tables.numbers import read_numbers
from kpi.tables.sheet import ReadOptions
from kpi.tables.sources import input_files
from kpi.wording import quote_all

# Where a row is, in words, and its cells by name.
_Row = tuple[str, Mapping[str, Any]]


def read_designs(given: Any, simulator: Simulator) -> tuple[list[Evaluation], list[Cells]]:
    """Return the designs that have all their results or have failed, and the others, each once."""
    wanted = [*simulator.variables, *simulator.needed_results]
    try:
        is_path = isinstance(given, str | os.PathLike)
        rows = list(_file_rows(given, simulator) if is_path else _rows(given))
    except (ColumnChoiceError, Question) as error:  # Their remedies are the command's flags.
        raise InputError(
            f"{error.args[0].partition(' Correct it')[0]} Correct the file, or read it yourself "
            "and give `initial` its data frame."
        ) from None
    errors, unfinished = _outcomes([row for _, row in rows], wanted)
    known: dict[bytes, Evaluation] = {}
    failed: dict[bytes, Evaluation] = {}
    untried: dict[bytes, Cells] = {}
    for position, (place, row) in enumerate(rows):
        cells = _by_our_names(row, wanted)
        if lacking := [name for name in simulator.variables if name not in cells]:
            raise InputError(
                f'{place} has no "{lacking[0]}", only {quote_all(row)}. Give every variable.'
            )
        design = {
            name: _checked(cells.pop(name), name, variable, place)
            for name, variable in simulator.variables.items()
        }
        x = simulator.codes([design])
        results = {name: as_cell(cell) for name, cell in cells.items() if cell is not None}
        is_whole = simulator.needed_results and simulator.fault_in(results) is None
        if position in errors:
            labels = {name: cell for name, cell in results.items() if name not in wanted}
            failed.setdefault(x.tobytes(), Evaluation(design, labels, errors[position]))
        elif is_whole and position not in unfinished:
            known.setdefault(x.tobytes(), Evaluation(design, results))
        elif not simulator.free_violation(x)[0]:
            untried.setdefault(x.tobytes(), design)
    known |= {key: one for key, one in failed.items() if key not in known and key not in untried}
    return list(known.values()), [design for key, design in untried.items() if key not in known]


def _rows(given: Any) -> Iterator[_Row]:
    if isinstance(given, Mapping) and not any(np.ndim(value) for value in given.values()):
        given = [given]
    if (columns := named_columns(given)) is not None:
        named = dict(columns)
        if len(lengths := {len(column) for column in named.values()}) > 1:
            raise InputError("The columns of `initial` differ in length. Give each a value a row.")
        rows = np.arange(max(lengths, default=0))
        cells = zip(*(cells_at(named, name, rows) for name in named), strict=True)
        given = [dict(zip(named, row, strict=True)) for row in cells]
    if not (isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given)):
        raise InputError(
            f"`initial` is {given!r:.60}. Give a data frame, a list of dicts or a file's path."
        )
    for position, row in enumerate(given):
        yield f"Row {position} of `initial`", {str(name): cell for name, cell in row.items()}


def _file_rows(path: str | os.PathLike[str], simulator: Simulator) -> Iterator[_Row]:
    choices = [name for name, one in simulator.variables.items() if isinstance(one, Choices)]
    words = [n for n in choices if not all(map(is_number, simulator.variables[n].cells))]  # type: ignore[union-attr]
    texts = [one.name for one in simulator.constraints if isinstance(one.limit, str)] + words
    wanted = [*simulator.variables, *simulator.needed_results]
    for file in input_files([Path(path).expanduser()]):
        sheet = read_sheet(file, ReadOptions())
        columns: dict[str, list[Any]] = {
            name: [text.strip() or None for text in arrow.to_texts(column)]
            if arrow.is_text(column)
            else column.to_pylist()
            for name, column in sheet.columns.items()
        }
        numeric = [c for name, c in _columns(sheet.columns, wanted).items() if name not in texts]
        for name, values in read_numbers(sheet, numeric, None).values.items():
            columns[name] = [value if value == value else None for value in values.tolist()]
        for row, cells in enumerate(zip(*columns.values(), strict=True)):
            yield f"{sheet.source}, {sheet.place(row)}", dict(zip(columns, cells, strict=True))


def _columns(columns: Collection[str], wanted: Sequence[str]) -> dict[str, str]:
    """Return the column of each name that has one. The column "t" is never also that of "T"."""
    found = {name: name for name in wanted if name in columns}
    for name in (name for name in wanted if name not in columns):
        for column in matching(name, [one for one in columns if one not in found.values()])[:1]:
            found[name] = column
    return found


def _by_our_names(row: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The wanted cells and the labels, without what kpi adds to a table of evaluations itself."""
    columns = _columns(row, wanted)
    return {name: row[column] for name, column in columns.items()} | {
        name: cell
        for name, cell in row.items()
        if name not in columns.values() and name.removeprefix("evaluation_") not in ADDED_COLUMNS
    }


def _outcomes(
    rows: Sequence[Mapping[str, Any]], wanted: Sequence[str]
) -> tuple[dict[int, str], set[int]]:
    """Return the error of each row that has failed, and the rows that are not finished.

    Their results may be placeholders. What is feasible is for the constraints to say.
    """
    names = dict.fromkeys(name for row in rows for name in row)
    if {"feasible", "seconds"} <= names.keys():  # In kpi's own table, a status is only a label.
        own = "evaluation_error" if "evaluation_error" in names or "error" in wanted else "error"
        texts = (row.get(own) for row in rows)
        return {n: text for n, text in enumerate(texts) if text and isinstance(text, str)}, set()
    errors, unfinished = {}, set()
    taken = _columns(names, wanted).values()
    for name in marks.marking_columns(name for name in names if name not in taken):
        cells = ["" if row.get(name) is None else str(row[name]) for row in rows]
        outcomes = marks.outcomes(name, arrow.from_texts(cells))
        for position, cell in enumerate(cells):
            if outcomes.get(cell) in ("failed", "unconverged"):
                errors[position] = f'It was given as failed: "{name}" is {cell!r:.200}.'
            elif outcomes.get(cell) in ("unfinished", "pruned"):
                unfinished.add(position)
    return errors, unfinished


def _checked(cell: Any, name: str, variable: Variable, place: str) -> Any:
    is_choice = isinstance(variable, Choices)
    try:
        return variable.cell(variable.code(cell if is_choice else as_cell(cell)))
    except ValueError as expected:
        fault = "out of its bounds" if is_choice or is_number(cell) else "not a number"
        shown = "empty" if cell is None else f"{cell!r:.60}, which is {fault}"
        raise InputError(
            f'{place}: "{name}" is {shown}. It must be {expected}. Correct that design, or leave '
            "it out."
        ) from None
