"""Keeping the results of a user's code in step with the files that it reads.

The store has a record of those files for each unit with a user's code, and for each indicator of a
user's. When one of them changes, its results are set aside and computed again.
"""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from kpi.progress import Notify
from kpi.store.folder import Folder
from kpi.store.input_records import Digests, InputRecords, read_outputs, write_outputs
from kpi.store.layout import CHECKPOINTS, COLUMNS, is_store_file
from kpi.store.schemas import JUDGED_TABLES
from kpi.store.units import EvolutionUnit, Unit, json_digest
from kpi.store.writing import Writer, seeds_to_do
from kpi.study.planning.input_files import CHANGED, MISSING, REWRITTEN, InputNames, present_digests
from kpi.study.planning.plan import Plan, user_plugins
from kpi.study.running.file_watch import FileUse

# In place of a digest: some results are of an earlier version, of which nothing is known.
_UNKNOWN = "unknown"
# A person may edit a file under a job, and undo that under its repeat. What changes in yet another
# pass is taken for a program's output.
MOST_EDITS = 2


class Inputs:
    def __init__(self, plan: Plan, store: Writer, notify: Notify) -> None:
        self._plan, self._store, self._notify = plan, store, notify
        self._units = {unit.key: unit for unit in plan.units if user_plugins(unit)}
        # A `kpi.Problem`'s evaluations outlast a change of budget, so they have a record too.
        self._evaluated = _evaluated_units(plan)
        self._records = _read_records(store.folder, plan)
        # What the code has written, and when: in this study, and in earlier ones.
        self._outputs: dict[str, float] = {}
        has_records = self._records.current or self._records.retired
        self._earlier_outputs = read_outputs(store.folder) if has_records else {}
        # The files that changed under a job in this pass, and in how many earlier ones each did.
        self._changing: set[str] = set()
        self._edits: Counter[str] = Counter()
        # For stored results that have no record, when the first were written. A migration writes
        # some of a part's files again, so the oldest file tells.
        self._unrecorded = {
            key: min(store.folder.written_at(p) for part in store.parts(unit) for p in part.paths)
            for key, unit in self._units.items()
            if key not in self._records.current and store.parts(unit)
        }

    @property
    def file_names(self) -> list[str]:
        """The files whose present digests `are_outdated` and `review` need."""
        return self._records.file_names

    def add(self, owner: Unit | str, use: FileUse) -> list[str]:
        """Record what a job of a unit or an indicator has read.

        Return the files that differ from those behind its earlier results. If there are any, the
        job's result must not be stored.
        """
        key = owner.key if isinstance(owner, Unit) else _indicator_key(owner, self._plan)
        self.add_outputs(use.written)
        read = self._inputs_in(use)
        known = {}
        if isinstance(owner, Unit):
            self._record_unrecorded(owner, read, use.modified)
            if self._store.parts(owner):
                # Those may have read an output that a person has edited since, such as settings.
                edited = (n for n in read if n in self._earlier_outputs and read[n] != MISSING)
                known = dict.fromkeys(edited, _UNKNOWN)
        keys = [key]
        if isinstance(owner, EvolutionUnit) and owner.roles:
            keys.insert(0, owner.evaluations_key)
        for one in keys:
            known |= self._records.current.get(one, {})
        self._changing.update(name for name in read if read[name] == CHANGED)
        differing = [n for n, d in read.items() if d == CHANGED or known.get(n, d) != d]
        if differing:
            read = {name: _UNKNOWN for name in differing if known.get(name) == REWRITTEN}
        for one in keys:
            self._records.save(one, known | read)
        return self._shown(differing)

    def add_outputs(self, written: Mapping[str, float]) -> None:
        """What one job reads and another writes, such as a cache, is no input."""
        new = written.keys() - self._outputs.keys()
        self._outputs |= {n: max(time, self._outputs.get(n, time)) for n, time in written.items()}
        for owner, files in list(self._records.current.items()):
            if not new.isdisjoint(files):
                self._records.save(owner, {n: d for n, d in files.items() if n not in new})

    def keep_outputs(self) -> None:
        """Store their names, or the next study would take them for inputs."""
        if self._outputs:
            write_outputs(self._store.folder, self._earlier_outputs | self._outputs)

    def are_outdated(self, present: Digests) -> bool:
        return bool(_changed_files(self._records, present))

    def review(self, present: Digests) -> None:
        """Set aside the results of files that have changed, and bring back those that fit again."""
        self._edits.update(self._changing)
        self._changing.clear()
        changed = _changed_files(self._records, present)
        for owner in changed:
            self._set_aside(owner)
        self._bring_back(present)
        if names := list(dict.fromkeys(name for files in changed.values() for name in files)):
            how = "changed or gone" if MISSING in map(present.get, names) else "changed"
            self._notify(self._store.set_aside_notice(self._shown(names), how))

    def _inputs_in(self, use: FileUse) -> Digests:
        """Return the files that a job read, without those that the code itself has written."""
        return {
            name: REWRITTEN if digest == CHANGED and self._edits[name] >= MOST_EDITS else digest
            for name, digest in use.digests.items()
            if name not in self._outputs and use.modified[name] != self._earlier_outputs.get(name)
        }

    def _record_unrecorded(self, unit: Unit, read: Digests, modified: Mapping[str, float]) -> None:
        """Results without a record count as made from these files, unless a file is newer."""
        for key, written in list(self._unrecorded.items()):
            if all(plugin in user_plugins(unit) for plugin in user_plugins(self._units[key])):
                newer = (name for name in read if modified[name] > written)
                self._records.save(key, read | dict.fromkeys(newer, _UNKNOWN))
                del self._unrecorded[key]

    def _set_aside(self, owner: str) -> None:
        """The record goes last, so that after a kill the next study finishes this."""
        folder = self._store.folder
        if unit := self._units.get(owner):
            self._store.retire(unit, self._records.retire(owner))
            stale = [path for path in folder.files(CHECKPOINTS) if Path(path).stem == owner]
        elif evaluated := self._evaluated.get(owner):
            self._store.retire_evaluations(evaluated, self._records.retire(owner))
            stale = []
        else:
            stale = [path for table in JUDGED_TABLES for path in folder.files(table)]
        for path in stale:
            if is_store_file(path) and Path(path).name != COLUMNS:
                self._store.remove(path)
        self._records.delete(owner)

    def _bring_back(self, present: Digests) -> None:
        units: dict[str, Unit] = {}
        for key, (owner, files) in self._records.retired.items():
            if files.items() <= present.items():
                self._records.save(owner, files | self._records.current.get(owner, {}))
                units[key] = self._evaluated.get(owner) or self._units[owner]
        if units:
            self._store.restore(units, self._notify)
        for key in units:
            self._records.delete(key)

    def _shown(self, names: Iterable[str]) -> list[str]:
        here = Path.cwd()
        paths = map(InputNames(self._plan.spec.folder, here).path, names)
        return [os.path.relpath(p) if p.is_relative_to(here) else str(p) for p in paths]


