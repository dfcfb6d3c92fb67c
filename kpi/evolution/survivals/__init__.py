"""The survivals: how NSGA-II cuts the last front, which does not fit into the population.

A new one is a file with a kernel like chim.py's, and a line in `SURVIVALS`.
"""

import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithms.cd import cone_ranks
from kpi.evolution.algorithms.chim import chim_cut
from kpi.evolution.algorithms.crowding import crowding_cut, crowding_select
from kpi.evolution.algorithms.emu import emu_cut
from kpi.evolution.algorithms.kpitu import kpitu_cut
from kpi.evolution.algorithms.prominent import prominent_cut
from kpi.evolution.parameters import Parameter
from kpi.evolution.sorting import pareto_ranks
from kpi.kernels.jit import kernel
from kpi.plugins import is_plugin, load_plugin

# (rows, count, the survival's parameter) -> positions or ranks
Cut: TypeAlias = Callable[..., Ints]
Select: TypeAlias = Callable[[Floats, Ints, int, Floats], Floats]


@kernel
def _by_dominance(f: Floats, count: int, _: float) -> Ints:
    return pareto_ranks(f, count)


@kernel
def _at_random(f: Floats, ranks: Ints, size: int, state: Floats) -> Floats:
    return np.full(len(f), 0.0)


@dataclass(frozen=True)
class Survival:
    summary: str
    # Given the last front's objectives and 0 < count < rows: the positions of the rows to keep.
    cut: Cut
    sort: Cut = _by_dominance
    # Given the objectives, ranks, population and state: what breaks the tournament's ties. It may
    # also drop rows, by making them UNRANKED. The state is the parameter, then two floats a rank.
    select: Select = _at_random
    # At most one, which the kernels get as a float: 0 if it has no value.
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    compiled: bool = True
    # Raise it when the results change, so that a study computes its stored ones afresh.
    version: int = 1


_DIVISIONS = {"divisions": Parameter(None, 1, 1_000, whole=True)}
_ANGLE = {"angle": Parameter(135, 90, 179)}

SURVIVALS = {
    "kpitu": Survival("KPITU's knees, round after round", kpitu_cut, parameters=_DIVISIONS),
    "prominent": Survival(
        "dense at the prominent knees, sparse elsewhere", prominent_cut, version=2
    ),
    "crowding": Survival(
        "plain NSGA-II: the least crowded rows", crowding_cut, select=crowding_select
    ),
    "cd": Survival(
        "fronts by cone dominance, then crowding distance",
        crowding_cut,
        cone_ranks,
        parameters=_ANGLE,
    ),
    "emu": Survival("the rows of highest expected marginal utility", emu_cut),
    "chim": Survival("the rows farthest below the plane of the extremes", chim_cut),
}

_CONTRACT = "A survival is a function (front, count) that returns the positions of `count` rows."


def get_survival(survival: str | Callable[[Floats, int], Any], name: str = "") -> Survival:
    """The survival with this name, or a user's function, given as such or as "module:name"."""
    if isinstance(survival, str) and not is_plugin(survival):
        if survival not in SURVIVALS:
            raise unknown_name("survival", survival, SURVIVALS)
        return SURVIVALS[survival]
    function = load_plugin(survival) if isinstance(survival, str) else survival
    name = name or getattr(survival, "__name__", str(survival))
    try:
        with suppress(ValueError):  # Some compiled functions have no signature to read.
            signature(function).bind(None, None)
    except TypeError:
        fault = f'The survival "{name}" cannot be called with two arguments.'
        raise InputError(f"{fault} {_CONTRACT}") from None
    return Survival(name, partial(_checked_cut, function, name), compiled=False)


def _checked_cut(
    function: Callable[..., Any], name: str, front: Floats, count: int, _: float = 0.0
) -> Ints:
    answer = function(front, int(count))
    try:
        positions = np.asarray(answer)
    except ValueError:
        positions = np.asarray(None)
    if positions.ndim != 1 or (len(positions) and positions.dtype.kind not in "iu"):
        fault = f"{reprlib.repr(answer)}, which is not a list of whole numbers"
    elif len(positions) != count:
        fault = f"{len(positions)} positions when asked for {count}"
    elif positions.min() < 0 or positions.max() >= len(front):
        fault = f"a position outside 0 to {len(front) - 1}"
    elif len(np.unique(positions)) < count:
        fault = "the same position twice"
    else:
        return positions.astype(np.int64)
    raise InputError(f'The survival "{name}" returned {fault}. {_CONTRACT}')
