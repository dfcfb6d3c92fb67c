"""NSGA-II with a user's survival: a function `(front, count, **parameters)` -> positions."""

import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.evolution.algorithm import Budget, Settings
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.selection import RankState, mate_by_rank, rank_state, sort_fronts, survivors
from kpi.evolution.variation import OPERATORS
from kpi.plugins import check_parameters
from kpi.problems.problem import NumericProblem

FORM = "A survival is a function (front, count) that returns the positions of `count` rows."


class OwnSurvival(Evolutionary):
    def __init__(
        self, name: str, function: Callable[..., Any], parameters: Mapping[str, Any]
    ) -> None:
        super().__init__("your own", rank_state, mate_by_rank, self._select)
        self._name, self._function = name, function
        self._own = {n: v for n, v in parameters.items() if n not in ("population", *OPERATORS)}
        if self._own:
            check_parameters(name, function, None, None, **self._own)
        try:
            with suppress(ValueError):  # Some compiled functions have no signature to read.
                signature(function).bind(None, None, **self._own)
        except TypeError:
            raise InputError(f'"{name}" cannot be called with two arguments. {FORM}') from None

    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        shared = {name: value for name, value in parameters.items() if name not in self._own}
        settings = super().settings(problem, budget, shared)
        tuned = settings.get("parameters", {}) | self._own
        return {**settings, "parameters": tuned} if tuned else settings

    def warm_up(self, problem: NumericProblem, settings: Settings) -> None:
        """Warm up a stand-in, so that the user's function sees only real runs."""
        Evolutionary.warm_up(_STAND_IN, problem, settings)

    def _select(self, generation: Generation, state: RankState) -> Ints:
        fronts = sort_fronts(generation.f, generation.violation, generation.size)
        kept = np.arange(fronts.room)
        if fronts.room < len(fronts.last):
            kept = self.cut(generation.f[fronts.last], fronts.room)
        return survivors(fronts, kept, state.ranks)

    def cut(self, front: Floats, count: int) -> Ints:
        """Call the user's function, and check its answer."""
        answer = self._function(front, count, **self._own)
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
        raise InputError(f'The survival "{self._name}" returned {fault}. {FORM}')


_STAND_IN = OwnSurvival("stand-in", lambda front, count: range(count), {})
