"""Finding, reading and encoding the Parquet files of a store."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.store.folder import Folder
from kpi.store.schemas import ADDED_COLUMNS, SCHEMAS
from kpi.store.units import SNAPSHOTS, TABLES_OF, Kind, Part, Unit, part_named

# Parts that the current spec does not ask for wait here, in the same layout as the tables.
ASIDE = "_aside/"
# Rows that are worked out from all the units: a table has at most one such file.
DERIVED = "derived.parquet"
# A file without rows, which lets an empty table open with its columns.
COLUMNS = "columns.parquet"
# Present only while the report in the store is whole, and nothing in the store has changed since.
CURRENT_REPORT = "report/.current"


def list_parts(
    folder: Folder, under: str = "", kinds: Iterable[Kind] = TABLES_OF
) -> tuple[list[Part], list[Part]]:
    """Return the parts that have all their files, and the others.

    In the tables themselves, a part that repeats seeds of an earlier one is among the others.
    """
    whole: list[Part] = []
    others: list[Part] = []
    ends: dict[str, int] = {}
    for kind in kinds:
        tables = TABLES_OF[kind] + (SNAPSHOTS,) * (kind == "evolution")
        names = {table: set(folder.names(under + table)) for table in tables}
        parts = filter(None, (part_named(kind, name) for name in set().union(*names.values())))
        for part in sorted(parts, key=lambda part: (part.key, part.seeds[0], -part.seeds[-1])):
            name, repeats = part.file_name, not under and part.seeds[0] <= ends.get(part.key, 0)
            if repeats or not all(name in names[table] for table in part.tables):
                others.append(part)
            else:
                whole.append(part)
                ends[part.key] = part.seeds[-1]
    return whole, others


def missing_seeds(units: Iterable[Unit], parts: Iterable[Part]) -> dict[str, list[int]]:
    """By key, each unit's seeds that are in none of the parts."""
    held: dict[str, set[int]] = defaultdict(set)
    for part in parts:
        held[part.key].update(part.seeds)
    keyed = ((unit.key, unit) for unit in units)
    return {key: sorted(set(unit.all_seeds) - held[key]) for key, unit in keyed}


def read_file(folder: Folder, path: str, columns: Sequence[str] | None = None) -> pa.Table:
    """Return one file's rows, in today's columns. A file that has gone has no rows."""
    schema = SCHEMAS[path.split("/")[-2]]
    if columns is not None:
        schema = pa.schema([schema.field(name) for name in columns])
    content = folder.read(path)
    if content is None:
        return schema.empty_table()
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        rows = file.read(schema.names, use_threads=False)
        if rows.schema.equals(schema):
            return rows
        for name in ADDED_COLUMNS.intersection(schema.names).difference(rows.column_names):
            rows = rows.append_column(name, pa.nulls(len(rows), schema.field(name).type))
        return rows.select(schema.names).cast(schema)
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(
            f"{folder}/{path} is damaged ({str(error).splitlines()[0]}). Delete it and run the "
            "study again, which computes only what that file held."
        ) from None


def encode(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    labels = [field.name for field in table.schema if field.type == pa.string()]
    pq.write_table(table, sink, use_dictionary=labels, write_page_checksum=True)
    return sink.getvalue()
