"""The state of unfinished runs, kept in the store: one file for each run.

A state is a pickle, which can run any code. So each file is signed with a secret of its writer's,
and one that this user did not sign is never read.
"""

import hmac
import json
import secrets
from collections.abc import Iterable
from functools import cached_property

from kpi.errors import InputError
from kpi.evolution.driver import Checkpoint
from kpi.home import secret_file
from kpi.progress import Notify
from kpi.store.folder import Folder
from kpi.store.layout import CHECKPOINTS
from kpi.store.units import Unit
from kpi.version import __version__

_SIGNATURE_BYTES = 32


class Checkpoints:
    def __init__(self, folder: Folder, notify: Notify) -> None:
        self._folder, self._notify = folder, notify
        self._names = set(folder.names(CHECKPOINTS))

    def save(self, unit: Unit, checkpoint: Checkpoint) -> None:
        header = {"kpi": __version__, "share": checkpoint.share, "seconds": checkpoint.seconds}
        header["seconds_a_row"] = checkpoint.seconds_a_row
        content = json.dumps(header).encode() + b"\n" + checkpoint.state
        name = _name(unit, checkpoint.seed)
        self._folder.make(CHECKPOINTS)
        self._folder.write({f"{CHECKPOINTS}/{name}": self._signature(name, content) + content})
        self._names.add(name)

    def load(self, unit: Unit, seeds: Iterable[int]) -> list[Checkpoint]:
        """Return the checkpoints of these seeds that this user and this kpi wrote."""
        found = []
        for seed in self._held(unit, seeds):
            name = _name(unit, seed)
            if (file := self._folder.read(f"{CHECKPOINTS}/{name}")) is None:
                continue
            whole = file.to_pybytes()
            signature, content = whole[:_SIGNATURE_BYTES], whole[_SIGNATURE_BYTES:]
            line, _, state = content.partition(b"\n")
            if not hmac.compare_digest(signature, self._signature(name, content)):
                fault = "is damaged, or was not written by you"
            elif (header := json.loads(line))["kpi"] != __version__:
                fault = f"is from kpi {header['kpi']}"
            else:
                del header["kpi"]
                found.append(Checkpoint(seed, state, **header))
                continue
            self._notify(f"The checkpoint of {unit.describe([seed])} {fault}. It starts again.")
        return found

    def drop(self, unit: Unit, seeds: Iterable[int]) -> None:
        for seed in self._held(unit, seeds):
            self._folder.delete(f"{CHECKPOINTS}/{_name(unit, seed)}")
            self._names.remove(_name(unit, seed))

    def _held(self, unit: Unit, seeds: Iterable[int]) -> list[int]:
        return [seed for seed in seeds if _name(unit, seed) in self._names] if self._names else []

    def _signature(self, name: str, content: bytes) -> bytes:
        return hmac.digest(self._key, f"{name}\n".encode() + content, "sha256")

    @cached_property
    def _key(self) -> bytes:
        try:
            return secret_file("checkpoint-key").read_bytes()
        except InputError as error:
            self._notify(f"{error} Until then, unfinished runs start again when a study resumes.")
            return secrets.token_bytes()


def _name(unit: Unit, seed: int) -> str:
    return f"{unit.key}.{seed:06}"
