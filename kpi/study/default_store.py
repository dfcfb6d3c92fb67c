"""Choosing the store of a study that names none. Each belongs to one spec."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from kpi.progress import Notify
from kpi.store.folder import Folder
from kpi.store.layout import OWNER
from kpi.store.manifest import read_manifest
from kpi.store.units import Unit
from kpi.store.writing import check_store
from kpi.study.planning.plan import Plan
from kpi.study.planning.spec import presets

_RESULTS = Path("results")


def default_store(plan: Plan, source: str, notify: Notify, claim: bool) -> str:
    """Return results/NAME or, if that is another spec's, a folder that is named after this one."""
    owner, usual = _owner_name(plan, source), _RESULTS / plan.spec.slug
    fallback = Path(f"{usual}-{hashlib.sha256(owner.encode()).hexdigest()[:8]}")
    if not fallback.exists():
        check_store(Folder(usual))
        if claim and _loses_nothing(usual, plan):
            _claim(usual, owner)
        stored = _owner_of(usual)
        if stored == owner or (stored is None and _loses_nothing(usual, plan)):
            return usual.as_posix()
        notify(
            f"{usual} holds another spec's results, so this study goes to {fallback}. To resume "
            f"that store instead, add --store {usual}"
        )
    return fallback.as_posix()


def _owner_name(plan: Plan, source: str) -> str:
    """Name the spec. A file goes by its relative path, so that a project can be moved."""
    if source in presets():
        return f"the preset {source}"
    if (path := Path(source).expanduser()).is_file() and not source.startswith("/dev/"):
        return Path(os.path.relpath(path.parent.resolve() / path.name)).as_posix()
    return f"a piped spec of {plan.spec.instances}"


def _loses_nothing(store: Path, plan: Plan) -> bool:
    """Whether the plan asks for all that the store holds, so that nothing would be set aside."""
    manifest = read_manifest(Folder(store))
    return not manifest or set(map(_request, manifest.units)) <= set(map(_request, plan.units))


def _request(unit: Unit) -> str:
    """Return what the spec asked for: the unit, without what upgrading kpi or pymoo changes."""
    settings = {
        k: v for k, v in unit.settings.items() if k not in ("version", "algorithm", "scaled")
    }
    return json.dumps([unit.kind, unit.problem, unit.computed_by, settings], sort_keys=True)


def _claim(store: Path, owner: str) -> None:
    """Of two studies that start together, only one can make the file."""
    with suppress(OSError):  # If the store cannot be written, the study says so.
        store.mkdir(parents=True, exist_ok=True)
        with (store / OWNER).open("xb") as file:
            file.write(os.fsencode(owner))


def _owner_of(store: Path) -> str | None:
    content = Folder(store).read(OWNER)
    return None if content is None else os.fsdecode(content.to_pybytes())
