"""The state of unfinished runs, kept in the store: one file for each run."""

import hashlib
import json
from collections.abc import Callable, Iterable

from kpi.store.folder import Folder
from kpi.store.units import Unit
from kpi.study.jobs import Checkpoint
from kpi.version import __version__

CHECKPOINTS = "_checkpoints"
_DIGEST_BYTES = 32


class Checkpoints:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._names = set(folder.names(CHECKPOINTS))

    def save(self, unit: Unit, checkpoint: Checkpoint) -> None:
        header = {"kpi": __version__, "share": checkpoint.share, "seconds": checkpoint.seconds}
        content = json.dumps(header).encode() + b"\n" + checkpoint.state
        name = _name(unit, checkpoint.seed)
        self._folder.make(CHECKPOINTS)
        self._folder.write({f"{CHECKPOINTS}/{name}": hashlib.sha256(content).digest() + content})
        self._names.add(name)

    def load(
        self, unit: Unit, seeds: Iterable[int], notify: Callable[[str], None]
    ) -> list[Checkpoint]:
        """The sound checkpoints of these seeds."""
        found = []
        for seed in self._held(unit, seeds):
            file = self._folder.read(f"{CHECKPOINTS}/{_name(unit, seed)}")
            whole = b"" if file is None else file.to_pybytes()
            digest, content = whole[:_DIGEST_BYTES], whole[_DIGEST_BYTES:]
            line, _, state = content.partition(b"\n")
            if hashlib.sha256(content).digest() != digest:
                fault = "is damaged"
            elif (header := json.loads(line))["kpi"] != __version__:
                fault = f"is from kpi {header['kpi']}"
            else:
                found.append(Checkpoint(seed, state, header["share"], header["seconds"]))
                continue
            notify(f"The checkpoint of {unit.describe([seed])} {fault}, so that run starts afresh.")
        return found

    def drop(self, unit: Unit, seeds: Iterable[int]) -> None:
        for seed in self._held(unit, seeds):
            self._folder.delete(f"{CHECKPOINTS}/{_name(unit, seed)}")
            self._names.remove(_name(unit, seed))

    def _held(self, unit: Unit, seeds: Iterable[int]) -> list[int]:
        key = unit.key
        return [seed for seed in seeds if f"{key}.{seed:06}" in self._names] if self._names else []


def _name(unit: Unit, seed: int) -> str:
    return f"{unit.key}.{seed:06}"
