"""The record of the files that each unit's code has read, so that results never mix two versions.

The store has a file for each unit with a user's code, and for each indicator of a user's. Results
whose inputs have changed wait among those that are set aside, under another key.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from kpi.store.folder import Folder
from kpi.store.input_records import Record, read_outputs, read_records, record_path, write_outputs
from kpi.store.layout import CHECKPOINTS, INPUTS, is_own
from kpi.store.parts import ASIDE
from kpi.store.units import JUDGED_TABLES, Unit
from kpi.store.writing import Writer, seeds_to_do
from kpi.study.planning.input_files import CHANGED, MISSING, REWRITTEN, InputNames, present_digests
from kpi.study.planning.plan import Plan, own_parts
from kpi.study.running.file_watch import FileUse
from kpi.wording import quote_all

# In place of a digest: some results are of an earlier version, of which nothing is known.
_UNKNOWN = "unknown"

Look = Callable[[list[str]], Mapping[str, str]]


class Inputs:
    def __init__(self, plan: Plan, store: Writer, notify: Callable[[str], None]) -> None:
        self._plan, self._store, self._notify = plan, store, notify
        self._units = {unit.key: unit for unit in plan.units if own_parts(unit)}
        self._records = _read_records(store.folder, plan)
        # What the code has written, and when: in this study, and in earlier ones.
        self._outputs: dict[str, float] = {}
        self._earlier_outputs = read_outputs(store.folder) if self._records else {}
        # The files that changed while a job was using them: in this pass, and in earlier ones.
        self._changing: set[str] = set()
        self._changed_before: set[str] = set()
        # For results that were stored without a record, when the first were written.
        self._unrecorded = {
            key: min(store.folder.written_at(part.paths[-1]) for part in store.parts(unit))
            for key, unit in self._units.items()
            if key not in self._records and store.parts(unit)
        }

    def add(self, owner: Unit | str, use: FileUse) -> list[str]:
        """Record what a job of a unit or an indicator has read, before its result is stored.

        Return the files that differ from those of earlier results. If any do, it must not be.
        """
        self.add_outputs(use.written)
        read, edited = {}, {}
        for name, digest in use.digests.items():
            written = self._earlier_outputs.get(name)
            if name in self._outputs or use.modified[name] == written:
                continue
            # What changes again when its job is repeated is a program's doing.
            is_output = digest == CHANGED and name in self._changed_before
            read[name] = REWRITTEN if is_output else digest
            if written is not None and digest != MISSING:
                edited[name] = _UNKNOWN
        if isinstance(owner, Unit):
            self._judge_unrecorded(owner, read, use.modified)
        key = owner.key if isinstance(owner, Unit) else _indicator_key(owner, self._plan)
        known = self._records[key].files if key in self._records else {}
        if not (isinstance(owner, Unit) and self._store.parts(owner)):
            edited = {}
        # Stored results may have read an output that a person has edited since, such as settings.
        known = edited | known
        self._changing.update(name for name in read if read[name] == CHANGED)
        differing = [n for n, d in read.items() if d == CHANGED or known.get(n, d) != d]
        if differing:
            self._save(key, known | {n: _UNKNOWN for n in differing if known.get(n) == REWRITTEN})
        else:
            self._save(key, known | read)
        return self._shown(differing)

    def add_outputs(self, written: Mapping[str, float]) -> None:
        """What one job reads and another writes, such as a cache, is no input."""
        new = written.keys() - self._outputs.keys()
        self._outputs |= {n: max(time, self._outputs.get(n, time)) for n, time in written.items()}
        for key, record in list(self._records.items()):
            if key == record.owner and not new.isdisjoint(record.files):
                self._save(key, {n: d for n, d in record.files.items() if n not in new})

    def keep_outputs(self) -> None:
        """Store their names, or the next study would take them for inputs."""
        if self._outputs:
            write_outputs(self._store.folder, self._earlier_outputs | self._outputs)

    def are_outdated(self, look: Look) -> bool:
        present = self._present(look)
        return any(k == r.owner and _differing(r, present) for k, r in self._records.items())

    def review(self, look: Look) -> bool:
        """Make the store hold the results of the inputs as they are. Return whether it changed."""
        self._changed_before |= self._changing
        present = self._present(look)
        changed: dict[str, None] = {}
        for key, record in list(self._records.items()):
            if key == record.owner and (differing := _differing(record, present)):
                changed |= dict.fromkeys(differing)
                self._set_aside(record)
        back = {
            key: record
            for key, record in self._records.items()
            if key != record.owner and record.files.items() <= present.items()
        }
        for record in back.values():
            current = self._records.get(record.owner, record)
            self._save(record.owner, record.files | current.files)
        if back:
            keys = {key: self._units[record.owner] for key, record in back.items()}
            self._store.restore(keys, self._notify)
        for key in back:
            self._delete(key)
        if changed:
            how = "changed or gone" if MISSING in map(present.get, changed) else "changed"
            self._notify(
                f"{quote_all(self._shown(changed))} {'has' if len(changed) == 1 else 'have'} {how}"
                ", so the results that depend on that are computed again. The earlier ones are "
                f"kept in {self._store}/{ASIDE}, and come back if the change is undone."
            )
        return bool(changed or back)

    def _judge_unrecorded(
        self, unit: Unit, read: dict[str, str], modified: Mapping[str, float]
    ) -> None:
        """Such results count as of today's files, but for a file that is newer than they are."""
        for key, written in list(self._unrecorded.items()):
            if all(part in own_parts(unit) for part in own_parts(self._units[key])):
                newer = (name for name in read if modified[name] > written)
                self._save(key, read | dict.fromkeys(newer, _UNKNOWN))
                del self._unrecorded[key]

    def _present(self, look: Look) -> Mapping[str, str]:
        names = sorted({name for record in self._records.values() for name in record.files})
        return look(names) if names else {}

    def _set_aside(self, record: Record) -> None:
        """The record goes last, so that after a kill the next study finishes this."""
        folder = self._store.folder
        if unit := self._units.get(record.owner):
            key = unit.key[:-20] + _digest([unit.key, record.files])
            self._save(key, record.files, unit.key)
            self._store.retire(unit, key)
            stale = [p for p in folder.files(CHECKPOINTS) if Path(p).stem == unit.key]
        else:
            stale = [path for table in JUDGED_TABLES for path in folder.files(table)]
        for path in (path for path in stale if is_own(path) and Path(path).stem != "columns"):
            self._store.remove(path)
        self._delete(record.owner)

    def _save(self, key: str, files: dict[str, str], owner: str | None = None) -> None:
        if self._records.get(key) != (record := Record(owner or key, files)):
            self._records[key] = record
            self._store.folder.make(INPUTS)
            self._store.folder.write({record_path(key): record.to_json()})

    def _delete(self, key: str) -> None:
        self._store.remove(record_path(key))
        del self._records[key]

    def _shown(self, names: Iterable[str]) -> list[str]:
        here = Path.cwd()
        paths = map(InputNames(self._plan.spec.folder, here).path, names)
        return [os.path.relpath(p) if p.is_relative_to(here) else str(p) for p in paths]


