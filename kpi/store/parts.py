"""Parts: the Parquet files in which a store keeps consecutive seeds of one unit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.store.folder import Folder
from kpi.store.layout import COLUMNS, DERIVED, PART_NAME
from kpi.store.migration import migrate_rows
from kpi.store.schemas import JUDGED_TABLES, SCHEMAS, UNIT_TABLES
from kpi.store.segments import list_segments
from kpi.store.units import Unit


@dataclass(frozen=True)
class Part:
    """Consecutive seeds of one unit: a file of the same name in each of the unit's tables."""

    key: str
    seeds: range
    tables: tuple[str, ...]

    @property
    def file_name(self) -> str:
        return part_name(self.key, self.seeds)

    @property
    def paths(self) -> list[str]:
        return [f"{table}/{self.file_name}" for table in self.tables]


def part_name(key: str, seeds: range) -> str:
    return f"{key}.{seeds[0]:06}-{seeds[-1]:06}.parquet"


def parse_part_name(name: str) -> tuple[str, range] | None:
    """Return the key and the seeds in a file's name, or None if it is not that of a part."""
    match = PART_NAME.fullmatch(name)
    if match is None or not 1 <= int(match[2]) <= int(match[3]):
        return None
    key, seeds = match[1], range(int(match[2]), int(match[3]) + 1)
    return (key, seeds) if part_name(key, seeds) == name else None


def list_parts(
    folder: Folder, units: Iterable[Unit], under: str = ""
) -> tuple[list[Part], list[Part]]:
    """Return the whole parts in the tables or `under` a prefix, and the broken ones.

    A part of one of `units` is whole if it has a file in each of that unit's tables, and any other
    if it has more than one. In the tables, one that repeats seeds of an earlier one is broken too.
    """
    tables_of = {unit.key: unit.tables for unit in units}
    found = defaultdict(list)
    for table in UNIT_TABLES:
        for key_and_seeds in filter(None, map(parse_part_name, folder.names(under + table))):
            found[key_and_seeds].append(table)
    whole: list[Part] = []
    broken: list[Part] = []
    last_seeds: dict[str, int] = {}
    for key, seeds in sorted(found, key=lambda pair: (pair[0], pair[1][0], -pair[1][-1])):
        part = Part(key, seeds, tables_of.get(key) or tuple(found[key, seeds]))
        repeats = not under and seeds[0] <= last_seeds.get(key, 0)
        if len(part.tables) > 1 and set(part.tables) <= set(found[key, seeds]) and not repeats:
            whole.append(part)
            last_seeds[key] = seeds[-1]
        else:
            broken.append(part)
    return whole, broken


def find_strays(folder: Folder, units: Sequence[Unit]) -> Iterator[str]:
    """Yield the files in the tables that no study wrote, and that a Parquet reader would count."""
    whole, broken = list_parts(folder, units)
    expected = {path for part in whole for path in part.paths}
    expected.update(segment.path for segment in list_segments(folder))
    # A kill leaves some files of a part, but only of seeds that no other part has.
    most_seeds = sorted(units, key=lambda unit: unit.seeds)
    lacking = {key: set(seeds) for key, seeds in missing_seeds(most_seeds, whole).items()}
    for part in broken:
        if all(seed in lacking.get(part.key, ()) for seed in part.seeds):
            expected.update(part.paths)
    for table in SCHEMAS:
        for name in folder.names(table):
            # Readers of Parquet skip names that start with a dot or an underscore.
            if name in (COLUMNS, DERIVED) or name[0] in "._" or f"{table}/{name}" in expected:
                continue
            if table not in JUDGED_TABLES or parse_part_name(name) is None:
                yield f"{table}/{name}"


def by_key(parts: Iterable[Part]) -> dict[str, list[Part]]:
    grouped = defaultdict(list)
    for part in parts:
        grouped[part.key].append(part)
    return grouped


def missing_seeds(units: Iterable[Unit], parts: Iterable[Part]) -> dict[str, list[int]]:
    """Return, by key, each unit's seeds that are in none of the parts."""
    held: dict[str, set[int]] = defaultdict(set)
    for part in parts:
        held[part.key].update(part.seeds)
    return {unit.key: sorted(set(unit.all_seeds) - held[unit.key]) for unit in units}


def read_file(folder: Folder, path: str, columns: Sequence[str] | None = None) -> pa.Table:
    """Return one file's rows. A file that has gone has none."""
    table = path.split("/")[-2]
    schema = SCHEMAS[table]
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
        return migrate_rows(table, rows).select(schema.names).cast(schema)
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
