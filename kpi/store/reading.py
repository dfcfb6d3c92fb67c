"""Reading a store, finished or not."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kpi.errors import InputError, unknown_name
from kpi.store.folder import Folder, StoreError
from kpi.store.manifest import MANIFEST, Manifest, read_manifest
from kpi.store.parts import DERIVED, list_parts, missing_seeds, read_file
from kpi.store.schemas import SCHEMAS
from kpi.store.units import TABLES_OF


class Store:
    """A study's results. `str()` gives their location, without credentials."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self._folder = folder
        self._manifest = manifest

    def __str__(self) -> str:
        return str(self._folder)

    @property
    def spec(self) -> dict[str, Any]:
        return self._manifest.spec

    @property
    def notes(self) -> list[str]:
        """What the study left out, and why."""
        return self._manifest.notes

    def read(self, table: str, *, instance: str | None = None) -> pa.Table:
        """A table's rows in the spec's order: all, or those of one instance."""
        if table not in SCHEMAS:
            raise unknown_name("table", table, SCHEMAS)
        units = [unit for unit in self._manifest.units if instance in (None, unit.instance)]
        order = {unit.key: position for position, unit in enumerate(units)}
        kinds = [kind for kind, tables in TABLES_OF.items() if table in tables]
        parts = [part for part in list_parts(self._folder, kinds=kinds)[0] if part.key in order]
        parts.sort(key=lambda part: (order[part.key], part.seeds.start))
        paths = [f"{table}/{part.file_name}" for part in parts]
        with ThreadPoolExecutor() as pool:
            pieces = list(pool.map(lambda path: read_file(self._folder, path), paths))
        derived = read_file(self._folder, f"{table}/{DERIVED}")
        if instance is not None:
            derived = derived.filter(pc.field("instance") == instance)
        return pa.concat_tables([*pieces, derived])

    def missing(self) -> list[str]:
        """The work that the spec asks for and the store does not hold, in words."""
        units = self._manifest.units
        seeds = missing_seeds(units, list_parts(self._folder)[0])
        words = [unit.describe(seeds[unit.key]) for unit in units if seeds[unit.key]]
        evolves = any(unit.kind == "evolution" for unit in units)
        if evolves and not words and not self._folder.is_file(f"comparisons/{DERIVED}"):
            words.append("the comparisons of the survivals")
        return words


def open_store(location: str | os.PathLike[str]) -> Store:
    """Open the store in a folder or at an address such as s3://bucket/study, for reading."""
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
