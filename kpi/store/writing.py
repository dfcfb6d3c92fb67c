"""Writing a store. Its tables hold the results of one spec, and nothing finished is deleted."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from kpi.errors import InputError
from kpi.progress import Notify
from kpi.store.failures import FailedSeeds, failures_json, read_failures
from kpi.store.folder import TEMPORARY, Folder, StoreError
from kpi.store.layout import (
    ASIDE,
    CHECKPOINTS,
    COLUMNS,
    CURRENT_REPORT,
    DERIVED,
    FAILURES,
    INPUTS,
    MANIFEST,
    is_store_file,
)
from kpi.store.lease import LEASES, Lease, Pause
from kpi.store.manifest import Manifest, read_manifest
from kpi.store.migration import files_to_migrate
from kpi.store.parts import Part, by_key, encode, find_strays, list_parts, missing_seeds, read_file
from kpi.store.reading import Store
from kpi.store.schemas import SCHEMAS, Tables
from kpi.store.segments import Segment, by_run, list_segments
from kpi.store.units import EvolutionUnit, Unit, consecutive_ranges
from kpi.wording import quote_all

Labels = dict[str, str]

_MOST_STRAYS_NAMED = 10
_LABELS = {"instance", "method", "survival"}
_STORE_FOLDERS = {TEMPORARY, LEASES, ASIDE.rstrip("/"), CHECKPOINTS, INPUTS, *SCHEMAS}


def check_store(folder: Folder) -> None:
    """Refuse a location that is neither a store of a known format nor free to become one."""
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give a folder as the store.")
        if folder.is_local and any(above.is_file() for above in Path(folder.root).parents):
            raise InputError(f"The store {folder} cannot be made inside a file. Give a folder.")
        if read_manifest(folder) is not None:
            return
        foreign = []
        for name in folder.names():
            if name in _STORE_FOLDERS and folder.is_folder(name):
                # A study makes the derived rows only after the manifest.
                foreign += [
                    p for p in folder.files(name) if not is_store_file(p) or p.endswith(DERIVED)
                ]
            elif not name.startswith(".") and name not in (MANIFEST, "lost+found"):
                foreign.append(name)
    except StoreError as error:
        raise InputError(str(error)) from None
    if foreign and not folder.is_file(f"runs/{COLUMNS}"):
        raise InputError(
            f'{folder} is not a store, and holds other files, such as "{foreign[0]}". Give a new '
            "or empty folder as the store."
        )


def seeds_to_do(folder: Folder, units: Sequence[Unit]) -> dict[str, list[int]]:
    """Return, by key, the seeds that a study would have to compute. Nothing is written."""
    return missing_seeds(units, list_parts(folder, units)[0] + list_parts(folder, units, ASIDE)[0])


@contextmanager
def write_store(
    folder: Folder, manifest: Manifest, notify: Notify, pause: Pause | None = None
) -> Iterator["Writer"]:
    """Hold the store, with its tables arranged for this manifest's units."""
    check_store(folder)
    lease = Lease(folder)
    try:
        try:
            folder.make(TEMPORARY)
        except StoreError as error:
            raise InputError(str(error)) from None
        lease.take(notify, pause)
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
        self._units_by_key = {unit.key: unit for unit in self.units}
        self._parts = by_key([])
        self._missing: dict[str, set[int]] = {}
        self._has_derived = True
        self._lock = threading.Lock()

    def to_do(self, unit: Unit) -> list[int]:
        """Return the unit's seeds that are not stored."""
        return sorted(self._missing[unit.key])

    def add(self, unit: Unit, seeds: Sequence[int], tables: Tables) -> None:
        """Store these seeds of a unit, except any that are stored already."""
        with self._lock:
            missing = self._missing[unit.key]
            for span in consecutive_ranges(missing.intersection(seeds)):
                part = Part(unit.key, span, unit.tables)
                pieces = [encode(_rows_of_seeds(tables[table], span)) for table in part.tables]
                self._lease.check()
                self._drop_derived()
                self.folder.write(dict(zip(part.paths, pieces, strict=True)))
                self._parts[part.key].append(part)
                missing.difference_update(span)

    def put_failures(self, failures: FailedSeeds) -> None:
        """Record these, and forget the earlier ones whose results are no longer missing."""
        earlier = read_failures(self.folder)
        left = {
            (key, seed): failure
            for (key, seed), failure in (earlier | failures).items()
            if seed in self._missing.get(key, ())
        }
        if left and left != earlier:
            self._overwrite(FAILURES, failures_json(left, self._units_by_key))
        elif earlier and not left:
            self._lease.check()
            self.folder.delete(FAILURES)

    def put_evaluations(self, segments: Mapping[Segment, pa.Table]) -> None:
        self._lease.check()
        self.folder.write({segment.path: encode(rows) for segment, rows in segments.items()})
        for segment in segments:
            self._segments[segment.key, segment.seed].add(segment)

    def drop_evaluations(self, unit: EvolutionUnit, seed: int) -> None:
        for segment in sorted(self._segments.pop((unit.evaluations_key, seed), ()), reverse=True):
            self.remove(segment.path)

    def retire_evaluations(self, unit: EvolutionUnit, key: str) -> None:
        """As `retire`, for the unit's evaluations."""
        self._lease.check()
        for under in ("", ASIDE):
            for segment in list_segments(self.folder, under):
                if segment.key == unit.evaluations_key:
                    self._move(under + segment.path, ASIDE + replace(segment, key=key).path)
        self._segments = by_run(list_segments(self.folder))

    def put(self, path: str, content: bytes | pa.Buffer) -> None:
        """Write a file other than a part. The derived rows are deleted, as they follow from it."""
        self._lease.check()
        self._drop_derived()
        self.folder.write({path: content})

    def remove(self, path: str) -> None:
        self._lease.check()
        self._drop_derived()
        self.folder.delete(path)

    def revise(self, unit: Unit, table: str, change: Callable[[pa.Table], pa.Table]) -> None:
        """Replace the rows of each of the unit's files in one table by `change(rows)`."""
        for path in (f"{table}/{part.file_name}" for part in self.parts(unit)):
            self._replace(path, change(read_file(self.folder, path)))

    def derive(self, table: str, rows: pa.Table) -> None:
        """Set the rows of a table that follow from all the units together."""
        self._replace(f"{table}/{DERIVED}", rows)
        self._has_derived = True

    def retire(self, unit: Unit, key: str) -> None:
        """Set all of a unit's results aside under another key, so that it is computed again."""
        self._lease.check()
        self._drop_derived()
        for under in ("", ASIDE):
            for part in by_key(list_parts(self.folder, [unit], under)[0])[unit.key]:
                self._set_aside(part, under, key)
        self._parts[unit.key], self._missing[unit.key] = [], set(unit.all_seeds)

    def restore(self, units: Mapping[str, Unit], notify: Notify) -> None:
        """Undo `retire`. `units` has each unit by the key under which it was retired."""
        self._lease.check()
        for segment in list_segments(self.folder, ASIDE):
            if isinstance(unit := units.get(segment.key), EvolutionUnit):
                place = replace(segment, key=unit.evaluations_key)
                self._move(ASIDE + segment.path, ASIDE + place.path)
        self._arrange_evaluations(notify)
        for part in list_parts(self.folder, [], ASIDE)[0]:
            if part.key in units:
                self._set_aside(part, ASIDE, units[part.key].key)
        self._bring_back(notify)

    def arrange(self, notify: Notify) -> None:
        """Make the tables hold all stored results of this manifest's units, and no others.

        A kill at any step loses nothing: a part is whole in its new place before it leaves the old.
        """
        folder, units = self.folder, self._units_by_key
        previous = read_manifest(folder)
        self._lay_out()
        self._set_strays_aside(self.units + (previous.units if previous else []), notify)
        self._arrange_evaluations(notify)
        labels = self._check_parts("", notify)
        parts = [p for p in labels if p.key in units and p.seeds[-1] <= units[p.key].seeds]
        unwanted = labels.keys() - set(parts)
        if unwanted or previous is None or _outdates_derived_rows(previous, self.manifest):
            self._drop_derived()
        for part in unwanted:
            self._set_aside(part)
        if unwanted:
            changed = _changed_sources(previous, self.manifest)
            notice = self.set_aside_notice(changed or _changed_code(previous, self.manifest))
            notify(notice + " The stored evaluations are used again." * bool(self._segments))
        for part in parts:
            unit = units[part.key]
            for path, found in zip(part.paths, labels[part], strict=True):
                # The spec may have given the same results new labels.
                if not found.items() <= unit.labels.items():
                    self._replace(path, _with_labels(read_file(folder, path), unit))
        self._parts = by_key(parts)
        self._missing = {key: set(s) for key, s in missing_seeds(self.units, parts).items()}
        if previous and previous.units == self.units:
            self.manifest = replace(self.manifest, date=previous.date)
        if previous != self.manifest:
            self._overwrite(MANIFEST, self.manifest.to_json())
        self._bring_back(notify)

    def set_aside_notice(self, changed_files: Sequence[str], how: str = "changed") -> str:
        """Say why results were set aside: these files have changed, or else the spec has."""
        cause = "The spec has changed. Results that it does not ask for"
        if changed_files:
            cause = (
                f"{quote_all(changed_files)} {'has' if len(changed_files) == 1 else 'have'} {how}, "
                "so the results that depend on that are computed again. The earlier ones"
            )
        return f"{cause} are kept in {self}/{ASIDE}, and come back if the change is undone."

    def _lay_out(self) -> None:
        for name in self.folder.names(TEMPORARY):
            if is_store_file(draft := f"{TEMPORARY}/{name}"):
                self.folder.delete(draft)
        for path in files_to_migrate(self.folder):
            with suppress(InputError):  # Damage is named later.
                self._replace(path, read_file(self.folder, path))
        for table, schema in SCHEMAS.items():
            self.folder.make(table)
            self._replace(f"{table}/{COLUMNS}", schema.empty_table())

    def _set_strays_aside(self, units: list[Unit], notify: Notify) -> None:
        if strays := list(find_strays(self.folder, units)):
            for path in strays:
                self.folder.set_aside(path)
            more = len(strays) - _MOST_STRAYS_NAMED
            named = ", ".join(strays[:_MOST_STRAYS_NAMED]) + f" and {more:,} more" * (more > 0)
            notify(f"No study wrote {named}. Such strays are now in {self}/{ASIDE}strays.")

    def _arrange_evaluations(self, notify: Notify) -> None:
        """Make the table `evaluations` hold those of this manifest's runs, under its labels."""
        units = {u.evaluations_key: u for u in self.units_of(EvolutionUnit) if u.roles}
        for under, other in (("", ASIDE), (ASIDE, "")):
            for segment in list_segments(self.folder, under):
                is_wanted = segment.key in units and segment.seed <= units[segment.key].seeds
                if is_wanted == (under == ASIDE):
                    self._move(under + segment.path, other + segment.path)
        for segment in list_segments(self.folder):
            unit, labels = units[segment.key], self._labels_in(segment.path)
            if labels is None:
                notify(f"{self}/{segment.path} is damaged. What it held will be computed again.")
                for under in ("", ASIDE):
                    for part in by_key(list_parts(self.folder, [unit], under)[0])[unit.key]:
                        if segment.seed in part.seeds:
                            self._delete(part, under)
                self.remove(segment.path)
            elif not labels.items() <= unit.labels.items():
                rows = read_file(self.folder, segment.path)
                self._replace(segment.path, _with_labels(rows, unit))
        self._segments = by_run(list_segments(self.folder))

    def _move(self, path: str, place: str) -> None:
        self.folder.make(place.rpartition("/")[0])
        self.folder.copy(path, place)
        self.folder.delete(path)

    def _check_parts(self, under: str, notify: Notify) -> dict[Part, list[Labels]]:
        """Return the labels in each file of the whole, readable parts, and delete the others."""
        whole, broken = list_parts(self.folder, self.units, under)
        paths = [under + path for part in whole for path in part.paths]
        with ThreadPoolExecutor() as pool:
            labels = dict(zip(paths, pool.map(self._labels_in, paths), strict=True))
        for path in (path for path in paths if labels[path] is None):
            notify(f"{self.folder}/{path} is damaged. What it held will be computed again.")
        sound = {}
        for part in whole:
            found = [file for path in part.paths if (file := labels[under + path]) is not None]
            if len(found) == len(part.paths):
                sound[part] = found
            else:
                self._delete(part, under)
        for part in broken:
            self._delete(part, under)
        return sound

    def _labels_in(self, path: str) -> Labels | None:
        """Return the labels of a file's rows, or None if it is damaged."""
        if not self.folder.is_local:
            # A sound footer spares the download. An error here may be the network's, not damage.
            with suppress(pa.ArrowException, OSError, AttributeError):
                footer = pq.read_metadata(self.folder.path(path), filesystem=self.folder.system)
                if footer.num_rows == 0:
                    return {}
                first = map(footer.row_group(0).column, range(footer.num_columns))
                named = {column.path_in_schema: column for column in first}
                return {name: named[name].statistics.min for name in _LABELS & named.keys()}
        try:
            rows = read_file(self.folder, path)
        except InputError:
            return None
        return {name: rows[name][0].as_py() for name in _LABELS & {*rows.column_names} if len(rows)}

    def _set_aside(self, part: Part, under: str = "", key: str | None = None) -> None:
        moved = replace(part, key=key or part.key)
        for table, path, place in zip(part.tables, part.paths, moved.paths, strict=True):
            self.folder.make(ASIDE + table)
            self.folder.copy(under + path, ASIDE + place)
        self._delete(part, under)

    def _bring_back(self, notify: Notify) -> None:
        for part in self._check_parts(ASIDE, notify):
            if self._missing.get(part.key, set()).isdisjoint(part.seeds):
                continue
            unit = self._units_by_key[part.key]
            rows = [_with_labels(read_file(self.folder, ASIDE + path), unit) for path in part.paths]
            self.add(unit, part.seeds, dict(zip(part.tables, rows, strict=True)))
            if part.seeds[-1] <= unit.seeds:
                self._delete(part, ASIDE)

    def _delete(self, part: Part, under: str = "") -> None:
        for path in reversed(part.paths):
            self.folder.delete(under + path)

    def _drop_derived(self) -> None:
        if self._has_derived:
            self.folder.delete(CURRENT_REPORT)
            for table in reversed(SCHEMAS):
                self.folder.delete(f"{table}/{DERIVED}")
            self._has_derived = False

    def _replace(self, path: str, rows: pa.Table) -> None:
        content = encode(rows.combine_chunks())
        present = self.folder.read(path)
        if present is None or not present.equals(content):
            self._overwrite(path, content)

    def _overwrite(self, path: str, content: bytes | pa.Buffer) -> None:
        self._lease.check()
        self.folder.delete(CURRENT_REPORT)
        self.folder.write({path: content})


