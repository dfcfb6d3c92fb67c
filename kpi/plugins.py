"""A researcher's own method, survival or problem, named as "package.module:name"."""

import sys
from importlib import import_module
from inspect import signature
from operator import attrgetter
from pathlib import Path
from typing import Any

from kpi.errors import InputError


def is_plugin(name: str) -> bool:
    return ":" in name


def load_plugin(name: str) -> Any:
    """Import the named object. Modules in the working folder count, after installed ones."""
    module_name, _, attribute = name.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = import_module(module_name)
    except Exception as error:
        raise InputError(
            f'"{name}" cannot be imported ({type(error).__name__}: {error}). Write it as '
            '"package.module:name", and install the module or run from its folder.'
        ) from error
    try:
        return attrgetter(attribute)(module)
    except AttributeError:
        raise InputError(
            f'The module {module_name} has no "{attribute}". Correct the name after the colon.'
        ) from None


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
