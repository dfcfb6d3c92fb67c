"""Search a table that was read from files, and write the answer to a file."""

from pathlib import Path
from typing import Any

from kpi.api.answer import answer
from kpi.block import Block, Shard
from kpi.report.files import write_file
from kpi.report.reasons import reasons
from kpi.search.findings import Findings
from kpi.search.request import Request
from kpi.search.shards import LocalShards
from kpi.tables import Table, export


def search_table(table: Table, request: Request, client: Any = None) -> Findings:
    """Search in this process, or on a Dask client's workers."""
    if client is None:
        return answer(LocalShards(table.shards()), request, table.notes)
    from kpi.sharded.shards import DaskShards, split

    shards: list[Shard] = []
    for shard in table.shards():
        shards += split(shard) if isinstance(shard, Block) else [shard]
    return answer(DaskShards.of(shards, client), request, table.notes)


def write_knees(findings: Findings, table: Table, path: Path) -> None:
    """Write the knees with all of their columns, in the format of the path's extension."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        return write_file(path, to_json(findings, table).encode())
    encode = {".parquet": export.to_parquet, ".xlsx": export.to_xlsx}.get(suffix, _csv_file)
    return write_file(path, encode(export.knee_columns(findings, table)))


def _csv_file(columns: export.Columns) -> bytes:
    text = export.to_csv(columns)
    # Without the byte-order mark, Excel garbles accents.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def to_json(findings: Findings, table: Table) -> str:
    return export.to_json(findings, table, [reason.to_dict() for reason in reasons(findings)])
