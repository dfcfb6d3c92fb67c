"""The default values of swept parameters, by which a report places an entry that gives none."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from typing import Any

from kpi.evolution.algorithms.catalogue import ALGORITHMS
from kpi.evolution.variation import OPERATORS
from kpi.methods.minima import Minima
from kpi.plugins import load_plugin
from kpi.store.units import Entry
from kpi.study.planning.plugin_code import as_imported, is_user_plugin


def with_defaults(kind: str, entries: list[Entry]) -> list[Entry]:
    """Note in each entry the defaults of the parameters that any entry of its name sweeps."""
    swept: dict[str, dict[str, Any]] = {}
    for entry in (entry for entry in entries if entry.swept):
        swept.setdefault(entry.name, {}).update(entry.swept)
    defaults = {
        name: {k: v for k, v in _defaults(kind, name).items() if k in keys and _is_plain(v)}
        for name, keys in swept.items()
    }
    return [replace(entry, defaults=defaults.get(entry.name, {})) for entry in entries]


def _defaults(kind: str, name: str) -> Mapping[str, Any]:
    if is_user_plugin(name):
        with as_imported(name):
            plugin = load_plugin(name)
        with suppress(TypeError, ValueError):
            return {key: one.default for key, one in signature(plugin).parameters.items()}
    elif kind == "methods":
        return {"sensitivity": Minima.sensitivity}
    elif kind == "algorithms" and name in ALGORITHMS:
        known = {**OPERATORS, **getattr(ALGORITHMS[name], "parameters", {})}
        return {key: parameter.default for key, parameter in known.items()}
    return {}


def _is_plain(value: object) -> bool:
    """Whether JSON holds it as it is."""
    return type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
