"""Files on which a user's code depends: their digests, and their names in a store."""

import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from kpi.errors import InputError, RunError
from kpi.store.lease import LEASES
from kpi.wording import quote_all

# These stand in place of a file's digest.
MISSING = "missing"
# It changed while a job was using it.
CHANGED = "changed"
# It did so as a program's output does: on every call.
REWRITTEN = "rewritten"
MOST_INPUT_FILES = 100_000
_SPEC, _WORKING = "{spec}/", "{working folder}/"


class _Status(NamedTuple):
    size: int
    inode: int
    mtime: float
    ctime: float


# None if the file cannot be looked up.
Stamp = _Status | None


@dataclass(frozen=True)
class InputNames:
    """Names for input files that stay valid when a project is moved or copied."""

    spec_folder: Path
    working_folder: Path

    def name(self, path: Path, is_relative: bool) -> str:
        if is_relative:
            return _WORKING + Path(os.path.relpath(path, self.working_folder)).as_posix()
        # Specs often have a folder of their own, beside that of the data.
        above = self.spec_folder.parent
        if path.is_relative_to(above if above.name else self.spec_folder):
            return _SPEC + Path(os.path.relpath(path, self.spec_folder)).as_posix()
        return path.as_posix()

    def path(self, name: str) -> Path:
        for prefix, folder in ((_SPEC, self.spec_folder), (_WORKING, self.working_folder)):
            if name.startswith(prefix):
                return Path(os.path.normpath(folder / name.removeprefix(prefix)))
        return Path(name)


def present_digests(spec_folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the digests of these inputs, as this process sees them."""
    place = InputNames(spec_folder, Path.cwd())
    return {name: file_digest(place.path(name)) for name in names}


def stamp_of(path: Path) -> Stamp:
    """Return what tells a file's versions apart. A device or a pipe has no stamp."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        return None
    return _Status(status.st_size, status.st_ino, status.st_mtime, status.st_ctime)


def file_digest(path: Path) -> str:
    """Return a digest of a file's content, or of the names in a folder."""
    stamp = stamp_of(path)
    return MISSING if stamp is None else _digest(path, stamp)


@lru_cache(MOST_INPUT_FILES)
def _digest(path: Path, _stamp: Stamp) -> str:
    try:
        if path.is_dir():
            names = (os.fsencode(entry.name) for entry in _entries(path))
            return hashlib.sha256(b"/".join(names)).hexdigest()[:20]
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except OSError:
        return MISSING


def declared_digests(spec_folder: Path, inputs: Iterable[str]) -> dict[str, str]:
    """Return the digest of each file that a spec's `inputs` name, by its path from the spec."""
    found = {}
    for given in inputs:
        path = spec_folder / os.path.expanduser(given)  # noqa: PTH111
        if file_digest(path) == MISSING:
            raise InputError(
                f'"inputs" names {path}, which cannot be read. Correct it: paths are relative to '
                "the spec."
            )
        if path.is_dir() and spec_folder.resolve().is_relative_to(path.resolve()):
            raise InputError(
                f'"inputs" names {path}, which holds the spec itself, so that every edit would '
                "repeat all runs. Name the files and folders in it that your code needs."
            )
        for file in _files_within(path, set()):
            found[Path(given, file.relative_to(path)).as_posix()] = file
            if len(found) > MOST_INPUT_FILES:
                raise InputError(f'"inputs" names over {MOST_INPUT_FILES:,} files. Name fewer.')
    return {name: file_digest(file) for name, file in found.items()}


def check_declared(spec_folder: Path, inputs: Iterable[str], planned: dict[str, str]) -> None:
    """Raise if the files that a spec's `inputs` name have changed since the study was planned."""
    if differing := declared_digests(spec_folder, inputs).items() ^ planned.items():
        raise changed_meanwhile(sorted(dict(differing)))


def changed_meanwhile(files: Iterable[str]) -> RunError:
    return RunError(
        f"{quote_all(files)} changed while the study ran. Run the same command again, and what "
        'depends on that is computed again. Keep what your code writes out of "inputs".'
    )


def _files_within(path: Path, visited: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.resolve() not in visited and not (path / LEASES).is_dir():
        visited.add(path.resolve())
        for entry in _entries(path) if os.access(path, os.R_OK) else ():
            yield from _files_within(entry, visited)


def _entries(folder: Path) -> list[Path]:
    """List a folder, without what editors, Git and Python leave there."""
    return sorted(p for p in folder.iterdir() if p.name[0] != "." and p.name != "__pycache__")
