"""Load a user's method, algorithm or problem, named as "package.module:name"."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from inspect import signature
from operator import attrgetter
from pathlib import Path
from traceback import walk_tb
from typing import Any

from kpi.errors import InputError


def is_plugin(name: str) -> bool:
    return ":" in name


def load_plugin(name: str) -> Any:
    """Import the named object. Modules in the working folder count, after installed ones."""
    module_name, _, attribute = name.partition(":")
    if module_name not in sys.modules and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'"{name}" cannot be imported ({type(error).__name__}: {error}). '
            + _import_remedy(error)
        ) from error
    try:
        return attrgetter(attribute)(module)
    except AttributeError:
        file = getattr(module, "__file__", None) or "built into Python"
        raise InputError(
            f'The module {module_name} ({file}) has no "{attribute}". Correct the name after the '
            "colon, or rename your own file if this other module hides it."
        ) from None


def surroundings() -> tuple[str | None, dict[str, str]]:
    """Return the working folder and the environment, which a user's code may change."""
    return working_folder(), dict(os.environ)


def working_folder() -> str | None:
    with suppress(OSError):  # It may have been deleted.
        return str(Path.cwd())
    return None


@contextmanager
def working_folder_kept() -> Iterator[None]:
    folder = working_folder()
    try:
        yield
    finally:
        if folder and folder != working_folder():
            os.chdir(folder)


@contextmanager
def surroundings_kept() -> Iterator[None]:
    """Restore the working folder, the environment and the module path on exit."""
    environment, search_path = dict(os.environ), list(sys.path)
    try:
        with working_folder_kept():
            yield
    finally:
        sys.path[:] = search_path
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment.items() - os.environ.items())


def _import_remedy(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return 'Put what its script does under `if __name__ == "__main__":`.'
    if isinstance(error, SyntaxError):
        return "Correct that line."
    places = [
        f"line {line} of {frame.f_code.co_filename}"
        for frame, line in walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    if not places:
        return 'Write it as "package.module:name", and install the module or run from its folder.'
    if isinstance(error, ImportError):
        return f"Install what {places[0]} needs."
    return f"Correct {places[0]}."


@contextmanager
def setting_up(name: str) -> Iterator[None]:
    """Turn any error in a user's code into one message that names its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) or not is_plugin(name):
            raise
        module, steps = name.partition(":")[0], list(walk_tb(error.__traceback__))
        own = [(frame, line) for frame, line in steps if frame.f_globals.get("__name__") == module]
        frame, line = (own or steps)[-1]
        raise InputError(
            f'"{name}" cannot be set up ({type(error).__name__}: {error}). See line {line} of '
            f"{frame.f_code.co_filename}."
        ) from error


def check_parameters(name: str, function: Any, /, *arguments: Any, **parameters: Any) -> None:
    """Refuse a user's function that cannot be called like this."""
    try:
        signature(function).bind(*arguments, **parameters)
    except TypeError as error:
        shape = f"{name}{signature(function)}" if callable(function) else name
        raise InputError(
            f'"{shape:.200}" cannot be called with its parameters ({error}). Correct them.'
        ) from None
    except ValueError:  # Some compiled functions have no signature to read.
        pass
