"""The table of knee methods, and the look-up of a method by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError, unknown_name
from kpi.kernels.lattice import divisions_for
from kpi.methods import prominent
from kpi.methods.cd import cd
from kpi.methods.emu import emu
from kpi.methods.kpitu import kpitu
from kpi.methods.minima import KneeRows, Minima
from kpi.methods.mmd import mmd
from kpi.methods.ra import ra
from kpi.plugins import is_plugin, load_plugin

RowMethod = Callable[[Floats, int | None], Any]


@dataclass(frozen=True)
class Method:
    """A method works either from the subregion minima, and so at any size, or from rows."""

    name: str
    summary: str
    from_minima: Callable[[Minima], KneeRows] | None = None
    from_rows: Callable[[Floats, int | None], Ints] | None = None
    divisions: Callable[[int, int], int] = divisions_for
    only_objectives: int | None = None
    # Otherwise its minima are a bounded sample: see kpi/kernels/cells.py.
    needs_subregions: bool = False
    # Such a method is given only the lowest-scoring rows, which each shard can choose.
    ranks_by_score: bool = False
    # The published methods take the scale from all rows, as their papers do.
    leaves_out_useless_rows: bool = False
    # Raise it when the results change, so that a study computes its stored ones afresh.
    version: int = 1
    # The options that only this method reads.
    parameters: tuple[str, ...] = ()

    @property
    def needs_all_rows(self) -> bool:
        return self.from_minima is None and not self.ranks_by_score


METHODS = {
    method.name: method
    for method in (
        Method(
            "kpitu",
            "every local minimum of the score, as in the paper",
            from_minima=kpitu,
            needs_subregions=True,
        ),
        Method(
            "prominent",
            "the dips that are deeper than noise could make them",
            from_minima=prominent.prominent,
            divisions=prominent.divisions,
            leaves_out_useless_rows=True,
            version=4,
            parameters=("sensitivity",),
        ),
        Method("mmd", "minimum Manhattan distance", from_rows=mmd, ranks_by_score=True),
        Method(
            "chim", "farthest below the plane of the extremes", from_rows=mmd, ranks_by_score=True
        ),
        Method("cd", "cone dominance", from_rows=cd),
        Method("emu", "expected marginal utility", from_rows=emu),
        Method("ra", "reflex angle, for two objectives", from_rows=ra, only_objectives=2),
    )
}
DEFAULT_METHOD = "prominent"


def get_method(method: str | RowMethod | Method) -> Method:
    """The method of this name, or a user's own: a function, or "package.module:name"."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and not is_plugin(method):
        if method.lower() not in METHODS:
            raise unknown_name("method", method, METHODS)
        return METHODS[method.lower()]
    function = load_plugin(method) if isinstance(method, str) else method
    if not callable(function):
        raise InputError(
            f"The method {method!r} is neither a name nor a function. Give one of "
            f"{', '.join(METHODS)}, or a function (z, count) that returns row positions."
        )
    name = name_of(method)
    return Method(name, "your own", from_rows=partial(_checked_positions, name, function))


def name_of(method: str | RowMethod) -> str:
    if isinstance(method, str):
        return method if is_plugin(method) else method.lower()
    return getattr(method, "__name__", type(method).__name__)


def applies(name: str, objectives: int) -> bool:
    return get_method(name).only_objectives in (None, objectives)


def _checked_positions(name: str, function: RowMethod, z: Floats, count: int | None) -> Ints:
    returned = function(z.copy(), count)
    positions = np.atleast_1d(returned)
    if positions.size == 0:
        return np.empty(0, np.int64)
    if (
        positions.ndim != 1
        or positions.dtype.kind not in "iu"
        or not 0 <= positions.min() <= positions.max() < len(z)
        or len(np.unique(positions)) < len(positions)
    ):
        raise InputError(
            f'The method "{name}" returned {returned!r:.80}. Make it return distinct row '
            f"positions from 0 to {len(z) - 1}, best first."
        )
    return positions.astype(np.int64)
