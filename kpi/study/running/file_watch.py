"""Noticing, through Python's audit events, which files the code in this process reads.

A file is an input if it was there before the process began. What the code or its programs write,
such as a solver's output, is not.
"""

import os
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import source_from_cache
from pathlib import Path
from traceback import walk_stack
from typing import Any

from kpi.study.planning.input_files import CHANGED, InputNames, Stamp, file_digest, stamp_of
from kpi.study.planning.plugin_code import is_installed

_WRITING = os.O_WRONLY | os.O_RDWR
# By event, the positions of the arguments that it changes.
_CHANGES = {"os.remove": (0,), "os.rename": (0, 1), "os.mkdir": (0,), "os.truncate": (0,)}
_SYSTEM = [
    "/bin",
    "/etc",
    "/lib",
    "/proc",
    "/sys",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib64",
    "/usr/share",
]
_NOT_DATA = ("__pycache__", ".dist-info", ".egg-info", ".nbi", ".nbc")


@dataclass(frozen=True)
class FileUse:
    """By their names in a store: the inputs' digests and times of change, and the outputs."""

    digests: dict[str, str] = field(default_factory=dict)
    modified: dict[str, float] = field(default_factory=dict)
    written: frozenset[str] = frozenset()

    def __or__(self, other: "FileUse") -> "FileUse":
        written = self.written | other.written
        return FileUse(self.digests | other.digests, self.modified | other.modified, written)


@dataclass(frozen=True)
class Sightings:
    """Each input's path and its stamp when it was first read, and the outputs' names."""

    inputs: dict[str, tuple[Path, Stamp]]
    written: frozenset[str]

    def use(self) -> FileUse:
        digests, modified = {}, {}
        for name, (path, stamp) in self.inputs.items():
            digest = file_digest(path) if stamp_of(path) == stamp else CHANGED
            digests[name], modified[name] = digest, stamp[2] if stamp else 0.0
        return FileUse(digests, modified, self.written)


class FileWatch:
    """`copies` maps each folder that stands in for another to that one. `sources` are known."""

    def __init__(self, spec_folder: Path, copies: Mapping[Path, Path], sources: set[Path]) -> None:
        # Whether the folder or the environment was set, other than by importing a module.
        self.has_moved = False
        self._names, self._copies = InputNames(spec_folder, Path.cwd()), copies
        self._roots = [spec_folder, Path.cwd(), *copies.values()]
        self._sources, self._started = sources, time.time()
        self._inputs: dict[Path, tuple[str, Stamp]] = {}
        self._written: dict[Path, str] = {}
        places = [*_SYSTEM, sysconfig.get_path("stdlib"), sysconfig.get_path("scripts")]
        places += [str(Path(__file__).parents[2]), *map(str, Path.home().glob(".*"))]
        # A project may itself lie in such a place.
        self._ignored = tuple(f"{p}{os.sep}" for p in places if not spec_folder.is_relative_to(p))
        sys.addaudithook(self._hear)

    def sightings(self) -> Sightings:
        """All inputs so far, since a module may keep what it read, and the latest outputs."""
        written, self._written = self._written, {}
        inputs = {name: (path, stamp) for path, (name, stamp) in dict(self._inputs).items()}
        return Sightings(inputs, frozenset(n for p, n in dict(written).items() if stamp_of(p)))

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._note(arguments[0], is_write=bool(arguments[2] & _WRITING))
        elif event in _CHANGES:
            for position in _CHANGES[event]:
                self._note(arguments[position], is_write=True)
        elif event in ("os.listdir", "os.scandir"):
            if not sys._getframe(1).f_code.co_filename.startswith("<frozen importlib"):
                self._note(arguments[0], must_exist=True)
        elif event == "ctypes.dlopen":
            self._note(arguments[0], must_exist=True)
        elif event == "import":  # It names a file only for a compiled module.
            self._note(arguments[1], must_exist=True)
        elif event == "subprocess.Popen":
            self._note_command(arguments[1], arguments[2])
        elif event == "os.system":
            self._note_command(arguments[0], None)
        elif event in ("os.chdir", "os.putenv", "os.unsetenv"):
            files = (frame.f_code.co_filename for frame, _ in walk_stack(sys._getframe()))
            self.has_moved |= not any(file.startswith("<frozen importlib") for file in files)

    def _note_command(self, command: Any, folder: Any) -> None:
        """A program's script, and the files on its command line, are inputs too."""
        with suppress(TypeError, ValueError, OSError):
            given: Iterable[Any] = command if isinstance(command, list | tuple) else [command]
            lines = list(map(os.fsdecode, given))
            for word in {*lines, *(word.strip("'\"") for line in lines for word in line.split())}:
                if os.path.isfile(path := Path(os.fsdecode(folder or ""), word)):  # noqa: PTH113
                    self._note(path)

    def _note(self, given: Any, is_write: bool = False, must_exist: bool = False) -> None:
        # The code's own call must go on, also if this is a descriptor or no path at all.
        with suppress(TypeError, ValueError, OSError):
            text = os.fsdecode(given)
            if text.endswith(".pyc") and not is_write:
                text = source_from_cache(text)
            path = Path(os.path.abspath(text))  # noqa: PTH100
            for copy, original in self._copies.items():
                path = original / path.relative_to(copy) if path.is_relative_to(copy) else path
            if (path in self._inputs and not is_write) or self._is_ignored(path):
                return
            is_relative = not Path(text).is_absolute() and Path.cwd() == self._names.working_folder
            name = self._names.name(path, is_relative)
            if is_write:
                self._written[path] = self._inputs.pop(path, (name,))[0]
                if path.parent in self._inputs:
                    self._written[path.parent] = self._inputs.pop(path.parent)[0]
            elif (stamp := stamp_of(path)) is None:
                if not must_exist and any(map(path.is_relative_to, self._roots)):
                    self._inputs[path] = name, None
            elif not self._started <= stamp[3] <= time.time() + 1:
                self._inputs[path] = name, stamp

    def _is_ignored(self, path: Path) -> bool:
        """The roots' own listings change with every new file, such as a store or a note."""
        return (
            path in self._sources
            or any(root.is_relative_to(path) for root in self._roots)
            or f"{path}{os.sep}".startswith(self._ignored)
            or is_installed(path)
            or any(part.endswith(_NOT_DATA) for part in path.parts)
        )
