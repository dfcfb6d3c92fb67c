"""Reading a store, finished or not."""

import datetime
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kpi.errors import InputError, unknown_name
from kpi.store.designs import Roles, designs_table
from kpi.store.failures import read_failures
from kpi.store.folder import Folder, StoreError
from kpi.store.layout import DERIVED, EVALUATIONS, MANIFEST
from kpi.store.manifest import Manifest, read_manifest
from kpi.store.parts import Part, by_key, list_parts, missing_seeds, parse_part_name, read_file
from kpi.store.schemas import JUDGED_TABLES, SCHEMAS
from kpi.store.segments import Segment, by_run, list_segments
from kpi.store.units import Entry, EvolutionUnit, SomeUnit, Unit

_SEGMENTS_AT_ONCE = 8


class Store:
    """A study's results, as they were when first read. `str()` gives their location."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest

    def __str__(self) -> str:
        return str(self.folder)

    @property
    def spec(self) -> dict[str, Any]:
        return self.manifest.spec

    @property
    def notes(self) -> list[str]:
        """What the study left out, and why."""
        return self.manifest.notes

    @property
    def date(self) -> datetime.date:
        """The day on which the study began. An older store has only the date of its files."""
        if self.manifest.date:
            return datetime.date.fromisoformat(self.manifest.date)
        path = next((part.paths[0] for part in self.parts()[::-1]), MANIFEST)
        return datetime.date.fromtimestamp(self.folder.written_at(path))

    @property
    def units(self) -> list[Unit]:
        return self.manifest.units

    def units_of(self, kind: type[SomeUnit]) -> list[SomeUnit]:
        return [unit for unit in self.units if isinstance(unit, kind)]

    def entries(self, kind: str) -> list[Entry]:
        """Return the "instances", "methods" or "algorithms", in the spec's order."""
        return self.manifest.entries[kind]

    def parts(self, unit: Unit | None = None) -> list[Part]:
        """Return the stored parts of a unit, by seed, or those of all units."""
        if unit is None:
            return [part for unit in self.units for part in self.parts(unit)]
        return sorted(self._parts.get(unit.key, ()), key=lambda part: part.seeds.start)

    def read(
        self, table: str, *, instance: str | None = None, columns: Sequence[str] | None = None
    ) -> pa.Table:
        """Return a table's rows in the spec's order: all, or those of one instance."""
        if table not in SCHEMAS:
            raise unknown_name("table", table, SCHEMAS)
        derived = read_file(self.folder, f"{table}/{DERIVED}")
        if instance is not None:
            derived = derived.filter(pc.field("instance") == instance)
        units = [unit for unit in self.units if instance in (None, unit.instance)]
        pieces = self._pieces(units, table, columns)
        return pa.concat_tables([*pieces, derived if columns is None else derived.select(columns)])

    def read_unit(self, unit: Unit, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        """Return one unit's rows of a table."""
        empty = SCHEMAS[table].empty_table()
        return pa.concat_tables(
            self._pieces([unit], table, columns) or [empty.select(columns or empty.column_names)]
        )

    def read_part(self, part: Part, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        return read_file(self.folder, f"{table}/{part.file_name}", columns)

    def read_evaluations(self, unit: EvolutionUnit, seed: int) -> pa.Table:
        paths = (segment.path for segment in self._segments_of(unit, [seed]))
        pieces = [read_file(self.folder, path) for path in paths]
        return pa.concat_tables(pieces or [SCHEMAS[EVALUATIONS].empty_table()])

    @property
    def roles(self) -> dict[str, Roles]:
        """By the label of each instance that is a `kpi.Problem`, its columns' roles."""
        return {unit.instance: unit.roles for unit in self.units_of(EvolutionUnit) if unit.roles}

    def designs(self, instance: str) -> pa.Table:
        """Return all evaluations of a `kpi.Problem` so far, with a column for each name."""
        if instance not in self.roles:
            if not self.roles:
                raise InputError(
                    f"The study in {self} has no `kpi.Problem`, so it keeps no table of designs. "
                    'Read its table "populations".'
                )
            raise unknown_name("`kpi.Problem`", instance, self.roles)
        rows = self._batches_of_evaluations(instance)
        return designs_table(rows, self.roles[instance], ("survival", "seed", "number"))

    def missing(self) -> list[str]:
        """Return the work that the spec asks for and the store does not hold, in words."""
        seeds = missing_seeds(self.units, self.parts())
        words = [unit.describe(seeds[unit.key]) for unit in self.units if seeds[unit.key]]
        evolves = bool(self.units_of(EvolutionUnit))
        if evolves and not words and not self.folder.is_file(f"comparisons/{DERIVED}"):
            words.append("the comparisons of the algorithms")
        return words

    def failures(self) -> dict[tuple[str, int], str]:
        """Return the error of each failed result that is missing, by its unit's key and seed."""
        if not (recorded := read_failures(self.folder)):
            return {}
        seeds = missing_seeds(self.units, self.parts())
        runs = ((unit.key, seed) for unit in self.units for seed in seeds[unit.key])
        return {run: recorded[run].error for run in runs if run in recorded}

    @cached_property
    def _parts(self) -> dict[str, list[Part]]:
        return by_key(list_parts(self.folder, self.units)[0])

    @cached_property
    def _segments(self) -> dict[tuple[str, int], set[Segment]]:
        return by_run(list_segments(self.folder))

    def _segments_of(self, unit: Unit, seeds: Iterable[int]) -> list[Segment]:
        if not (isinstance(unit, EvolutionUnit) and unit.roles):
            return []
        runs = (self._segments.get((unit.evaluations_key, seed), ()) for seed in seeds)
        return [segment for run in runs for segment in sorted(run)]

    def _batches_of_evaluations(self, instance: str) -> Iterator[pa.Table]:
        units = (unit for unit in self.units if unit.instance == instance)
        paths = [one.path for unit in units for one in self._segments_of(unit, unit.all_seeds)]
        if not paths:
            yield SCHEMAS[EVALUATIONS].empty_table()
        with ThreadPoolExecutor() as pool:
            # Each thread keeps the memory that it has used, which only a network's delays justify.
            spread = map if self.folder.is_local else pool.map
            for start in range(0, len(paths), _SEGMENTS_AT_ONCE):
                some = paths[start : start + _SEGMENTS_AT_ONCE]
                yield pa.concat_tables(spread(partial(read_file, self.folder), some))

    def _pieces(
        self, units: list[Unit], table: str, columns: Sequence[str] | None
    ) -> list[pa.Table]:
        if table == EVALUATIONS:
            segments = (one for unit in units for one in self._segments_of(unit, unit.all_seeds))
            with ThreadPoolExecutor() as pool:
                return list(
                    pool.map(lambda one: read_file(self.folder, one.path, columns), segments)
                )
        if table in JUDGED_TABLES:
            named = filter(None, map(parse_part_name, self.folder.names(table)))
            files = by_key(Part(key, seeds, (table,)) for key, seeds in named)
            parts = [part for unit in units for part in files.get(unit.key, ())]
        else:
            parts = [part for unit in units for part in self.parts(unit) if table in part.tables]
        with ThreadPoolExecutor() as pool:
            spread = pool.map if len(parts) > 1 else map
            return list(spread(lambda part: self.read_part(part, table, columns), parts))


def open_store(location: str | os.PathLike[str]) -> Store:
    """Open a store for reading.

    Parameters
    ----------
    location : str or os.PathLike
        The study's folder, or an address such as s3://bucket/study.

    Returns
    -------
    Store
        Its tables are read when they are asked for.

    Raises
    ------
    InputError
        The location cannot be read, or is not a store.
    """
    folder = Folder(location)
    try:
        manifest = read_manifest(folder)
    except StoreError as error:
        raise InputError(str(error)) from None
    if manifest is None:
        raise InputError(
            f"{folder} is not a store: it has no {MANIFEST}. Give the folder that `kpi study` "
            "wrote."
        )
    return Store(folder, manifest)
