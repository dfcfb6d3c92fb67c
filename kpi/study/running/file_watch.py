"""Noticing, through Python's audit events, which files the code in this process reads.

A file is an input if it was there before the process began. What the code or its programs write,
such as a solver's output, is not.
"""

import os
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from importlib.util import source_from_cache
from pathlib import Path
from traceback import walk_stack
from typing import Any, Literal

import pyarrow.parquet as pq

from kpi.problems.simulator import FOLDER_PREFIX
from kpi.study.planning.input_files import (
    CHANGED,
    REWRITTEN,
    InputNames,
    Stamp,
    file_digest,
    stamp_of,
)
from kpi.study.planning.plugin_code import is_installed

# "update" may read and may write, "name" is on a command line, and "list" needs the path to exist.
_Use = Literal["read", "write", "update", "name", "list"]

# By event, the position of each path that it changes, and of the descriptor of that path's folder.
_CHANGES = {"os.remove": [(0, 1)], "os.rename": [(0, 2), (1, 3)], "os.mkdir": [(0, 2)]}
_SYSTEM = ["/bin", "/etc", "/lib", "/proc", "/sys", "/usr/bin", "/usr/lib", "/usr/share"]
_NOT_DATA = ("__pycache__", ".dist-info", ".egg-info", ".nbi", ".nbc")
_IMPORTING = "<frozen importlib"


@dataclass(frozen=True)
class FileUse:
    """By their names in a store: the inputs' digests, and when each file was last written."""

    digests: dict[str, str] = field(default_factory=dict)
    modified: dict[str, float] = field(default_factory=dict)
    written: dict[str, float] = field(default_factory=dict)

    def __or__(self, other: "FileUse") -> "FileUse":
        return FileUse(*(vars(self)[name] | more for name, more in vars(other).items()))


@dataclass
class _Input:
    path: Path
    name: str
    # Its stamps when it was first seen and when it was last seen.
    first: Stamp
    last: Stamp
    # How often it was found changed, and how often it was on a command line.
    changes: int = 0
    commands: int = 0
    is_updated: bool = False
    # Its mtime is old and its ctime new: it was given other rights, or a program copied it here.
    may_be_copy: bool = False

    @property
    def is_unchanged(self) -> bool:
        return _is_same(self.first, self.last)

    def refresh(self) -> None:
        self.changes += not _is_same(self.last, stamp := stamp_of(self.path))
        self.last = stamp


@dataclass(frozen=True)
class FileEvents:
    """The files that a process has used. Its worker makes the digests, since it can cache them."""

    inputs: list[_Input]
    written: dict[str, float]
    ran_programs: bool

    def use(self) -> FileUse:
        digests = {one.name: self._digest(one) for one in self.inputs}
        modified = {one.name: one.first.mtime if one.first else 0.0 for one in self.inputs}
        return FileUse(digests, modified, self.written)

    def _digest(self, one: _Input) -> str:
        digest = file_digest(one.path)
        if _is_same(one.first, stamp_of(one.path)):
            return digest
        # A program writes its output on every call, and a person saves a file once.
        is_output = self.ran_programs and (one.changes > 1 or one.commands == 1)
        return REWRITTEN if is_output else CHANGED


