"""Whatever a user calls a problem, checked and in one shape."""

import reprlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.plugins import is_plugin, load_plugin
from kpi.problems import Instance, get_instance

MOST_OBJECTIVES = 50
# pymoo's own tolerance for an equality constraint.
_EQUALITY_TOLERANCE = 1e-4
_UNCONSTRAINED = object()
_CONSTRAINT_RULE = "Return at most 0 where a constraint holds, and more where it does not."
_CONTRACT = (
    "A problem is an instance's name, a pymoo problem, or an object with `lower`, `upper` and "
    "`evaluate(x)`."
)


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    lower: Floats
    upper: Floats
    objectives: int
    # The true knees, where they are known.
    knees: Floats | None
    # x -> objectives, and constraints, both as the user returns them.
    raw: Callable[[Floats], tuple[Any, Any]]
    # `front(points=None)`, where the problem has one.
    front: Callable[..., Floats] | None = None
    # Set for a benchmark instance, which the compiled loop can evaluate.
    instance: Instance | None = None

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's objectives, and its violation: the sum of its constraint values above 0."""
        objectives, constraints = self.raw(x.copy())
        f = _objectives(self.name, objectives, len(x))
        if f.shape[1] != self.objectives:
            raise InputError(
                f'The problem "{self.name}" returned {f.shape[1]} objectives, not '
                f"{self.objectives}. Return the same number on every call."
            )
        if not np.isfinite(f).all():
            row, objective = np.argwhere(~np.isfinite(f))[0]
            value = "NaN" if np.isnan(f[row, objective]) else "an infinite value"
            raise InputError(
                f'The problem "{self.name}" returned {value} for '
                f"f{objective + 1} at x = {reprlib.repr(x[row].tolist())}. Return finite "
                "values, and mark a design that fails with a constraint above 0."
            )
        return f, self._violation(constraints, x)

    def _violation(self, constraints: Any, x: Floats) -> Floats:
        if constraints is _UNCONSTRAINED:
            return np.zeros(len(x))
        g = _numbers(self.name, "constraints", constraints)
        if np.asarray(constraints).dtype == np.bool_:
            raise InputError(
                f'The problem "{self.name}" returned True and False as constraints, which could '
                f"mean either. {_CONSTRAINT_RULE}"
            )
        if g.ndim not in (1, 2) or len(g) != len(x):
            raise InputError(
                f'The problem "{self.name}" returned constraints shaped {g.shape} for {len(x)} '
                "rows. Return an array shaped (rows, constraints)."
            )
        violation = np.maximum(g if g.ndim == 2 else g[:, None], 0.0).sum(axis=1)
        if np.isnan(violation).any():
            row = np.argmax(np.isnan(violation))
            raise InputError(
                f'The problem "{self.name}" returned a NaN constraint at x = '
                f"{reprlib.repr(x[row].tolist())}. {_CONSTRAINT_RULE}"
            )
        return violation


def as_problem(problem: Any) -> Problem:
    """Resolve and check an instance, its name, a pymoo problem, a user's object or "module:name".

    A class or function in a problem's place is called without arguments. An object that does not
    state its number of `objectives` is evaluated once, in the middle of its bounds, to learn it.
    """
    if isinstance(problem, Problem):
        return problem
    name = None
    if isinstance(problem, str):
        name = problem
        problem = load_plugin(name) if is_plugin(name) else get_instance(name)
    if isinstance(problem, type) or (callable(problem) and not hasattr(problem, "evaluate")):
        try:
            problem = problem()
        except TypeError as error:
            raise InputError(
                f'The problem "{name or getattr(problem, "__name__", problem)}" cannot be built '
                f"without arguments ({error}). Build it yourself and give that object. {_CONTRACT}"
            ) from error
    if isinstance(problem, Instance):
        sizes = problem.lower, problem.upper, problem.objectives
        raw = partial(_evaluate_own, problem)
        return Problem(problem.name, *sizes, problem.knees, raw, problem.front, problem)
    name = name or type(problem).__name__

    if all(hasattr(problem, part) for part in ("n_obj", "xl", "xu", "evaluate")):
        _check_real_variables(name, problem)
        lower, upper = _bounds(name, problem.xl, problem.xu)
        raw, objectives = partial(_evaluate_pymoo, problem), problem.n_obj
    else:
        for part in ("evaluate", "lower", "upper"):
            if not hasattr(problem, part):
                raise InputError(f'The problem "{name}" has no `{part}`. {_CONTRACT}')
        has_constraints = getattr(problem, "constraints", None) is not None
        for part in ("evaluate", "constraints") if has_constraints else ("evaluate",):
            if not callable(getattr(problem, part)):
                raise InputError(
                    f'`{part}` of the problem "{name}" is not a function. Make it one that takes '
                    "x shaped (rows, variables) and returns a row of values for each."
                )
        lower, upper = _bounds(name, problem.lower, problem.upper)
        raw, objectives = partial(_evaluate_own, problem), getattr(problem, "objectives", None)
    if not isinstance(objectives, Integral):
        middle = lower + (upper - lower) / 2
        objectives = _objectives(name, raw(middle[None, :])[0], 1).shape[1]
    objectives = int(objectives)
    if not 2 <= objectives <= MOST_OBJECTIVES:
        raise InputError(
            f'The problem "{name}" has {objectives} objective{"s" * (objectives != 1)}. Give it '
            f"2 to {MOST_OBJECTIVES}: a knee is a trade-off between objectives."
        )
    front = problem.front if callable(getattr(problem, "front", None)) else None
    return Problem(name, lower, upper, objectives, _knees(name, problem, objectives), raw, front)


