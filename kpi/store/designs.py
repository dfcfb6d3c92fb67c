"""A table of evaluations as its users see it: with a column for each variable and each result."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

# By "variables", "minimize", "maximize" and "constraints", a problem's names and conditions.
Roles = Mapping[str, Sequence[str]]

# In a table's metadata: its roles, and under "own" the name of each column that kpi has added.
_METADATA = b"kpi.problem"
_AFTER = ("feasible", "error", "seconds")
ADDED_COLUMNS = ("algorithm", "seed", "number", *_AFTER)
_ROWS_AT_ONCE = 2_000
_LONG_WHOLE_NUMBER = r": -?\d{16}"


def designs_table(rows: pa.Table, roles: Roles, before: Sequence[str] = ("number",)) -> pa.Table:
    """Unfold rows of the table `evaluations`. `before` names its columns that come first.

    A user's name wins over ours, so an objective called "error" moves ours to "evaluation_error".
    """
    columns = _unfolded(rows["variables"], roles["variables"])
    objectives = [name for name in (*roles["minimize"], *roles["maximize"]) if name not in columns]
    columns |= _unfolded(rows["results"], objectives, are_numbers=True)
    own = {}
    for stored in (*before, *_AFTER):
        name = "algorithm" if stored == "survival" else stored
        while name in columns:
            name = f"evaluation_{name}"
        own[stored] = name
    first, last = ({own[name]: rows[name] for name in names} for names in (before, _AFTER))
    return pa.table(first | columns | last, metadata={_METADATA: json.dumps({**roles, "own": own})})


def roles_of(schema: pa.Schema) -> dict[str, Any] | None:
    """Return the roles in a table that `designs_table` made, or None for any other."""
    found = (schema.metadata or {}).get(_METADATA)
    return json.loads(found) if found else None


def _unfolded(
    objects: pa.ChunkedArray, first: Sequence[str], are_numbers: bool = False
) -> dict[str, pa.Array | pa.ChunkedArray]:
    """Return a column for each name in these JSON objects, starting with `first`.

    With `are_numbers` those hold floats, and null for whatever else a failed design gave.
    """
    numeric = first if are_numbers else ()
    if (table := _read_by_arrow(objects, numeric)) and set(first) <= set(table.column_names):
        return {name: table[name] for name in (*first, *table.column_names)}
    rows = [json.loads(text) for text in objects.to_pylist()]
    columns = {}
    for name in dict.fromkeys([*first, *(name for row in rows for name in row)]):
        cells = [row.get(name) for row in rows]
        if name in numeric:
            numbers = [float(cell) if isinstance(cell, int | float) else None for cell in cells]
            columns[name] = pa.array(numbers, pa.float64())
        else:
            columns[name] = _column(cells)
    return columns


def _read_by_arrow(objects: pa.ChunkedArray, numeric: Sequence[str]) -> pa.Table | None:
    """Parse in a fraction of Python's time and memory, and without holding up other threads.

    Return None where Arrow would change a cell: a long whole number, text that looks like a date,
    or a column of several types.
    """
    if pc.any(pc.match_substring_regex(objects, _LONG_WHOLE_NUMBER)).as_py():
        return None
    reading = pyarrow.json.ReadOptions(use_threads=False)
    parsing = pyarrow.json.ParseOptions(pa.schema(dict.fromkeys(numeric, pa.float64())))
    try:
        pieces = []
        for start in range(0, len(objects), _ROWS_AT_ONCE):
            lines = "\n".join(objects[start : start + _ROWS_AT_ONCE].to_pylist()).encode()
            pieces.append(pyarrow.json.read_json(pa.BufferReader(lines), reading, parsing))
        table = pa.concat_tables(pieces, promote_options="permissive")
    except pa.ArrowException:
        return None
    return None if any(map(pa.types.is_timestamp, table.schema.types)) else table


def _column(cells: list[Any]) -> pa.Array:
    if len({isinstance(cell, bool) for cell in cells if cell is not None}) < 2:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells)
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
