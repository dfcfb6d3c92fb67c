"""The source of a researcher's own parts: it names their results, and travels to the workers."""

import ast
import atexit
import hashlib
import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

import psutil

from kpi.errors import InputError
from kpi.plugins import load_plugin


@dataclass(frozen=True)
class Code:
    """Modules that are not installed: each file's content, by its path below `root`."""

    root: str
    files: Mapping[str, bytes]


@contextmanager
def modules_beside(folder: Path) -> Iterator[None]:
    """Let modules beside a spec, then those in the working folder, follow the installed ones."""
    search_path = list(sys.path)
    sys.path += [str(place) for place in (folder, Path.cwd()) if str(place) not in search_path]
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = search_path


# By module, its code when a study last named it in this process.
_last_named: dict[str, Code] = {}


def forget_outdated(name: str) -> None:
    """Have "module:name" imported afresh if its files have changed, as a notebook's often do.

    The modules of another spec's folder go too, where they have the names of this one's.
    """
    module_name = name.partition(":")[0]
    if (root := _root_of(module_name.partition(".")[0])) is None:
        return
    files: dict[str, bytes] = {}
    _collect(module_name, root, files)
    code, earlier = Code(str(root), files), _last_named.get(module_name)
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
    return Path(place).absolute().parent if place and not _is_installed(Path(place)) else None


def _is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts))


def _module_in(file: str) -> str:
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def read_code(name: str) -> tuple[str, Code | None]:
    """A digest of the code behind "module:name", and that code if workers may lack it.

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
    if _is_installed(path) or module_name.split(".")[0] == "kpi":
        packages = metadata.packages_distributions().get(module_name.split(".")[0], [])
        versions = {package: metadata.version(package).encode() for package in packages}
        return _digest({**versions, module_name: path.read_bytes()}), None
    root = path.parents[module_name.count(".") + (path.stem == "__init__")]
    files: dict[str, bytes] = {}
    _collect(module_name, root, files)
    return _digest(files or {path.name: path.read_bytes()}), Code(str(root), files)


def _digest(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        # A checkout on Windows holds the same code.
        digest.update(name.encode() + hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:20]


def _collect(module_name: str, root: Path, files: dict[str, bytes]) -> None:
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


# By file, the folder that it came from and its content.
_installed: dict[str, tuple[str, bytes]] = {}
_installing = threading.Lock()


def install(codes: Iterable[Code]) -> None:
    """On a worker, make exactly this code importable, in place of any earlier version."""
    with _installing:
        for code in codes:
            wanted = {file: (code.root, content) for file, content in code.files.items()}
            if wanted.items() <= _installed.items():
                continue
            # The original folder, where it is in reach, also has the modules' data files.
            root = code.root if _is_in_place(code) else _unpacked(code)
            sys.path.insert(0, root)
            for file in code.files:
                words = _module_in(file).split(".")
                for depth in range(1, len(words) + 1):
                    sys.modules.pop(".".join(words[:depth]), None)
            importlib.invalidate_caches()
            _installed.update(wanted)


def _is_in_place(code: Code) -> bool:
    try:
        return all(Path(code.root, file).read_bytes() == text for file, text in code.files.items())
    except OSError:
        return False


def _unpacked(code: Code) -> str:
    root = tempfile.mkdtemp(prefix="kpi-plugins-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for file, content in code.files.items():
        Path(root, file).parent.mkdir(parents=True, exist_ok=True)
        Path(root, file).write_bytes(content)
    return root