def _evaluate_own(problem: Any, x: Floats) -> tuple[Any, Any]:
    if getattr(problem, "constraints", None) is None:
        return problem.evaluate(x), _UNCONSTRAINED
    return problem.evaluate(x.copy()), problem.constraints(x)


def _evaluate_pymoo(problem: Any, x: Floats) -> tuple[Any, Any]:
    f, g, h = problem.evaluate(x, return_values_of=["F", "G", "H"])
    parts = [] if g is None else [g]
    if h is not None:
        parts.append(np.abs(h) - _EQUALITY_TOLERANCE)
    return f, np.column_stack(parts) if parts else _UNCONSTRAINED


def _check_real_variables(name: str, problem: Any) -> None:
    kind = getattr(problem, "vtype", None)
    if isinstance(problem.xl, dict) or (kind is not None and np.dtype(kind).kind in "biu"):
        raise InputError(
            f'The problem "{name}" has variables that are not real numbers. Use pymoo\'s own '
            "NSGA-II with kpi.pymoo.KpituSurvival, which works with any operators."
        )


def _numbers(name: str, what: str, values: Any) -> Floats:
    with suppress(TypeError, ValueError):
        if values is not None and np.asarray(values).dtype.kind in "biufO":
            return np.array(values, dtype=np.float64, order="C")
    raise InputError(
        f'The problem "{name}" gave {reprlib.repr(values)} as its {what}. Give an array of real '
        "numbers."
    )


def _objectives(name: str, values: Any, rows: int) -> Floats:
    f = _numbers(name, "objectives", values)
    if f.ndim != 2 or len(f) != rows:
        raise InputError(
            f'The problem "{name}" returned objectives shaped {f.shape} for x with {rows} '
            f"row{'s' * (rows != 1)}. Return an array shaped (rows, objectives), with at least two "
            "objectives: np.column_stack([f1, f2])."
        )
    return f


def _bounds(name: str, low: Any, high: Any) -> tuple[Floats, Floats]:
    lower, upper = _numbers(name, "lower bounds", low), _numbers(name, "upper bounds", high)
    if lower.ndim != 1 or lower.shape != upper.shape or len(lower) == 0:
        raise InputError(
            f'The bounds of the problem "{name}" are shaped {lower.shape} and {upper.shape}. Give '
            "`lower` and `upper` one number for each variable."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        usable = np.isfinite(upper - lower) & np.isfinite(upper + lower) & (lower <= upper)
    if not usable.all():
        i = np.argmin(usable)
        raise InputError(
            f'Variable {i} of the problem "{name}" runs from {lower[i]:g} to {upper[i]:g}. Give '
            "finite bounds, the lower one first."
        )
    return lower, upper


def _knees(name: str, problem: Any, objectives: int) -> Floats | None:
    given = getattr(problem, "knees", None)
    if given is None:
        return None
    knees = np.atleast_2d(_numbers(name, "knees", given))
    if knees.shape[1:] != (objectives,) or len(knees) == 0 or not np.isfinite(knees).all():
        raise InputError(
            f'The knees of the problem "{name}" are not finite rows of {objectives} objectives. '
            "Correct `knees`, or set it to None."
        )
    return knees