class FileWatch:
    """Watches this process from now on.

    `copies` maps each folder that stands in for another to that one. `sources` are the code's own
    modules, which are not watched, since a unit's key covers them.
    """

    def __init__(self, spec_folder: Path, copies: Mapping[Path, Path], sources: set[Path]) -> None:
        # Whether the folder or the environment was set, other than by importing a module.
        self.has_set_surroundings = False
        self._names, self._copies = InputNames(spec_folder, Path.cwd()), copies
        self._roots = [spec_folder, Path.cwd(), *copies.values()]
        self._sources, self._started, self._ran_programs = sources, time.time(), False
        self._inputs: dict[Path, _Input] = {}
        self._written: dict[Path, str] = {}
        places = [*_SYSTEM, sysconfig.get_path("stdlib"), sysconfig.get_path("scripts")]
        places += [str(Path(__file__).parents[2]), *map(str, Path.home().glob(".*"))]
        # A project may itself lie in such a place.
        self._ignored = tuple(f"{p}{os.sep}" for p in places if not spec_folder.is_relative_to(p))
        sys.addaudithook(self._on_audit_event)
        # Arrow opens files without Python, also for pandas, and Parquet is our users' own format.
        pq.read_table = self._noting(pq.read_table)

    def events(self) -> FileEvents:
        """Return the latest outputs, and all inputs so far, since a module may cache them."""
        for one in list(self._inputs.values()):
            one.refresh()
            if not one.is_unchanged and (one.is_updated or one.may_be_copy):
                self._write(one.path, one.name)
        written, self._written = self._written, {}
        stamps = ((name, stamp_of(path)) for path, name in list(written.items()))
        outputs = {name: stamp.mtime for name, stamp in stamps if stamp}
        return FileEvents(list(self._inputs.values()), outputs, self._ran_programs)

    def _on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note_open(*arguments)
        elif event in _CHANGES:
            for path, folder in _CHANGES[event]:
                if arguments[folder] in (None, -1):
                    self._note(arguments[path], "write")
        elif event in ("os.listdir", "os.scandir"):
            if not sys._getframe(1).f_code.co_filename.startswith(_IMPORTING):
                self._note(arguments[0], "list")
        elif event == "ctypes.dlopen":
            self._note(arguments[0], "list")
        elif event == "import":  # It names a file only for a compiled module.
            self._note(arguments[1], "list")
        elif event == "sqlite3.connect":
            self._note(arguments[0], "update")
        elif event == "subprocess.Popen":
            self._note_command(arguments[1], arguments[2])
        elif event == "os.system":
            self._note_command(arguments[0], None)
        elif event in ("os.chdir", "os.putenv", "os.unsetenv"):
            files = (frame.f_code.co_filename for frame, _ in walk_stack(sys._getframe()))
            self.has_set_surroundings |= not any(file.startswith(_IMPORTING) for file in files)

    def _noting(self, read: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(read)
        def noting(source: Any, *arguments: Any, **options: Any) -> Any:
            self._note(source, "list")
            if isinstance(source, str | os.PathLike):
                for part in Path(source).rglob("*"):
                    self._note(part, "list")
            return read(source, *arguments, **options)

        return noting

    def _note_open(self, path: Any, mode: str | None, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._note(path, "write")
        elif flags & os.O_RDWR:
            self._note(path, "update")
        # `shutil.rmtree` opens folders by names that start at a descriptor, which no event tells.
        elif mode is not None or sys._getframe(2).f_globals.get("__name__") != "shutil":
            self._note(path, "read")

    def _note_command(self, command: Any, folder: Any) -> None:
        """A program's script, and the files on its command line, are inputs too."""
        self._ran_programs = True
        with suppress(TypeError, ValueError, OSError):
            given: Iterable[Any] = command if isinstance(command, list | tuple) else [command]
            lines = list(map(os.fsdecode, given))
            for word in {*lines, *(word.strip("'\"") for line in lines for word in line.split())}:
                if os.path.isfile(path := Path(os.fsdecode(folder or ""), word)):  # noqa: PTH113
                    self._note(path, "name")

    def _note(self, given: Any, use: _Use) -> None:
        # The code's own call must go on, also if this is a descriptor or no path at all.
        with suppress(TypeError, ValueError, OSError):
            text = os.fsdecode(given)
            if text.endswith(".pyc") and use == "read":
                text = source_from_cache(text)
            path = Path(os.path.abspath(text))  # noqa: PTH100
            # A design's folder is gone after its call. Only what it links to can be an input.
            if _is_in_design_folder(path):
                if use == "write" or _is_in_design_folder(path := Path(os.path.realpath(path))):
                    return
                text = str(path)
            for copy, original in self._copies.items():
                path = original / path.relative_to(copy) if path.is_relative_to(copy) else path
            if known := self._inputs.get(path):
                name = known.name
                known.refresh()
            elif path in self._written or self._is_ignored(path):
                return
            else:
                is_here = not Path(text).is_absolute() and Path.cwd() == self._names.working_folder
                name = self._names.name(path, is_here)
            if use == "write":
                self._write(path, name)
            elif known := known or self._new_input(path, name, use):
                known.is_updated |= use == "update"
                known.commands += use == "name"

    def _new_input(self, path: Path, name: str, use: _Use) -> _Input | None:
        one = _Input(path, name, stamp := stamp_of(path), stamp)
        if stamp is None:
            if use == "list" or not any(map(path.is_relative_to, self._roots)):
                return None
        elif self._is_recent(stamp.mtime):
            return None
        one.may_be_copy = bool(stamp and self._is_recent(stamp.ctime))
        return self._inputs.setdefault(path, one)

    def _write(self, path: Path, name: str) -> None:
        self._inputs.pop(path, None)
        self._written[path] = name
        if folder := self._inputs.pop(path.parent, None):
            self._written[path.parent] = folder.name

    def _is_recent(self, moment: float) -> bool:
        return self._started <= moment <= time.time() + 1

    def _is_ignored(self, path: Path) -> bool:
        """The roots' own listings change with every new file, such as a store or a note."""
        return (
            path in self._sources
            or any(root.is_relative_to(path) for root in self._roots)
            or f"{path}{os.sep}".startswith(self._ignored)
            or is_installed(path)
            or any(part.endswith(_NOT_DATA) for part in path.parts)
        )


def _is_in_design_folder(path: Path) -> bool:
    return f"{os.sep}{FOLDER_PREFIX}" in str(path)


def _is_same(one: Stamp, other: Stamp) -> bool:
    """Compare without the ctime, which new rights or another link change too."""
    return (one and one[:3]) == (other and other[:3])
