"""Writing a store. Its tables hold the results of one spec, and nothing finished is deleted."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.store.folder import TEMPORARY, Folder, StoreError
from kpi.store.lease import LEASES, Lease
from kpi.store.manifest import MANIFEST, Manifest, read_manifest
from kpi.store.parts import ASIDE, COLUMNS, DERIVED, encode, list_parts, missing_seeds, read_file
from kpi.store.reading import Store
from kpi.store.schemas import SCHEMAS
from kpi.store.units import TABLES_OF, Part, Unit, part_named, stretches

Notify = Callable[[str], None]
Tables = Mapping[str, pa.Table]

_OWN_NAMES = {MANIFEST, TEMPORARY, LEASES, ASIDE.rstrip("/"), *SCHEMAS}


def check_store(folder: Folder) -> None:
    """Refuse a location that is neither a store of a known format nor free to become one."""
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give a folder as the store.")
        if read_manifest(folder) is not None:
            return
        names = [name for name in folder.names() if not name.startswith(".")]
        foreign = [name for name in names if name not in _OWN_NAMES and name != "lost+found"]
        for table in SCHEMAS.keys() & names:
            foreign += [f"{table}/{name}" for name in folder.names(table) if not _is_own(name)]
    except StoreError as error:
        raise InputError(str(error)) from None
    if foreign and not folder.is_file(f"runs/{COLUMNS}"):
        raise InputError(
            f'{folder} is not a store, and holds other files, such as "{foreign[0]}". Give a new '
            "or empty folder as the store."
        )


def seeds_to_do(folder: Folder, units: Sequence[Unit]) -> dict[str, list[int]]:
    """By key, the seeds that a study would have to compute. Nothing is written."""
    return missing_seeds(units, list_parts(folder)[0] + list_parts(folder, ASIDE)[0])


@contextmanager
def write_store(folder: Folder, manifest: Manifest, notify: Notify) -> Iterator["Writer"]:
    """Hold the store, with its tables arranged for this manifest's units."""
    check_store(folder)
    lease = Lease(folder)
    try:
        try:
            folder.make(TEMPORARY)
        except StoreError as error:
            raise InputError(str(error)) from None
        lease.take(notify)
        writer = Writer(folder, manifest, lease)
        writer.arrange(notify)
        yield writer
    finally:
        lease.release()


