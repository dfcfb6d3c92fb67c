"""What the stores of releases 1.0 and 1.1 lack. No other module knows of them.

Reading supplies it in memory, so a read-only store opens. A study also writes it to the store, one
whole file at a time, and the next study finishes what a kill has left.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.store.folder import Folder
from kpi.store.layout import COLUMNS, is_store_file
from kpi.store.schemas import SCHEMAS

# By table, the columns that were added, each with its value in older files. None is "not known".
_ADDED_COLUMNS: dict[str, dict[str, bool | None]] = {
    "runs": {"evaluations": None, "failed_evaluations": None, "given_knees": None},
    "comparisons": {
        **dict.fromkeys(["mean", "std", "failed", "testable", "scaled"]),
        # Release 1.0 had only igd and gd.
        "higher_is_better": False,
        "approximate": False,
    },
}


def migrate_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a manifest.json with all its keys. In 1.0, labels were names."""
    units = [
        {"problem": unit["instance"], "part": unit["name"], "objectives": None} | unit
        for unit in manifest["units"]
    ]

    def entries(kind: str, key: str) -> list[dict[str, str]]:
        labels = dict.fromkeys(unit[key] for unit in units if unit["kind"] == kind)
        return [{"label": label, "name": label, "family": label} for label in labels]

    listed = {
        "instances": entries("front", "instance"),
        "methods": entries("identification", "name"),
        "algorithms": entries("evolution", "name"),
    }
    return {"entries": listed, "sources": {}, "date": ""} | manifest | {"units": units}


def migrate_rows(table: str, rows: pa.Table) -> pa.Table:
    """Return a file's rows with the columns that were added since it was written."""
    for name, value in _ADDED_COLUMNS.get(table, {}).items():
        if name not in rows.column_names:
            cell = pa.scalar(value, SCHEMAS[table].field(name).type)
            rows = rows.append_column(name, pa.repeat(cell, len(rows)))
    return rows


def files_to_migrate(folder: Folder) -> Iterator[str]:
    """Yield the files to write again, since many readers refuse a table of mixed columns.

    The file of a table's columns tells whether that is due, so it must be written after these.
    """
    for table in _ADDED_COLUMNS:
        columns = f"{table}/{COLUMNS}"
        if _lacks_columns(table, folder.read(columns)):
            yield from (p for p in folder.files(table) if is_store_file(p) and p != columns)


def _lacks_columns(table: str, file: pa.Buffer | None) -> bool:
    with suppress(pa.ArrowException, OSError):
        if file is not None:
            return set(pq.read_schema(pa.BufferReader(file)).names) < set(SCHEMAS[table].names)
    return False