def outdated_keys(plan: Plan, folder: Folder) -> set[str]:
    """The units and indicators whose inputs have changed, as far as this process can see."""
    records = [record for key, record in _read_records(folder, plan).items() if key == record.owner]
    present = present_digests(plan.spec.folder, {n for record in records for n in record.files})
    return {record.owner for record in records if _differing(record, present)}


def seeds_left(plan: Plan, folder: Folder) -> dict[str, list[int]]:
    """By key, the seeds that a study would have to compute. Nothing is written."""
    outdated = outdated_keys(plan, folder)
    again = {unit.key: list(unit.all_seeds) for unit in plan.units if unit.key in outdated}
    return seeds_to_do(folder, plan.units) | again


def _read_records(folder: Folder, plan: Plan) -> dict[str, Record]:
    owners = {unit.key for unit in plan.units if own_parts(unit)}
    owners |= {_indicator_key(name, plan) for name in plan.own_indicators}
    return read_records(folder, owners)


def _differing(record: Record, present: Mapping[str, str]) -> list[str]:
    """A file that a program rewrote counts as its output, until a job leaves it alone."""
    return [
        name for name, digest in record.files.items() if digest not in (REWRITTEN, present[name])
    ]


def _indicator_key(name: str, plan: Plan) -> str:
    return f"indicator.{_digest([name, plan.code_digests[name]])}"


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]
