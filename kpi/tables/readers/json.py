"""JSON and JSON Lines, in the shapes that people and data frames write."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from kpi.errors import InputError
from kpi.names import choose_member, folded
from kpi.tables import arrow
from kpi.tables.cells import parse_number
from kpi.tables.layout import read_grid
from kpi.tables.readers.lines import unfinished_note
from kpi.tables.sheet import (
    INDEX,
    LONGEST_VECTOR,
    MOST_SHEET_CELLS,
    ReadOptions,
    Sheet,
    check_width,
    row_place,
    sheet_of,
)
from kpi.tables.sources import refuse_on_failure
from kpi.wording import quoted

_NOT_SPACE = re.compile(r"[^\s\x1e]")


def read_json(source: str, data: bytes, options: ReadOptions) -> Sheet:
    def place(row: int) -> str:
        return "line " + str(text.count("\n", 0, starts[row]) + 1)

    # Python has limits on nesting and on a number's digits.
    with refuse_on_failure(f"{source} cannot be read", "Save the results as a list of objects."):
        starts, documents = _documents(source, text := data.decode())
        if len(starts) == len(documents) == 1:
            return _table(source, documents[0], options)
        sheet = _rows(source, documents, place, options)
    cut = [unfinished_note(text.count("\n") + 1)] if len(starts) > len(documents) else []
    return replace(sheet, notes=(*sheet.notes, *cut))


def _documents(source: str, text: str) -> tuple[list[int], list[Any]]:
    """Parse one JSON value or several in a row. Return their positions and the values.

    A last line that is still being written has a position and no value.
    """

    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            duplicate = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(
                f"{source}: an object has the key {quoted(duplicate)} twice. Rename one."
            )
        return members

    decoder = json.JSONDecoder(object_pairs_hook=without_duplicates)
    starts: list[int] = []
    documents: list[Any] = []
    position = 0
    while start := _NOT_SPACE.search(text, position):
        starts.append(start.start())
        try:
            document, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            if documents and text.find("\n", start.start()) < 0 and text[starts[-1] - 1] == "\n":
                break
            near = " ".join(text[max(error.pos - 12, 0) : error.pos + 12].split())
            raise InputError(
                f"{source}, line {error.lineno}, character {error.colno}: this is not valid JSON "
                f"({error.msg}) near {quoted(near)}. Correct it, or export the file again."
            ) from None
        documents.append(document)
    return starts, documents


def _table(source: str, value: Any, options: ReadOptions) -> Sheet:
    if isinstance(value, list):
        return _rows(source, value, row_place, options)
    if not isinstance(value, dict):
        raise _no_table(source)
    if (series := _series(value)) is not None:
        return read_records(source, series, row_place)
    if options.sheet is None and (sheet := _whole_object(source, value, options)) is not None:
        return sheet
    if not (tables := dict(_tables_in(value))):
        return read_records(source, [value] if value else [], row_place)
    key = choose_member(source, "members", list(tables), options.sheet)
    if options.header is None and key == "data" and "columns" in value:
        options = replace(options, header=False)  # pandas keeps the names apart from the rows.
    sheet = _table(source, tables[key], replace(options, sheet=None))
    names = _names_beside(value, len(sheet.columns))
    if names and not sheet.has_header:
        return sheet_of(source, zip(names, sheet.columns.values(), strict=True), sheet.place)
    return sheet


def _series(members: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return the rows of a pandas Series, saved by its index or with orient="split"."""
    name = "0"
    if members.keys() == {"name", "index", "data"}:
        name = name if members["name"] is None else str(members["name"])
        pairs = list(zip(members["index"], members["data"], strict=True))
    elif len(members) > 1 and all(map(parse_number, members)):
        pairs = list(members.items())
    else:
        return None
    if not _are_scalars(value for _, value in pairs):
        return None
    return [{INDEX: key, name: value} for key, value in pairs]