def outdated_keys(plan: Plan, folder: Folder) -> set[str]:
    """Return the units and indicators whose inputs have changed, as this process sees them."""
    records = _read_records(folder, plan)
    return set(_changed_files(records, present_digests(plan.spec.folder, records.file_names)))


def seeds_left(plan: Plan, folder: Folder) -> dict[str, list[int]]:
    """Return, by key, the seeds that a study would have to compute. Nothing is written."""
    outdated = outdated_keys(plan, folder)
    again = {unit.key: list(unit.all_seeds) for unit in plan.units if unit.key in outdated}
    return seeds_to_do(folder, plan.units) | again


def _read_records(folder: Folder, plan: Plan) -> InputRecords:
    owners = {unit.key for unit in plan.units if user_plugins(unit)}
    owners |= {_indicator_key(name, plan) for name in plan.user_indicators}
    return InputRecords(folder, owners | _evaluated_units(plan).keys())


def _evaluated_units(plan: Plan) -> dict[str, EvolutionUnit]:
    return {unit.evaluations_key: unit for unit in plan.units_of(EvolutionUnit) if unit.roles}


def _changed_files(records: InputRecords, present: Digests) -> dict[str, list[str]]:
    """Return them by owner. A file that a program rewrote is its output until a job leaves it."""
    return {
        owner: changed
        for owner, files in records.current.items()
        if (changed := [n for n, digest in files.items() if digest not in (REWRITTEN, present[n])])
    }


def _indicator_key(name: str, plan: Plan) -> str:
    return f"indicator.{json_digest([name, plan.code_digests[name]])}"
