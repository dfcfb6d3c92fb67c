"""The files that a user's code read for a unit or an indicator, each with its digest."""

import json
from collections.abc import Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

from kpi.store.folder import Folder
from kpi.store.layout import INPUTS, OUTPUTS, is_own


@dataclass(frozen=True)
class Record:
    # The key of the unit or the indicator. A record that is set aside is stored under another.
    owner: str
    files: dict[str, str]

    def to_json(self) -> bytes:
        return json.dumps(vars(self), indent=1).encode()


def record_path(key: str) -> str:
    return f"{INPUTS}/{key}.json"


def read_records(folder: Folder, owners: Set[str]) -> dict[str, Record]:
    """Return these owners' records, by the keys under which they are stored."""
    records = {}
    for path in filter(is_own, folder.files(INPUTS) if owners else ()):
        if path == OUTPUTS:
            continue
        with suppress(ValueError, TypeError, KeyError):  # A damaged record counts as none.
            content = json.loads(bytes(folder.read(path) or b""))
            if content["owner"] in owners:
                records[PurePosixPath(path).stem] = Record(content["owner"], dict(content["files"]))
    return records


def read_outputs(folder: Folder) -> dict[str, float]:
    """Return the files that a user's code wrote in earlier studies, each with its time."""
    with suppress(ValueError, TypeError):
        return dict(json.loads(bytes(folder.read(OUTPUTS) or b"")))
    return {}


def write_outputs(folder: Folder, outputs: dict[str, float]) -> None:
    folder.make(INPUTS)
    folder.write({OUTPUTS: json.dumps(outputs).encode()})
