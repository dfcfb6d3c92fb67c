"""The source of a user's plug-ins: it names their results, and travels to the workers."""

import ast
import atexit
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

import psutil

from kpi.errors import InputError
from kpi.plugins import is_plugin, load_plugin, surroundings, surroundings_kept
from kpi.problems.pymoo_problems import PYMOO


@dataclass(frozen=True)
class LocalModules:
    """Modules that are not installed: each file's content, by its path below `root`."""

    root: str
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class UserCode:
    """The user's plug-ins that a job runs. Only jobs with equal records share a process."""

    names: tuple[str, ...]
    parameters: str
    modules: tuple[LocalModules, ...]
    spec_folder: Path
    # Whether its process sees its worker's own GPU, and no other.
    on_gpu: bool = False


@contextmanager
def modules_beside(folder: Path) -> Iterator[None]:
    """Put the spec's folder and the working folder at the end of the module path."""
    with surroundings_kept():
        sys.path += [str(place) for place in (folder, Path.cwd()) if str(place) not in sys.path]
        importlib.invalidate_caches()
        yield


# The variables that users' modules set when imported, and by module the folder that it entered.
_set_by_imports: dict[str, str] = {}
_entered_by_import: dict[str, str] = {}


@contextmanager
def as_imported(name: str) -> Iterator[None]:
    """Call a user's plug-in here as if it had just been imported, and then undo its changes."""
    if not is_user_plugin(name):
        yield
        return
    module_name = name.partition(":")[0]
    with surroundings_kept():
        os.environ.update(_set_by_imports)
        if module_name not in sys.modules:
            before = surroundings()
            load_plugin(name)
            folder, environment = surroundings()
            _set_by_imports.update(environment.items() - before[1].items())
            _entered_by_import[module_name] = folder if folder and folder != before[0] else "."
        elif Path(folder := _entered_by_import.get(module_name, ".")).is_dir():
            os.chdir(folder)
        yield


def is_user_plugin(name: str) -> bool:
    """Whether the name is a user's "module:name". That of a pymoo problem or algorithm is not."""
    return is_plugin(name) and not name.startswith(PYMOO)


# By module, its files when a study last named it in this process.
_last_named: dict[str, LocalModules] = {}


def forget_outdated(name: str) -> None:
    """Have "module:name" imported afresh if its files have changed, as a notebook's often do.

    The modules of another spec's folder go too, where they have the names of this one's.
    """
    module_name = name.partition(":")[0]
    if (root := _root_of(module_name.partition(".")[0])) is None:
        return
    files: dict[str, bytes] = {}
    _collect(module_name, root, files)
    code, earlier = LocalModules(str(root), files), _last_named.get(module_name)
    roots = {code.root, *(named.root for named in _last_named.values())}
    _last_named[module_name] = code
    loaded = {}
    for file in files:
        path = getattr(sys.modules.get(_module_in(file)), "__file__", None)
        if path and Path(path).absolute() in {Path(one, file) for one in roots}:
            loaded[file] = Path(path).absolute()
    # What the caller imported itself can be outdated only if it was written since the start.
    started = psutil.Process().create_time()
    if (earlier and earlier != code) or any(
        path != root / file or (not earlier and path.stat().st_mtime > started)
        for file, path in loaded.items()
    ):
        for file in loaded:
            sys.modules.pop(_module_in(file), None)


def _root_of(top: str) -> Path | None:
    """Return the folder that holds a top-level module or package, unless that is installed."""
    spec = PathFinder.find_spec(top) or getattr(sys.modules.get(top), "__spec__", None)
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).absolute().parent if place and not is_installed(Path(place)) else None


def is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts))


def _module_in(file: str) -> str:
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def read_code(name: str) -> tuple[str, LocalModules | None]:
    """Return a digest of the code behind "module:name", and that code if workers may lack it.

    The code is the module and all that it imports from its own folder, directly or not. An
    installed package counts by its version and the named module.
    """
    module_name = name.partition(":")[0]
    if module_name == "__main__":
        raise InputError(
            f'"{name}" is in the script or notebook itself, which workers cannot import. Move it '
            "to a module, such as mine.py, and name that before the colon."
        )
    load_plugin(name)
    file = getattr(sys.modules[module_name], "__file__", None)
    if file is None:
        return "", None
    path = Path(file).absolute()
    if is_installed(path) or module_name.split(".")[0] == "kpi":
        packages = metadata.packages_distributions().get(module_name.split(".")[0], [])
        versions = {package: metadata.version(package).encode() for package in packages}
        return digest_of({**versions, module_name: path.read_bytes()}), None
    root = path.parents[module_name.count(".") + (path.stem == "__init__")]
    files: dict[str, bytes] = {}
    _collect(module_name, root, files)
    return digest_of(files or {path.name: path.read_bytes()}), LocalModules(str(root), files)


def digest_of(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        # A checkout on Windows holds the same code.
        digest.update(name.encode() + hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:20]


def _collect(module_name: str, root: Path, files: dict[str, bytes]) -> None:
    """Add the module to `files`, with all that it imports from below `root`."""
    words = module_name.split(".")
    if words[0] in ("kpi", "kpi_flows"):
        return
    for depth in range(1, len(words) + 1):
        stem = "/".join(words[:depth])
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file not in files and (root / file).is_file():
                files[file] = (root / file).read_bytes()
                for imported in _imports(files[file], package=file.split("/")[:-1]):
                    _collect(imported, root, files)


def _imports(source: bytes, package: list[str]) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except SyntaxError:  # Never imported, or loading the plug-in would have failed.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            module = [*base, node.module] if node.module else base
            yield from (".".join([*module, alias.name]) for alias in node.names)


def install(code: UserCode) -> dict[Path, Path]:
    """In a new process, make exactly this code importable.

    Return each folder that had to be made for that, with the one that it stands in for.
    """
    copies = {}
    sys.path.append(str(code.spec_folder))
    for modules in code.modules:
        root = Path(modules.root)
        if not _is_in_place(modules):
            copies[root := _unpacked(modules)] = Path(modules.root)
        sys.path.insert(0, str(root))
        for file in modules.files:
            sys.modules.pop(_module_in(file), None)
    importlib.invalidate_caches()
    return copies


def _is_in_place(code: LocalModules) -> bool:
    try:
        return all(Path(code.root, file).read_bytes() == text for file, text in code.files.items())
    except OSError:
        return False


def _unpacked(code: LocalModules) -> Path:
    root = Path(tempfile.mkdtemp(prefix="kpi-plugins-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for file, content in code.files.items():
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).write_bytes(content)
    # A module that is edited while its study runs must still find its data files.
    for folder in {above for file in code.files for above in Path(file).parents}:
        for entry in Path(code.root, folder).glob("[!.]*"):
            if entry.name != "__pycache__":
                with suppress(OSError):
                    (root / folder / entry.name).symlink_to(entry)
    return root
