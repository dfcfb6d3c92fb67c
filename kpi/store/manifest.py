"""manifest.json: the format, the spec, and the units that the spec asks for."""

import datetime
import json
import platform
from dataclasses import asdict, dataclass, field, fields
from importlib.metadata import version
from typing import Any

from kpi.errors import InputError
from kpi.store.folder import Folder
from kpi.store.layout import MANIFEST
from kpi.store.migration import migrate_manifest
from kpi.store.units import Entry, EvolutionUnit, FrontSource, FrontUnit, IdentificationUnit, Unit
from kpi.version import __version__

FORMAT = 1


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
    # The digest of each file of the user's on which the units' keys depend.
    sources: dict[str, str] = field(default_factory=dict)
    # The day on which a study first asked for these units, or "" if that is not known.
    date: str = field(default_factory=lambda: datetime.date.today().isoformat(), compare=False)

    def to_json(self) -> bytes:
        content = {"format": FORMAT, **vars(self), "units": list(map(_unit_to_json, self.units))}
        return json.dumps(content, indent=1, default=_entry_to_json).encode() + b"\n"


def read_manifest(folder: Folder) -> Manifest | None:
    """Return the folder's manifest, or None if it has none."""
    text = folder.read(MANIFEST)
    if text is None:
        return None
    try:
        content = json.loads(text.to_pybytes())
        if content["format"] <= FORMAT:
            return _manifest_from_json(migrate_manifest(content))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{folder}/{MANIFEST} is damaged, or is not a store's. If this is a store, delete that "
            "file and run its study again: finished work is kept."
        ) from None
    raise InputError(
        f"The store {folder} has format {content['format']}, which is newer than this kpi "
        f"{__version__} can use (format {FORMAT}). Upgrade kpi, or choose another store."
    )


def _manifest_from_json(content: dict[str, Any]) -> Manifest:
    entries = {
        kind: list(map(_entry_from_json, listed)) for kind, listed in content["entries"].items()
    }
    units = list(map(_unit_from_json, content["units"]))
    spec, sources = dict(content["spec"]), dict(content["sources"])
    date = content["date"] and datetime.date.fromisoformat(content["date"]).isoformat()
    return Manifest(spec, units, content["notes"], content["versions"], entries, sources, date)


def _entry_to_json(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in asdict(entry).items() if value or key != "defaults"}


def _entry_from_json(stored: dict[str, Any]) -> Entry:
    """A later release may have added keys."""
    return Entry(**{key.name: stored[key.name] for key in fields(Entry) if key.name in stored})


def _unit_to_json(unit: Unit) -> dict[str, Any]:
    return {
        "kind": unit.kind,
        "instance": unit.instance,
        "name": unit.name,
        "settings": unit.settings,
        "seeds": unit.seeds,
        "problem": unit.problem,
        "part": unit.computed_by,
        "objectives": unit.objectives,
    }


def _unit_from_json(stored: dict[str, Any]) -> Unit:
    rest = dict(stored["settings"])
    known = {name: stored[name] for name in ("instance", "name", "problem", "seeds", "objectives")}
    known |= {"version": rest.pop("version"), "copy": rest.pop("copy", 0)}
    known |= {"code": tuple(rest.pop("code", ())), "problem_parameters": rest.pop("problem", {})}
    if stored["kind"] == EvolutionUnit.kind:
        known |= {"algorithm": stored["part"], "history": rest.pop("history", 0)}
        return EvolutionUnit(**known, algorithm_settings=rest)
    source = FrontSource(rest.pop("points"), rest.pop("front"), rest.pop("knees"))
    if stored["kind"] == IdentificationUnit.kind:
        return IdentificationUnit(**known, method=stored["part"], source=source, **rest)
    if stored["kind"] == FrontUnit.kind:
        return FrontUnit(**known, source=source, **rest)
    raise KeyError(stored["kind"])
