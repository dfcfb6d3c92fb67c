"""Records of the files that a user's code read for each unit or indicator, and that it wrote."""

import json
from collections.abc import Mapping, Set
from contextlib import suppress
from pathlib import PurePosixPath

from kpi.store.folder import Folder
from kpi.store.layout import INPUTS, OUTPUTS, is_store_file
from kpi.store.units import json_digest

# By a file's name, the digest of its content.
Digests = dict[str, str]


class InputRecords:
    """The records of some owners. An owner is a unit or an indicator, and goes by its key."""

    def __init__(self, folder: Folder, owners: Set[str]) -> None:
        self._folder = folder
        # By owner, the files behind the results in the tables.
        self.current: dict[str, Digests] = {}
        # By the key under which results are set aside, their owner and the files behind them.
        self.retired: dict[str, tuple[str, Digests]] = {}
        for path in filter(is_store_file, folder.files(INPUTS) if owners else ()):
            with suppress(ValueError, TypeError, KeyError):  # A damaged record counts as none.
                record = json.loads(bytes(folder.read(path) or b""))
                if path != OUTPUTS and record["owner"] in owners:
                    self._hold(PurePosixPath(path).stem, record["owner"], dict(record["files"]))

    @property
    def file_names(self) -> list[str]:
        """The files that any record names."""
        retired = (files for _, files in self.retired.values())
        return sorted(set().union(*self.current.values(), *retired))

    def save(self, owner: str, files: Digests) -> None:
        if self.current.get(owner) != files:
            self._write(owner, owner, files)

    def retire(self, owner: str) -> str:
        """Copy the owner's record to a key of its own, and return that key."""
        files = self.current[owner]
        key = f"{owner.rpartition('.')[0]}.{json_digest([owner, files])}"
        self._write(key, owner, files)
        return key

    def delete(self, key: str) -> None:
        self._folder.delete(f"{INPUTS}/{key}.json")
        self.current.pop(key, None)
        self.retired.pop(key, None)

    def _write(self, key: str, owner: str, files: Digests) -> None:
        content = json.dumps({"owner": owner, "files": files}, indent=1).encode()
        self._folder.make(INPUTS)
        self._folder.write({f"{INPUTS}/{key}.json": content})
        self._hold(key, owner, files)

    def _hold(self, key: str, owner: str, files: Digests) -> None:
        if key == owner:
            self.current[owner] = files
        else:
            self.retired[key] = owner, files


def read_outputs(folder: Folder) -> dict[str, float]:
    """Return the files that a user's code wrote in earlier studies, each with its time."""
    with suppress(ValueError, TypeError):
        return dict(json.loads(bytes(folder.read(OUTPUTS) or b"")))
    return {}


def write_outputs(folder: Folder, outputs: Mapping[str, float]) -> None:
    folder.make(INPUTS)
    folder.write({OUTPUTS: json.dumps(outputs).encode()})
