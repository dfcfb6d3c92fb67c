"""Join the user's files into one table."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats, Ints
from kpi.block import Shard
from kpi.errors import InputError
from kpi.exact import is_large
from kpi.names import ColumnChoiceError, folded
from kpi.options import Options
from kpi.questions import Question
from kpi.tables import arrow
from kpi.tables.files import LoadedFile, StreamedFile
from kpi.tables.formats import read_sheet
from kpi.tables.marks import SKIP_REASONS
from kpi.tables.numbers import Numbers, exact_numbers, holds_numbers, plain_numbers, written_in_full
from kpi.tables.readers import parquet
from kpi.tables.readers.designs import check_some_are_feasible
from kpi.tables.readers.parquet import Footer, read_footer, read_rows, text_bytes, to_sheet
from kpi.tables.selection import Selection, file_column, names_objectives, select
from kpi.tables.sheet import INDEX, ReadOptions, Sheet, align_columns, distinct_names
from kpi.tables.sources import input_files, is_parquet, source_name
from kpi.tables.suspects import check_labels, check_rows
from kpi.tables.where import Condition, check_form, notes_on_text
from kpi.wording import quoted

# Parquet with more cells or more bytes of text than this is streamed.
_MOST_CELLS = 2**24
_MOST_TEXT = 2**26
_TEXTS_AT_ONCE = 2**13

File = LoadedFile | StreamedFile


@dataclass(frozen=True, eq=False)
class Table:
    """The rows to search. They are counted from 0 through all the files, skipped ones included."""

    columns: tuple[str, ...]
    objectives: tuple[str, ...]
    selection: Selection
    # What was decided for the user, in sentences.
    notes: tuple[str, ...]
    files: tuple[File, ...]

    @property
    def maximized(self) -> tuple[str, ...]:
        return tuple(name for name in self.objectives if self.selection.directions.get(name))

    def shards(self) -> list[Shard]:
        return [shard for file in self.files for shard in file.shards()]

    def without(self, conditions: Collection[Condition]) -> "Table":
        """Return the table with the rows that only these conditions leave out."""
        selection = self.selection.without(conditions)
        files = tuple(replace(file, selection=selection) for file in self.files)
        return replace(self, selection=selection, files=files)

    def rows_excluded_by(self, conditions: Collection[Condition]) -> Ints:
        """Return the rows that only these conditions leave out."""
        if not conditions:
            return np.empty(0, np.int64)
        with_them, without_them = (
            np.concatenate([shard.load().all_rows() for shard in table.shards()])
            for table in (self, self.without(conditions))
        )
        return np.setdiff1d(without_them, with_them)

    def failed_rows(self) -> Ints:
        """Return the rows of the runs that failed, which count against their designs."""
        batches = (batch for file in self.files for batch in file.batches())
        failures = self.files[0].selection.failures
        return np.concatenate([row + np.flatnonzero(failures(s, n)) for row, s, n in batches])

    def check_rows_are_left(self) -> None:
        """Ask what to do if every row is marked as infeasible, failed or unfinished."""
        blocks = [file.block for file in self.files if isinstance(file, LoadedFile)]
        skipped = dict.fromkeys(reason for block in blocks for reason in block.skipped)
        reasons = [reason for reason in skipped if reason in SKIP_REASONS]
        if reasons and "filtered" not in skipped and not any(len(b.points) for b in blocks):
            raise Question(
                f"No row can be recommended: they are all {' or '.join(reasons)}.",
                ("To search them all the same", {"keep_infeasible": True}),
            )

    def check_recommended(self, rows: Ints, labels: Mapping[str, Sequence[Any]]) -> None:
        """Ask if one of these rows, which have these labels, may be infeasible or have failed."""
        check_labels(self.selection.unchecked_labels, rows.tolist(), labels)
        if suspects := self.selection.suspects:
            check_rows(suspects, rows.tolist(), self.cells(rows, [s.column for s in suspects]))

    def labels(self, rows: Ints) -> Mapping[str, Sequence[str]]:
        """Return the texts at these rows of the columns that are no objectives."""
        names = [name for name in self.columns if name not in self.objectives]
        # A trial's parameters say more than its times, which Optuna puts before them.
        names.sort(key=lambda name: not name.startswith(("params_", "params.")))
        texts = {name: arrow.to_texts(cells) for name, cells in self.cells(rows, names).items()}
        # An index that repeats the row's number tells nothing.
        if texts.get(INDEX) == list(map(str, rows)):
            del texts[INDEX]
        return texts

    def texts(self, name: str, rows: Ints) -> Sequence[str]:
        """Return one column's texts at many rows. A text that repeats is held once."""
        step = _TEXTS_AT_ONCE if isinstance(self.files[0], StreamedFile) else max(len(rows), 1)
        batches = (
            self.cells(rows[start : start + step], [name]) for start in range(0, len(rows), step)
        )
        held: dict[str, str] = {}
        return [held.setdefault(t, t) for cells in batches for t in arrow.to_texts(cells[name])]

    def cells(self, rows: Ints, names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        """Return the named columns at these rows, as the files hold them."""
        distinct, order = np.unique(np.asarray(rows, np.int64), return_inverse=True)
        owners = np.searchsorted([file.first_row for file in self.files], distinct, "right") - 1
        found: dict[str, list[pa.ChunkedArray]] = {name: [] for name in names}
        for owner in dict.fromkeys(owners.tolist()):
            file, own = self.files[owner], distinct[owners == owner]
            cells = file.cells(own - file.first_row, names)
            for name in names:
                # With several files, the last column names a row's file.
                absent = file.source if name == self.columns[-1] and self.files[1:] else ""
                found[name].append(
                    cells[name] if name in cells else arrow.from_texts([absent] * len(own))
                )
        return {name: arrow.take(_concatenate(parts), order) for name, parts in found.items()}

    def exact(self, rows: Ints, name: str, values: Floats) -> pa.ChunkedArray:
        """Return an objective's values at these rows, with any digits that float64 lost."""
        # Arrow's decimals hold 76 digits, of which 20 go to any fractions.
        if is_large(values) and np.abs(values).max() < 1e50:
            cells = self.cells(rows, [name])[name]
            if is_large(values[written_in_full(cells)]):
                exact = exact_numbers(cells, values)
                whole = arrow.from_values(list(exact))
                decimals = [Decimal(f"{n:.20f}" if n % 1 else int(n)) for n in exact]
                return whole if arrow.is_number(whole) else pa.chunked_array([decimals])
        return arrow.from_numpy(values)


def _concatenate(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    if len({part.type for part in parts}) != 1:
        return arrow.from_texts([text for part in parts for text in arrow.to_texts(part)])
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)


def read_table(
    paths: Sequence[str | os.PathLike[str]],
    options: Options,
    reading: ReadOptions | None = None,
    *,
    stream: bool = False,
) -> Table:
    """Read files, folders of Parquet parts, stores or "-" as one table of the rows `options` keep.

    For a curve, the objectives are its x, if there is one, and its y. Large Parquet input is
    streamed, and with `stream` all Parquet input is, unless it holds a problem's designs.
    """
    for text in options.where:
        check_form(text)
    inputs, reading = input_files(paths), reading or ReadOptions()
    if all(map(is_parquet, inputs)) and not reading.transpose:
        footers = [footer for path in inputs if len(footer := read_footer(source_name(path), path))]
        may_stream = footers and not any(footer.holds_designs for footer in footers)
        if may_stream and (stream or _is_too_large_to_hold(footers)):
            return _streamed(footers, options, reading.decimal)
    words = filter(None, options.curve or options.objectives or ())
    named = [word.strip() for text in words for word in text.split(",")]
    sheets = [read_sheet(path, reading, named) for path in inputs]
    if not any(map(len, sheets)):
        subject = f"{source_name(inputs[0])} has" if len(inputs) == 1 else "The files have"
        raise InputError(f"{subject} no rows of results. Check that the export finished.")
    return table_of(sheets, options, reading.decimal)


def read_objectives(
    path: str | os.PathLike[str], objectives: Sequence[str] = (), *, whole: bool = False
) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
    """Return a file's feasible rows of objectives, their names, and those that it maximises.

    With `whole`, a row that would be skipped is an error.
    """
    try:
        table = read_table([path], Options(objectives=objectives or "all", from_command=True))
        blocks = [shard.load() for shard in table.shards()]
    except Question as question:  # A study has no option that would answer it.
        raise InputError(f"{question.doubt} Save the objectives alone, as plain numbers.") from None
    reasons = sorted({why for block in blocks for why, count in block.skipped.items() if count})
    if whole and reasons:
        raise InputError(
            f"{path} has rows that cannot be used ({', '.join(reasons)}). Correct or remove them."
        )
    points = np.concatenate([block.points for block in blocks])
    # A run's file may begin with a running number, and a study has no option to leave that out.
    is_numbered = any(np.array_equal(points[:, 0], np.arange(len(points)) + n) for n in (0, 1))
    first = int(is_numbered and not objectives and len(points) > 3 and points.shape[1] > 2)
    return points[:, first:], table.objectives[first:], table.maximized


def read_variables(path: str | os.PathLike[str], count: int) -> Floats | None:
    """Return the columns x1 to xN, or from x0, at the rows of `read_objectives`, if any."""
    table = read_table([path], Options(objectives="all", from_command=True))
    matches = (re.fullmatch(r"(?i)x_?([0-9]{1,9})", name) for name in table.columns)
    names = {int(match[1]): match[0] for match in matches if match}
    if sorted(names) not in (list(range(count)), list(range(1, count + 1))):
        return None
    rows = np.concatenate([shard.load().all_rows() for shard in table.shards()])
    cells = table.cells(rows, [names[number] for number in sorted(names)])
    columns = [values for values in map(plain_numbers, cells.values()) if values is not None]
    x = np.array(columns).T
    return x if len(columns) == count and np.isfinite(x).all() else None


def table_of(every: Sequence[Sheet], options: Options, decimal: str | None = None) -> Table:
    """Make one table of sheets that are in memory. At least one has rows."""
    sheets = [sheet for sheet in every if len(sheet)]
    model = _in_order(max(sheets, key=len), list(sheets[0].columns))
    if all(sheet.design_columns for sheet in sheets):
        check_some_are_feasible(sheets, options.keep_infeasible)
    else:
        model = replace(model, design_columns=None)
    selection = select(model, options, [(s.source, s.columns) for s in sheets], len(sheets) == 1)
    sheets = [align_columns(sheet, list(model.columns), selection.needed) for sheet in sheets]
    notes = [f"{sheet.source} has no rows." for sheet in every if not len(sheet)]
    files: list[File] = []
    seen: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    first_row, units = 0, None
    for sheet in sheets:
        declared = {name: "max" if name in sheet.maximized else "min" for name in sheet.objectives}
        _check_agreement(sheet.source, "directions", declared, seen["directions"])
        numbers = selection.numbers(sheet, decimal, units)
        selection, units = selection.in_units_of(numbers), numbers.units
        declared = {name: unit for name in numbers.units if (unit := sheet.units.get(folded(name)))}
        _check_agreement(sheet.source, "units", declared, seen["rows of units"])
        prefix = f"{sheet.source}: " if len(sheets) > 1 else ""
        notes += [prefix + note for note in sheet.notes] + list(numbers.notes)
        shown = _with_numbers(sheet, selection.objectives, numbers)
        files.append(LoadedFile(sheet.source, first_row, shown, selection, numbers))
        first_row += len(sheet) + sheet.footer_rows
    notes += notes_on_text(selection.conditions, sheets)
    columns = dict.fromkeys(name for sheet in (model, *sheets) for name in sheet.columns)
    return _table(list(columns), selection, notes, files)


def _with_numbers(sheet: Sheet, objectives: Sequence[str], numbers: Numbers) -> Sheet:
    """Replace the objectives' text by the numbers read from it, unless those are rounded."""
    typed = {
        name: arrow.from_numpy(numbers.values[name])
        for name in objectives
        if arrow.is_text(sheet.columns[name]) and not is_large(numbers.values[name])
    }
    return replace(sheet, columns={**sheet.columns, **typed}) if typed else sheet


def _in_order(model: Sheet, first: Sequence[str]) -> Sheet:
    """Order the longest file's columns as in the first file, in which positions count."""
    if set(first) != set(model.columns) or list(first) == list(model.columns):
        return model
    return replace(model, columns={name: model.columns[name] for name in first})


def _check_agreement(
    source: str, what: str, said: Mapping[str, str], seen: dict[str, tuple[str, str]]
) -> None:
    """Compare what a file says of each column with what the first file to say it did."""
    for name, word in said.items():
        first_source, first_word = seen.setdefault(name, (source, word))
        if word != first_word:
            raise InputError(
                f"{first_source} and {source} give {quoted(name)} different {what} "
                f"({quoted(first_word)} and {quoted(word)}). Convert one of them."
            )


def _is_too_large_to_hold(footers: Sequence[Footer]) -> bool:
    sizes = accumulate(text_bytes(f.source, f.path, _MOST_TEXT) for f in footers)
    cells = sum(len(footer) * len(footer.names) for footer in footers)
    return cells > _MOST_CELLS or any(size > _MOST_TEXT for size in sizes)


def _streamed(footers: Sequence[Footer], options: Options, decimal: str | None) -> Table:
    """Make one table of Parquet files, judging by the first rows of the longest."""
    model = max(footers, key=len)
    rows = min(len(model), parquet.BATCH_ROWS, _MOST_CELLS // len(model.names))
    sample = to_sheet(model.source, next(read_rows(model, None, 0, rows))[1])
    sample = _in_order(sample, distinct_names(footers[0].names))
    is_whole = len(sample) == sum(map(len, footers))
    if not (is_whole or names_objectives(options, sample.columns)):
        _check_no_empty_column(sample)
    headers = [(footer.source, distinct_names(footer.names)) for footer in footers]
    selection = select(sample, options, headers, is_whole)
    numbers = selection.numbers(sample, decimal)
    selection, decimal = selection.in_units_of(numbers), numbers.decimal or "."
    files = [
        StreamedFile(footer.source, end - len(footer), footer, selection, decimal, numbers.units)
        for footer, end in zip(footers, accumulate(map(len, footers)), strict=True)
    ]
    return _table(list(sample.columns), selection, list(numbers.notes), files)


def _check_no_empty_column(sample: Sheet) -> None:
    for name, column in sample.columns.items():
        if arrow.is_number(column) and not holds_numbers(column):
            raise ColumnChoiceError(
                f"{sample.source}: column {quoted(name)} is empty in the first {len(sample):,} "
                "rows, so it may not be an objective. Choose the columns"
            )


def _table(
    columns: list[str], selection: Selection, notes: list[str], files: Sequence[File]
) -> Table:
    columns = [*columns, *file_column(columns, len(files))]
    told = tuple(dict.fromkeys([*notes, *selection.notes]))
    return Table(tuple(columns), selection.objectives, selection, told, tuple(files))
