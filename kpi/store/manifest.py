"""manifest.json: the format, the spec, and the units that the spec asks for."""

import json
import platform
from dataclasses import asdict, dataclass, field, fields
from importlib.metadata import version
from typing import Any

from kpi.errors import InputError
from kpi.store.folder import Folder
from kpi.store.units import TABLES_OF, Entry, Unit
from kpi.version import __version__

FORMAT = 1
MANIFEST = "manifest.json"


def _current_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("moocore", "numba", "numpy", "pyarrow", "scipy")}
    return {"kpi": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Manifest:
    spec: dict[str, Any]
    units: list[Unit]
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=_current_versions)
    # Under "instances", "methods" and "algorithms", in the spec's order.
    entries: dict[str, list[Entry]] = field(default_factory=dict)
    # The digest of each file of the user's that is part of the units' keys.
    sources: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> bytes:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1).encode() + b"\n"


def read_manifest(folder: Folder) -> Manifest | None:
    """The folder's manifest, or None if it has none."""
    text = folder.read(MANIFEST)
    if text is None:
        return None
    try:
        content = json.loads(text.to_pybytes())
        found = content["format"]
        if found <= FORMAT:
            units = [_unit(entry) for entry in content["units"]]
            listed = dict(content.get("entries", {})).items()
            entries = {kind: [_known(Entry, entry) for entry in group] for kind, group in listed}
            spec, notes, versions = dict(content["spec"]), content["notes"], content["versions"]
            return Manifest(spec, units, notes, versions, entries, dict(content.get("sources", {})))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{folder}/{MANIFEST} is damaged, or is not a store's. If this is a store, delete that "
            "file and run its study again: finished work is kept."
        ) from None
    raise InputError(
        f"The store {folder} has format {found}, which is newer than this kpi {__version__} can "
        f"use (format {FORMAT}). Upgrade kpi, or choose another store."
    )


def _unit(entry: dict[str, Any]) -> Unit:
    if entry["kind"] not in TABLES_OF:
        raise KeyError(entry["kind"])
    unit: Unit = _known(Unit, entry)
    return unit


def _known(kind: Any, content: dict[str, Any]) -> Any:
    """A later release may have added keys."""
    return kind(**{key.name: content[key.name] for key in fields(kind) if key.name in content})
