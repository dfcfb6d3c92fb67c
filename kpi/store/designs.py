"""A table of evaluations as its users see it: with a column for each variable and each result."""

import json
from collections.abc import Iterable, Mapping, Sequence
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
_LONG_WHOLE_NUMBER = r": -?\d{16}"


def designs_table(
    rows: pa.Table | Iterable[pa.Table], roles: Roles, before: Sequence[str] = ("number",)
) -> pa.Table:
    """Unfold rows of the table `evaluations`. `before` names its columns that come first.

    A user's name wins over ours, so an objective called "error" moves ours to "evaluation_error".
    Rows that come in batches are never all in memory as JSON, which is several times their size.
    """
    objectives = [
        n for n in (*roles["minimize"], *roles["maximize"]) if n not in roles["variables"]
    ]
    variables, results, others = [], [], []
    for batch in [rows] if isinstance(rows, pa.Table) else rows:
        variables.append(_unfolded(batch["variables"], roles["variables"]))
        results.append(_unfolded(batch["results"], objectives, are_numbers=True))
        others.append(batch.select([*before, *_AFTER]).combine_chunks())
    lengths, rest = list(map(len, others)), pa.concat_tables(others)
    columns = _joined(variables, lengths) | _joined(results, lengths)
    own = {}
    for stored in (*before, *_AFTER):
        name = "algorithm" if stored == "survival" else stored
        while name in columns:
            name = f"evaluation_{name}"
        own[stored] = name
    first, last = ({own[name]: rest[name] for name in names} for names in (before, _AFTER))
    return pa.table(first | columns | last, metadata={_METADATA: json.dumps({**roles, "own": own})})


def roles_of(schema: pa.Schema) -> dict[str, Any] | None:
    """Return the roles in a table that `designs_table` made, or None for any other."""
    found = (schema.metadata or {}).get(_METADATA)
    return json.loads(found) if found else None


def _unfolded(
    objects: pa.ChunkedArray, first: Sequence[str], are_numbers: bool = False
) -> pa.Table:
    """Return a column for each name in these JSON objects, starting with `first`.

    With `are_numbers` those hold floats, and null for whatever else a failed design gave.
    """
    numeric = first if are_numbers else ()
    if (table := _read_by_arrow(objects, numeric)) and set(first) <= set(table.column_names):
        return table.select(list(dict.fromkeys([*first, *table.column_names])))
    rows = [json.loads(text) for text in objects.to_pylist()]
    columns = {}
    for name in dict.fromkeys([*first, *(name for row in rows for name in row)]):
        cells = [row.get(name) for row in rows]
        if name in numeric:
            numbers = [float(cell) if isinstance(cell, int | float) else None for cell in cells]
            columns[name] = pa.array(numbers, pa.float64())
        else:
            columns[name] = _column(cells)
    return pa.table(columns)


def _read_by_arrow(objects: pa.ChunkedArray, numeric: Sequence[str]) -> pa.Table | None:
    """Parse in a fraction of Python's time, and without holding up other threads.

    Return None where Arrow would change a cell: a long whole number, text that looks like a date,
    or a column of several types.
    """
    if pc.any(pc.match_substring_regex(objects, _LONG_WHOLE_NUMBER)).as_py():
        return None
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader("\n".join(objects.to_pylist()).encode()),
            pyarrow.json.ReadOptions(use_threads=False),
            pyarrow.json.ParseOptions(pa.schema(dict.fromkeys(numeric, pa.float64()))),
        )
    except pa.ArrowException:
        return None
    return None if any(map(pa.types.is_timestamp, table.schema.types)) else table


def _joined(pieces: list[pa.Table], lengths: list[int]) -> dict[str, pa.ChunkedArray | pa.Array]:
    """Join each column's pieces. A piece may lack it, or have it in another type."""
    columns = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece.column_names):
        parts = [
            piece.select([name]) if name in piece.column_names else pa.table({name: pa.nulls(n)})
            for piece, n in zip(pieces, lengths, strict=True)
        ]
        try:
            columns[name] = pa.concat_tables(parts, promote_options="permissive")[name]
        except pa.ArrowException:
            columns[name] = _column([cell for part in parts for cell in part[name].to_pylist()])
    return columns


def _column(cells: list[Any]) -> pa.Array:
    if len({isinstance(cell, bool) for cell in cells if cell is not None}) < 2:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells)
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
