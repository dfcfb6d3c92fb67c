"""The table of algorithms, and the look-up of one by its name."""

from collections.abc import Mapping
from contextlib import suppress
from inspect import signature
from typing import Any

from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithm import Algorithm
from kpi.evolution.algorithms import (
    cd,
    chim,
    crowding,
    emu,
    knea,
    kpitu,
    la_moea,
    lbd_moea,
    moead,
    nsga3,
    prominent,
    rvea,
    surrogate,
)
from kpi.evolution.algorithms.own_function import FORM, OwnFunction
from kpi.evolution.algorithms.own_survival import OwnSurvival
from kpi.plugins import is_plugin, load_plugin
from kpi.problems.pymoo_problems import PYMOO, require_pymoo

# NSGA-II, with different ways to cut the front that does not fit into the population.
SURVIVALS = {
    "kpitu": kpitu.KPITU,
    "prominent": prominent.PROMINENT,
    "crowding": crowding.CROWDING,
    "cd": cd.CD,
    "emu": emu.EMU,
    "chim": chim.CHIM,
}
ALGORITHMS: dict[str, Algorithm] = {
    **SURVIVALS,
    "knea": knea.KNEA,
    "la-moea": la_moea.LA_MOEA,
    "lbd-moea": lbd_moea.LBD_MOEA,
    "nsga3": nsga3.NSGA3,
    "rvea": rvea.RVEA,
    "moead": moead.MOEAD,
    "surrogate": surrogate.Surrogate(),
}
# Their homes in pymoo.algorithms.moo. pymoo is optional, so each is imported when it is named.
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


def get_algorithm(algorithm: Any, parameters: Mapping[str, Any] = {}) -> Algorithm:
    """Return a built-in algorithm or one of pymoo's by name, or a user's own.

    A user's own is a survival, a function or a pymoo algorithm, given as such or as "module:name".
    """
    if not isinstance(algorithm, str):
        name = getattr(algorithm, "__name__", type(algorithm).__name__)
        return _adapted(name, algorithm, parameters)
    if algorithm in ALGORITHMS:
        return ALGORITHMS[algorithm]
    if algorithm in PYMOO_ALGORITHMS:
        require_pymoo(algorithm)
        own = load_plugin(f"pymoo.algorithms.moo.{PYMOO_ALGORITHMS[algorithm]}")
        return _adapted(algorithm, own, parameters)
    if algorithm.startswith(PYMOO):
        raise unknown_name("algorithm", algorithm, PYMOO_ALGORITHMS)
    if is_plugin(algorithm):
        return _adapted(algorithm, load_plugin(algorithm), parameters)
    unknown = unknown_name("algorithm", algorithm, [*ALGORITHMS, *PYMOO_ALGORITHMS])
    raise InputError(f'{unknown} Or name your own as "module:name".')


def _adapted(name: str, own: Any, parameters: Mapping[str, Any]) -> Algorithm:
    if all(hasattr(own, step) for step in ("setup", "has_next", "next")):
        from kpi.evolution.algorithms.pymoo_algorithm import PymooAlgorithm

        return PymooAlgorithm(own)
    if _is_whole_algorithm(own):
        return OwnFunction(name, own)
    try:
        return OwnSurvival(name, own, parameters)
    except InputError as error:
        raise InputError(f"{error} {FORM}") from None


def _is_whole_algorithm(function: Any) -> bool:
    """Tell `(problem, *, seed, evaluations)` from a survival's `(front, count)`."""
    with suppress(TypeError, ValueError):
        taken = signature(function).parameters
        given = {"seed", "evaluations"}
        required = {name for name, p in taken.items() if p.default is p.empty}
        positional = {name for name, p in taken.items() if p.kind <= p.VAR_POSITIONAL}
        if len(positional & required - given) >= 2:
            return given <= required
        takes_any = any(p.kind == p.VAR_KEYWORD for p in taken.values())
        return bool(given & taken.keys()) or (takes_any and len(positional) == 1)
    return False