class Writer(Store):
    """A store that this process holds. Its methods may be called from any thread."""

    def __init__(self, folder: Folder, manifest: Manifest, lease: Lease) -> None:
        super().__init__(folder, manifest)
        self._lease = lease
        self._parts: list[Part] = []
        self._missing: dict[str, list[int]] = {}
        self._has_derived = True
        self._lock = threading.Lock()

    def to_do(self, unit: Unit) -> list[int]:
        return list(self._missing[unit.key])

    def add(self, unit: Unit, seeds: Sequence[int], tables: Tables) -> None:
        """Store these seeds of a unit, but for any that are stored already."""
        with self._lock:
            for stretch in stretches(set(seeds) & set(self._missing[unit.key])):
                part = Part(unit.kind, unit.key, stretch)
                pieces = [_of_seeds(tables[table], stretch) for table in TABLES_OF[unit.kind]]
                self._lease.check()
                self._drop_derived()
                self._folder.write(dict(zip(part.paths, map(encode, pieces), strict=True)))
                self._parts.append(part)
                self._missing[part.key] = [s for s in self._missing[part.key] if s not in stretch]

    def revise(self, unit: Unit, table: str, change: Callable[[pa.Table], pa.Table]) -> None:
        """Replace the rows of each of the unit's files in one table by `change(rows)`."""
        key = unit.key
        for path in (f"{table}/{part.file_name}" for part in self._parts if part.key == key):
            self._replace(path, change(read_file(self._folder, path)))

    def derive(self, table: str, rows: pa.Table) -> None:
        """Set the rows of a table that follow from all the units together."""
        self._replace(f"{table}/{DERIVED}", rows)
        self._has_derived = True

    def arrange(self, notify: Notify) -> None:
        """Make the tables hold all that the store has of this manifest's units, and no more.

        A kill at any step loses nothing: a part is whole in its new place before it leaves the old.
        """
        folder, units = self._folder, self._manifest.units
        previous = read_manifest(folder)
        self._lay_out()
        parts = self._sound_parts("", notify)
        seeds = {unit.key: unit.seeds for unit in units}
        unwanted = {part for part in parts if part.seeds[-1] > seeds.get(part.key, 0)}
        if unwanted or previous is None or previous.units != units:
            self._drop_derived()
        for part in unwanted:
            self._set_aside(part)
        if unwanted:
            notify(
                f"The spec has changed. Results that it does not ask for are kept in {folder}/"
                f"{ASIDE}, and come back when a spec asks for them."
            )
        self._parts = [part for part in parts if part not in unwanted]
        self._missing = missing_seeds(units, self._parts)
        if previous != self._manifest:
            folder.write({MANIFEST: self._manifest.to_json()})
        self._bring_back(notify)

    def _lay_out(self) -> None:
        for name in self._folder.names(TEMPORARY):
            self._folder.delete(f"{TEMPORARY}/{name}")
        for table, schema in SCHEMAS.items():
            if not self._folder.is_file(f"{table}/{COLUMNS}"):
                self._folder.make(table)
            self._replace(f"{table}/{COLUMNS}", schema.empty_table())

    def _sound_parts(self, under: str, notify: Notify) -> list[Part]:
        """The whole, readable parts. The others are deleted, to be computed again."""
        whole, halves = list_parts(self._folder, under)
        paths = [under + path for part in whole for path in part.paths]
        with ThreadPoolExecutor() as pool:
            opens = dict(zip(paths, pool.map(self._opens, paths), strict=True))
        for path in (path for path in paths if not opens[path]):
            notify(f"{self._folder}/{path} is damaged. What it held will be computed again.")
        damaged = [part for part in whole if not all(opens[under + path] for path in part.paths)]
        for part in halves + damaged:
            self._delete(part, under)
        return [part for part in whole if part not in damaged]

    def _opens(self, path: str) -> bool:
        if not self._folder.is_local:
            # A sound footer spares the download. An error here may be the network's, not damage.
            with suppress(pa.ArrowException, OSError):
                pq.read_metadata(self._folder.path(path), filesystem=self._folder.system)
                return True
        try:
            read_file(self._folder, path)
        except InputError:
            return False
        return True

    def _set_aside(self, part: Part) -> None:
        for table, path in zip(TABLES_OF[part.kind], part.paths, strict=True):
            self._folder.make(ASIDE + table)
            self._folder.copy(path, ASIDE + path)
        self._delete(part)

    def _bring_back(self, notify: Notify) -> None:
        units = {unit.key: unit for unit in self._manifest.units}
        for part in self._sound_parts(ASIDE, notify):
            if set(part.seeds).isdisjoint(self._missing.get(part.key, ())):
                continue
            rows = [read_file(self._folder, ASIDE + path) for path in part.paths]
            tables = dict(zip(TABLES_OF[part.kind], rows, strict=True))
            self.add(units[part.key], part.seeds, tables)
            if part.seeds[-1] <= units[part.key].seeds:
                self._delete(part, ASIDE)

    def _delete(self, part: Part, under: str = "") -> None:
        for path in reversed(part.paths):
            self._folder.delete(under + path)

    def _drop_derived(self) -> None:
        if self._has_derived:
            for table in reversed(SCHEMAS):
                self._folder.delete(f"{table}/{DERIVED}")
            self._has_derived = False

    def _replace(self, path: str, rows: pa.Table) -> None:
        content = encode(rows.combine_chunks())
        present = self._folder.read(path)
        if present is None or not present.equals(content):
            self._lease.check()
            self._folder.write({path: content})


def _of_seeds(table: pa.Table, seeds: range) -> pa.Table:
    if "seed" not in table.column_names:
        return table
    return table.filter((pc.field("seed") >= seeds.start) & (pc.field("seed") < seeds.stop))


def _is_own(file_name: str) -> bool:
    return file_name in (COLUMNS, DERIVED) or part_named("front", file_name) is not None