def _outdates_derived_rows(old: Manifest, new: Manifest) -> bool:
    before, after = (manifest.spec.get("evolution", {}) for manifest in (old, new))
    keys = ("indicators", "reference_point", "knees", "regions")
    return (old.units, old.sources) != (new.units, new.sources) or any(
        before.get(key) != after.get(key) for key in keys
    )


def _changed_sources(previous: Manifest | None, manifest: Manifest) -> list[str]:
    old, new = previous.sources if previous else {}, manifest.sources
    files = [name for name in old if new.get(name, old[name]) != old[name]]
    if previous and previous.spec.get("inputs") == manifest.spec.get("inputs"):
        inputs = [Path(given).as_posix() + "/" for given in manifest.spec.get("inputs", [])]
        files += [
            name for name in sorted(old.keys() ^ new.keys()) if name.startswith(tuple(inputs))
        ]
    return files


def _changed_code(previous: Manifest | None, manifest: Manifest) -> list[str]:
    """Name what has changed without a file to show for it, such as an installed package."""
    old = {unit.describe(): unit for unit in previous.units} if previous else {}
    is_same_spec = previous is not None and previous.spec == manifest.spec
    names = []
    for unit in manifest.units:
        if (before := old.get(unit.describe())) is None or before.key == unit.key:
            continue
        parts = [name for name in (unit.problem, unit.computed_by) if ":" in name]
        if parts == [name for name in (before.problem, before.computed_by) if ":" in name]:
            edited = zip(parts, before.code, unit.code, strict=False)
            names += (found := [name for name, was, now in edited if was != now])
            if is_same_spec and not found:
                names.append(unit.describe())
    return list(dict.fromkeys(names))


def _with_labels(table: pa.Table, unit: Unit) -> pa.Table:
    for position, name in enumerate(table.column_names):
        if name in _LABELS:
            table = table.set_column(position, name, pa.repeat(unit.labels[name], len(table)))
    return table


def _rows_of_seeds(table: pa.Table, seeds: range) -> pa.Table:
    """Return these seeds' rows, by seed, since readers pair the runs of two tables by place."""
    if "seed" not in table.column_names:
        return table
    numbers = table["seed"].to_numpy()
    wanted = (numbers >= seeds.start) & (numbers < seeds.stop)
    rows = table if wanted.all() else table.filter(wanted)
    return rows.sort_by("seed") if (numbers[1:] < numbers[:-1]).any() else rows
