"""Find the knees of a Pareto front: the trade-offs worth choosing.

The names in `__all__` are the Python API. Every other module is internal unless the manual
names it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kpi.version import __version__ as __version__

if TYPE_CHECKING:
    from kpi.api.elbow import find_elbow
    from kpi.api.evolve import evolve
    from kpi.api.find import find_knees
    from kpi.api.knees import Knees
    from kpi.api.problem import Problem
    from kpi.errors import InputError
    from kpi.evolution.population import Population
    from kpi.problems import Instance, get_instance
    from kpi.study.results import Results, load_study

__all__ = [
    "InputError",
    "Instance",
    "Knees",
    "Population",
    "Problem",
    "Results",
    "evolve",
    "find_elbow",
    "find_knees",
    "get_instance",
    "load_study",
]

# Loaded on first use, so that a command pays only for what it runs.
_HOMES = {
    "InputError": "kpi.errors",
    "Instance": "kpi.problems",
    "Knees": "kpi.api.knees",
    "Population": "kpi.evolution.population",
    "Problem": "kpi.api.problem",
    "Results": "kpi.study.results",
    "evolve": "kpi.api.evolve",
    "find_elbow": "kpi.api.elbow",
    "find_knees": "kpi.api.find",
    "get_instance": "kpi.problems",
    "load_study": "kpi.study.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kpi' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