def _whole_object(source: str, members: dict[str, Any], options: ReadOptions) -> Sheet | None:
    """Read an object's members as a table's columns or rows, if they are either."""
    values = list(members.values())
    if len(values) < 2 or {"columns", "data"} <= members.keys() or "schema" in members:
        return None
    if all(isinstance(value, dict) for value in values):
        shared = set(values[0]).intersection(*values[1:])
        if 2 * len(shared) < len(values[0]) or not shared:
            return None
        inner = list(dict.fromkeys(key for value in values for key in value))
        # Rows have numbers as keys. Where both levels or neither have, rows outnumber columns.
        outer_counts, inner_counts = ("".join(keys).isdecimal() for keys in (members, inner))
        is_longer = len(members) >= len(inner) + outer_counts
        if is_longer if outer_counts == inner_counts else outer_counts:
            return _keyed_rows(source, members)
        rows = {key: {name: column.get(key) for name, column in members.items()} for key in inner}
        return _keyed_rows(source, rows)

    lists = {name: value for name, value in members.items() if isinstance(value, list) and value}
    lengths = set(map(len, lists.values()))
    if len(lists) < 2 or any(isinstance(value[0], dict) for value in lists.values()):
        return None
    if len(lengths) > 1:
        if any(isinstance(value[0], list) for value in lists.values()):
            return None
        sizes = ", ".join(f"{quoted(name)}: {len(v):,}" for name, v in list(lists.items())[:8])
        raise InputError(f"{source}: the lists differ in length ({sizes}). Make them equally long.")
    if len(lists) > max(2 * min(lengths), 5):
        return _keyed_rows(source, {key: {"values": value} for key, value in lists.items()})
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return read_records(source, records, row_place)


def _keyed_rows(source: str, rows: dict[str, dict[str, Any]]) -> Sheet:
    keys = list(rows)
    records = [row if key.isdecimal() else {"key": key, **row} for key, row in rows.items()]
    return read_records(source, records, lambda row: f"key {quoted(keys[row])}")


def _tables_in(members: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the members, at any depth, that may hold a table."""
    for key, value in members.items():
        if key == "schema":
            continue
        if isinstance(value, list) and (not value or isinstance(value[0], dict | list)):
            if value or len(members) == 1:
                yield prefix + key, value
        elif isinstance(value, dict):
            kinds = {type(v) in (dict, list) and (type(v), len(v)) for v in value.values()}
            if len(value) > 1 and len(kinds) == 1 and all(kinds):
                yield prefix + key, value
            else:
                yield from _tables_in(value, f"{prefix}{key}.")


def _names_beside(members: dict[str, Any], width: int) -> list[str] | None:
    for names in map(members.get, ("columns", "names", "header", "objectives")):
        if isinstance(names, list) and len(names) == width and _are_scalars(names):
            return list(map(str, names))
    return None


def _rows(
    source: str, items: list[Any], place: Callable[[int], str], options: ReadOptions
) -> Sheet:
    if all(item is None or isinstance(item, dict) for item in items):
        return read_records(source, [item or {} for item in items], place)
    if _are_scalars(items):
        items = [[item] for item in items]
    for row, item in enumerate(items):
        if not isinstance(item, list) or not _are_scalars(item):
            raise _no_table(f"{source}, {place(row)},")
        if len(item) != len(items[0]):
            raise InputError(
                f"{source}, {place(row)}: the row has {len(item)} cells and the first has "
                f"{len(items[0])}. Complete it, with null for a missing value."
            )
    header = options.header
    if header is None and not any(isinstance(cell, str) for cell in items[0]):
        header = False
    return read_grid(source, items, place, ReadOptions(header=header))


def _are_scalars(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _no_table(where: str) -> InputError:
    return InputError(
        f'{where} is not in the shape of a table. Write a list of objects, as in [{{"cost": 1, '
        '"mass": 2}], or a list of lists of numbers.'
    )


def read_records(
    source: str, records: Sequence[dict[str, Any]], place: Callable[[int], str]
) -> Sheet:
    columns: dict[str, list[Any]] = {}
    spellings: dict[str, str] = {}
    for row, record in enumerate(records):
        for name, value in _flattened(record, ""):
            if name not in columns:
                # Keys typed by hand differ in case and spaces from one object to the next.
                first = spellings.setdefault(folded(name), name)
                name = first if first in columns and columns[first][row] is None else name
            if name not in columns:
                check_width(source, len(columns) + 1)
                if (len(columns) + 1) * len(records) > MOST_SHEET_CELLS:
                    raise InputError(
                        f"{source} has more than the limit of {MOST_SHEET_CELLS:,} cells. "
                        "Save it as CSV or Parquet."
                    )
                columns[name] = [None] * len(records)
            columns[name][row] = value
    # A null in place of a vector or an object is no column of its own.
    kept = (
        (name, arrow.from_values(values))
        for name, values in columns.items()
        if values.count(None) < len(values)
        or not any(other.startswith((f"{name}_", f"{name}.")) for other in columns)
    )
    return sheet_of(source, kept, place)


def _flattened(members: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Flatten objects into columns such as "metrics.cost", and vectors into "values_0"."""
    for key, value in members.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value
        elif len(value) <= LONGEST_VECTOR and _are_scalars(value):
            # JSON has no NaN, so among a vector's numbers pandas writes null for it.
            blank = None if any(isinstance(v, str) for v in value) else math.nan
            items = enumerate(value)
            yield from ((f"{prefix}{key}_{i}", blank if v is None else v) for i, v in items)
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)
