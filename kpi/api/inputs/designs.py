"""The designs from which a `Problem` starts, with their results where those are known."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kpi.api.inputs.frames import cells_at, named_columns
from kpi.errors import InputError
from kpi.names import matching
from kpi.problems.simulator import Cells, Evaluation, Simulator
from kpi.problems.variables import Choices, Variable, as_cell, is_number
from kpi.store.designs import ADDED_COLUMNS
from kpi.tables import arrow
from kpi.tables.formats import read_sheet
from kpi.tables.numbers import read_numbers
from kpi.tables.sheet import ReadOptions
from kpi.tables.sources import input_files
from kpi.wording import quote_all

# Where a row is, in words, and its cells by name.
_Row = tuple[str, Mapping[str, Any]]


def read_designs(given: Any, simulator: Simulator) -> tuple[list[Evaluation], list[Cells]]:
    """Return the designs that have all their results, and the others. Repeats count once."""
    wanted = [*simulator.variables, *simulator.needed_results]
    rows = _file_rows(given, simulator) if isinstance(given, str | os.PathLike) else _rows(given)
    known: dict[bytes, Evaluation] = {}
    untried: dict[bytes, Cells] = {}
    for place, row in rows:
        cells = {name: _cell(row, name) for name in wanted} | _labels(row, wanted)
        design = {
            name: _checked(cells.pop(name), name, variable, place, row)
            for name, variable in simulator.variables.items()
        }
        x = simulator.codes([design])
        results = {name: as_cell(cell) for name, cell in cells.items() if cell is not None}
        if simulator.needed_results and simulator.fault_in(results) is None:
            known.setdefault(x.tobytes(), Evaluation(design, results))
        elif not simulator.free_violation(x)[0]:
            untried.setdefault(x.tobytes(), design)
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
    amounts = [n for n in (*simulator.variables, *simulator.needed_results) if n not in texts]
    for file in input_files([Path(path).expanduser()]):
        sheet = read_sheet(file, ReadOptions())
        columns: dict[str, list[Any]] = {
            name: [text.strip() or None for text in arrow.to_texts(column)]
            if arrow.is_text(column)
            else column.to_pylist()
            for name, column in sheet.columns.items()
        }
        numeric = [column for name in amounts for column in matching(name, sheet.columns)[:1]]
        for name, values in read_numbers(sheet, numeric, None).values.items():
            columns[name] = [value if value == value else None for value in values.tolist()]
        for row, cells in enumerate(zip(*columns.values(), strict=True)):
            yield f"{sheet.source}, {sheet.place(row)}", dict(zip(columns, cells, strict=True))


def _cell(row: Mapping[str, Any], name: str) -> Any:
    return row[name] if name in row else next((row[n] for n in matching(name, row)), None)


def _labels(row: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The other columns, but for those that kpi adds to a table of evaluations itself."""
    taken = {column for name in wanted if name not in row for column in matching(name, row)}
    return {
        name: cell
        for name, cell in row.items()
        if name not in wanted and name not in taken
        if name.removeprefix("evaluation_") not in ADDED_COLUMNS
    }


def _checked(cell: Any, name: str, variable: Variable, place: str, row: Mapping[str, Any]) -> Any:
    if cell is None and not matching(name, row):
        raise InputError(f'{place} has no "{name}", only {quote_all(row)}. Give every variable.')
    try:
        return variable.cell(
            variable.code(cell if isinstance(variable, Choices) else as_cell(cell))
        )
    except ValueError as expected:
        raise InputError(
            f'{place}: "{name}" is {cell!r:.60}, which is out of its bounds. It must be '
            f"{expected}. Correct that design, or leave it out."
        ) from None
