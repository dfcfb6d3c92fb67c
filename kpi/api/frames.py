"""Named columns in memory as a table, so that they get the safeguards that a file gets."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from kpi.api.answer import Options
from kpi.api.columns import Frame, cells_at, labels_at
from kpi.api.directions import is_all, names_in
from kpi.api.files import table_source
from kpi.api.source import Source
from kpi.errors import InputError
from kpi.questions import Question
from kpi.search.census import NO_ROWS
from kpi.search.request import as_list, position
from kpi.tables import arrow
from kpi.tables.selection import Wishes
from kpi.tables.sheet import Sheet, distinct_names
from kpi.tables.table import table_of
from kpi.tables.where import Condition, check_form, parse_condition

_INPUT = "The input"
_FLAG = re.compile(r'"[^"]*"|--(objectives|maximize|minimize|where|keep-infeasible)\b')


class _ArrowColumns(Mapping[str, pa.ChunkedArray]):
    """Converts a column when it is first read, since most labels never are."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._given = columns
        self._converted: dict[str, pa.ChunkedArray] = {}

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        if name not in self._converted:
            self._converted[name] = _to_arrow(self._given[name])
        return self._converted[name]

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def frame_source(frame: Frame, objectives: Any, options: Options) -> tuple[Source, Options]:
    """The frame's rows, and the options with `by` and `average` as names."""
    names = [name for name, _ in frame.columns]
    if len(set(names)) < len(names) or "" in names:
        names = distinct_names(names)
    columns = dict(zip(names, (values for _, values in frame.columns), strict=True)) | frame.index
    _check_lengths(columns)

    def named(argument: str, given: Any) -> list[str]:
        # Positions shift once the objectives are set apart, and never count the index.
        among = [list(columns) if isinstance(column, str) else names for column in as_list(given)]
        pairs = zip(among, as_list(given), strict=True)
        return [known[position(known, column, argument, "column")] for known, column in pairs]

    by, average = named("by", options.by), named("average", options.average)
    takes_all = is_all(objectives, names)
    chosen = [] if takes_all else named("objectives", objectives)
    # A sheet counts its rows in its first column, which is quick to convert if it holds numbers.
    columns = {name: columns[name] for name in (*chosen, *columns)}
    wishes = Wishes(
        objectives=["all"] if takes_all else chosen,
        maximize=_direction_words(options.maximize, names),
        minimize=_direction_words(options.minimize, names),
        where=_conditions(options.where),
        labels=[*by, *average, *frame.index],
        keep_infeasible=options.keep_infeasible,
        # Only among repeated runs does a NaN have a meaning: that run failed.
        keep_missing=not average,
    )
    sheet = Sheet(
        _INPUT,
        _ArrowColumns(columns),
        has_header=not all(map(str.isdecimal, names)),
        objectives=frame.objectives,
        maximized=frame.maximized,
        rejected=frame.rejected,
    )
    with _worded_for_python():
        table = table_of([sheet], wishes)
        table.check_rows_are_left()
    source = table_source(table, averaged=bool(average))
    shown = {name: columns[name] for name in source.columns if name not in frame.unshown}
    source = replace(
        source,
        labels=partial(labels_at, shown) if shown else None,
        column=partial(cells_at, columns),
        notes=[_with_keywords(note) for note in (*frame.notes, *source.notes)],
        index=list(frame.index),
    )
    return source, replace(options, by=by, average=average)


def conditions_on_numbers(where: Any, names: Sequence[str]) -> list[Condition]:
    """Parse conditions on the columns of an array."""
    sheet = Sheet(_INPUT, dict.fromkeys(names, pa.chunked_array([], pa.float64())))
    with _worded_for_python():
        conditions = [parse_condition(text, sheet, ()) for text in _conditions(where)]
    if any(condition.unit for condition in conditions):
        raise InputError("An array's numbers have no unit. Give where bare numbers.")
    return conditions


def _conditions(where: Any) -> list[str]:
    texts = as_list(where)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('where takes conditions as text, as in where=["cost<5000"].')
    with _worded_for_python():
        for text in texts:
            check_form(text)
    return texts


def _direction_words(given: Any, names: Sequence[str]) -> list[str]:
    """What bears on the choice of objectives. Positions and flags wait until that is made."""
    if is_all(given, names):
        return ["all"]
    return [name for name in names_in(given) if not hasattr(given, "keys") or given[name]]


def _check_lengths(columns: Mapping[str, Any]) -> None:
    for name, values in columns.items():
        is_sized = hasattr(values, "__len__") and not isinstance(values, str)
        if not is_sized or getattr(values, "ndim", 1) != 1:
            raise InputError(f'Column "{name}" is no list of cells. Give one value for every row.')
    lengths = set(map(len, columns.values()))
    if len(lengths) > 1:
        raise InputError("The columns differ in length. Give each a value for every row.")
    if not any(lengths):
        raise InputError(NO_ROWS)


def _to_arrow(values: Any) -> pa.ChunkedArray:
    try:
        column = values.to_arrow() if hasattr(values, "to_arrow") else pa.array(values)
        return arrow.decoded(pa.chunked_array([column]) if isinstance(column, pa.Array) else column)
    except (pa.ArrowException, OverflowError, TypeError):  # Cells of several or unusual types.
        return arrow.from_values(cells_at({"": values}, "", np.arange(len(values))))


@contextmanager
def _worded_for_python() -> Iterator[None]:
    try:
        yield
    except Question as question:
        answers = [each for each in question.answers if not {"decimal", "transpose"} & {*each[1]}]
        if not answers:
            raise InputError(f"{question.doubt} Convert the column to numbers.") from None
        raise Question(question.doubt, *answers) from None
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None


def _with_keywords(message: str) -> str:
    """Name keyword arguments in place of flags. The user's own text, in quotes, stays."""
    return _FLAG.sub(lambda m: f"{m[1].replace('-', '_')}=" if m[1] else m[0], message)
