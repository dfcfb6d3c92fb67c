"""The table of algorithms, and the look-up of one by name."""

from collections.abc import Mapping
from contextlib import suppress
from inspect import signature
from typing import Any

from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithm import Algorithm
from kpi.evolution.algorithms.knea import KNEA
from kpi.evolution.algorithms.own_function import FORM, Function
from kpi.evolution.algorithms.own_survival import Nsga2, OwnSurvival
from kpi.evolution.survivals import SURVIVALS
from kpi.plugins import is_plugin, load_plugin
from kpi.problems.pymoo_problems import PYMOO, require_pymoo

# Every survival is an algorithm too: NSGA-II with it.
ALGORITHMS: dict[str, Algorithm] = {
    "knea": KNEA,
}

# Their homes in pymoo.algorithms.moo. pymoo is optional, so each is imported when a spec names it.
PYMOO_ALGORITHMS = {
    "pymoo:nsga2": "nsga2:NSGA2",
    "pymoo:nsga3": "nsga3:NSGA3",
    "pymoo:unsga3": "unsga3:UNSGA3",
    "pymoo:moead": "moead:MOEAD",
    "pymoo:rvea": "rvea:RVEA",
    "pymoo:smsemoa": "sms:SMSEMOA",
    "pymoo:spea2": "spea2:SPEA2",
    "pymoo:ctaea": "ctaea:CTAEA",
    "pymoo:gde3": "gde3:GDE3",
}


def get_algorithm(name: str, parameters: Mapping[str, Any] = {}) -> Algorithm:
    """Return the algorithm of this name, or a user's own algorithm or survival by "module:name".

    A function's arguments tell which of the two it is.
    """
    if name in SURVIVALS:
        return Nsga2(SURVIVALS[name])
    if name in ALGORITHMS:
        return ALGORITHMS[name]
    if name in PYMOO_ALGORITHMS:
        require_pymoo(name)
        own = load_plugin(f"pymoo.algorithms.moo.{PYMOO_ALGORITHMS[name]}")
    elif name.startswith(PYMOO):
        raise unknown_name("algorithm", name, PYMOO_ALGORITHMS)
    elif is_plugin(name):
        own = load_plugin(name)
    else:
        known = unknown_name("algorithm", name, [*SURVIVALS, *ALGORITHMS, *PYMOO_ALGORITHMS])
        raise InputError(f'{known} Or name your own as "module:name".')
    if all(hasattr(own, step) for step in ("setup", "has_next", "next")):
        from kpi.evolution.algorithms.pymoo_algorithm import PymooAlgorithm

        return PymooAlgorithm(own)
    if _is_algorithm(own):
        return Function(name, own)
    try:
        return OwnSurvival(name, own, parameters)
    except InputError as error:
        raise InputError(f"{error} {FORM}") from None


def _is_algorithm(function: Any) -> bool:
    """Tell an algorithm from a survival, which has two arguments by position and no problem."""
    with suppress(TypeError, ValueError):
        taken = signature(function).parameters
        positional = sum(p.kind <= p.POSITIONAL_OR_KEYWORD for p in taken.values())
        open_ended = any(p.kind == p.VAR_KEYWORD for p in taken.values())
        is_named_so = "evaluations" in taken or next(iter(taken), None) == "problem"
        return is_named_so or (positional == 1 and ("seed" in taken or open_ended))
    return False
