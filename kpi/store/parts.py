"""Finding, reading and encoding the Parquet files of a store."""

from collections import defaultdict
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.store.folder import Folder
from kpi.store.schemas import SCHEMAS
from kpi.store.units import TABLES_OF, Kind, Part, Unit, part_named

# Parts that the current spec does not ask for wait here, in the same layout as the tables.
ASIDE = "_aside/"
# Rows that are worked out from all the units: a table has at most one such file.
DERIVED = "derived.parquet"
# A file without rows, which lets an empty table open with its columns.
COLUMNS = "columns.parquet"


def list_parts(
    folder: Folder, under: str = "", kinds: Iterable[Kind] = TABLES_OF
) -> tuple[list[Part], list[Part]]:
    """The parts that have both their files, and those that a kill left with one."""
    whole: list[Part] = []
    halves: list[Part] = []
    for kind in kinds:
        first, second = (set(folder.names(under + table)) for table in TABLES_OF[kind])
        for names, parts in ((first & second, whole), (first ^ second, halves)):
            parts.extend(part for name in sorted(names) if (part := part_named(kind, name)))
    return whole, halves


def missing_seeds(units: Iterable[Unit], parts: Iterable[Part]) -> dict[str, list[int]]:
    """By key, each unit's seeds that are in none of the parts."""
    held: dict[str, set[int]] = defaultdict(set)
    for part in parts:
        held[part.key].update(part.seeds)
    keyed = ((unit.key, unit) for unit in units)
    return {key: sorted(set(unit.all_seeds) - held[key]) for key, unit in keyed}


def read_file(folder: Folder, path: str) -> pa.Table:
    """One file's rows, in today's columns. A file that has gone has no rows."""
    schema = SCHEMAS[path.split("/")[-2]]
    content = folder.read(path)
    if content is None:
        return schema.empty_table()
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        return file.read(schema.names, use_threads=False).select(schema.names).cast(schema)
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
