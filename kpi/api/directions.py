"""Each objective's direction, from `maximize`, `minimize` and what the input declares."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kpi.errors import InputError
from kpi.search.request import as_list, objective_flags


def stated_directions(
    objectives: Sequence[str], maximize: Any, minimize: Any, declared: Mapping[str, bool]
) -> dict[str, bool]:
    """Whether it is maximised, for each objective of which anything says so.

    A name overrules "all", which overrules what is `declared`.
    """
    if is_all(maximize, objectives) and is_all(minimize, objectives):
        raise InputError("maximize and minimize both name all objectives. Choose one.")
    directions = dict(declared)
    if is_all(maximize, objectives) or is_all(minimize, objectives) or _is(maximize, False):
        directions = dict.fromkeys(objectives, is_all(maximize, objectives))
    more, less = _named(objectives, maximize, "maximize"), _named(objectives, minimize, "minimize")
    for name in more.keys() & less.keys():
        if more[name] == less[name]:
            raise InputError(f'maximize and minimize disagree on "{name}". Name it in one of them.')
    return directions | more | {name: not flag for name, flag in less.items()}


def is_all(given: Any, names: Sequence[str]) -> bool:
    """Whether it is True, or the word "all" where no column has that name."""
    words = [given] if isinstance(given, str) else given if isinstance(given, list) else []
    is_word = len(words) == 1 and isinstance(words[0], str) and words[0] == "all"
    return _is(given, True) or (is_word and "all" not in names)


def names_in(given: Any) -> list[str]:
    """The names, as opposed to positions and flags, that a direction's argument holds."""
    keys: Iterable[Any] = given.keys() if hasattr(given, "keys") else as_list(given)
    return [key for key in keys if isinstance(key, str)]


def _is(given: Any, truth: bool) -> bool:
    return isinstance(given, bool | np.bool_) and bool(given) == truth


def _named(objectives: Sequence[str], given: Any, argument: str) -> dict[str, bool]:
    """The flag of each objective that the argument mentions. A list of flags mentions them all."""
    if given is None or _is(given, False) or is_all(given, objectives):
        return {}
    flags = mentioned = objective_flags(objectives, given, argument)
    if hasattr(given, "keys") and (isinstance(given, Mapping) or names_in(given)):
        mentioned = objective_flags(objectives, dict.fromkeys(given.keys(), True), argument)
    elif any(isinstance(item, bool | np.bool_) for item in as_list(given)):
        mentioned = np.ones(len(objectives), bool)
    return {objectives[j]: bool(flags[j]) for j in np.flatnonzero(mentioned).tolist()}
