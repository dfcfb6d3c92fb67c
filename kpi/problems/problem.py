"""Whatever a user calls a problem, checked and in one shape."""

import reprlib
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.plugins import check_parameters, is_plugin, load_plugin
from kpi.problems.catalogue import get_instance, varied
from kpi.problems.instance import Instance
from kpi.problems.pymoo_problems import (
    PYMOO,
    bounds_of,
    from_numbers,
    kinds_of,
    known_front,
    named_problem,
    variable_kind,
)
from kpi.problems.simulator import Simulator
from kpi.problems.variables import Kind

MOST_OBJECTIVES = 50
# pymoo's own tolerance for an equality constraint.
_EQUALITY_TOLERANCE = 1e-4
_MOST_PROBES = 10
# Unlike None, no user returns it by mistake. Unlike `object()`, it is itself when unpickled.
_UNCONSTRAINED = Ellipsis
_CONSTRAINT_RULE = "Return at most 0 where a constraint holds, and more where it does not."
_CONTRACT = (
    "A problem is a `kpi.Problem`, an instance's name, a pymoo problem, or an object with "
    "`lower`, `upper` and `evaluate(x)`."
)


@dataclass(frozen=True, eq=False)
class NumericProblem:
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
    # Set for a pymoo problem, which pymoo's algorithms get as it is.
    source: Any = None
    constrained: bool = False
    # Set for a `kpi.Problem`. It has no use for `raw`, and its x holds its variables' codes.
    simulator: Simulator | None = None
    # Each variable's `Kind`, unless all are real.
    kinds: Ints | None = None
    # The designs to start from.
    initial: Floats | None = None
    # How long the evaluation took that told the number of objectives, if one was needed.
    probe_seconds: float = 0.0

    @property
    def variable_kind(self) -> str:
        """How pymoo's algorithms must vary it."""
        return "real" if self.source is None else variable_kind(self.source)

    def rounded(self, x: Floats) -> Floats:
        """Return the nearest rows that stand for designs: one row for each design."""
        if self.simulator:
            return self.simulator.codes(self.simulator.designs(x))
        if self.kinds is None:
            return x
        return np.where(self.kinds == Kind.REAL, x, np.rint(x.clip(self.lower, self.upper))) + 0.0

    def free_violation(self, x: Floats) -> Floats:
        """Return the violation that each row is known to have without being evaluated."""
        return self.simulator.free_violation(x) if self.simulator else np.zeros(len(x))

    def starting_from(self, designs: Any) -> "NumericProblem":
        x = np.atleast_2d(_numbers(self.name, "initial designs", designs))
        if x.shape[1:] != self.lower.shape:
            raise InputError(
                f"`initial` is shaped {x.shape}. Give it a row of {len(self.lower)} variables for "
                "each design."
            )
        is_valid = (self.lower <= x) & (x <= self.upper) & (x == self.rounded(x))
        for row, column in np.argwhere(~is_valid):
            kind = "a number" if self.kinds is None or not self.kinds[column] else "a whole number"
            raise InputError(
                f"initial[{row}, {column}] is {x[row, column]:g}. It must be {kind} from "
                f"{self.lower[column]:g} to {self.upper[column]:g}."
            )
        return replace(self, initial=x if len(x) else None)

    def as_arrays(self, returned: tuple[Any, Any], rows: int) -> tuple[Floats, Floats]:
        """Check the shapes of what `raw` returned, and give the objectives and constraints."""
        f = _objectives(self.name, returned[0], rows)
        if f.shape[1] != self.objectives:
            raise InputError(
                f'The problem "{self.name}" returned {f.shape[1]} objectives, not '
                f"{self.objectives}. Return the same number on every call."
            )
        return f, self._constraints(returned[1], rows)

    def _constraints(self, constraints: Any, rows: int) -> Floats:
        if constraints is _UNCONSTRAINED:
            return np.zeros((rows, 0))
        g = _numbers(self.name, "constraints", constraints)
        if np.asarray(constraints).dtype == np.bool_:
            raise InputError(
                f'The problem "{self.name}" returned True and False as constraints, which could '
                f"mean either. {_CONSTRAINT_RULE}"
            )
        if g.ndim not in (1, 2) or len(g) != rows:
            raise InputError(
                f'The problem "{self.name}" returned constraints shaped {g.shape} for {rows} '
                "rows. Return an array shaped (rows, constraints)."
            )
        return g if g.ndim == 2 else g[:, None]


def violation_of(constraints: Floats) -> Floats:
    """A row's violation is the sum of its constraint values above 0."""
    violation: Floats = np.maximum(constraints, 0.0).sum(axis=1)
    return violation


def as_problem(
    problem: Any, parameters: Mapping[str, Any] = {}, objectives: int | None = None
) -> NumericProblem:
    """Resolve and check an instance, a pymoo problem, a user's object, or the name of one.

    A class or function in a problem's place is called with the parameters. Unless `objectives` or
    the object states their number, it is evaluated in the middle of its bounds to learn that.
    """
    if isinstance(problem, NumericProblem):
        return problem
    name = problem if isinstance(problem, str) else None
    problem = _made(problem, parameters)
    if isinstance(problem, Instance):
        sizes = problem.lower, problem.upper, problem.objectives
        raw = partial(_evaluate_own, problem)
        return NumericProblem(problem.name, *sizes, problem.knees, raw, problem.front, problem)
    if isinstance(problem, Simulator):
        return _of_simulator(name or getattr(problem.function, "__name__", "problem"), problem)
    name, source, kinds, seconds = name or type(problem).__name__, None, None, 0.0
    front = problem.front if callable(getattr(problem, "front", None)) else None

    if all(hasattr(problem, part) for part in ("n_obj", "xl", "xu", "evaluate")):
        lower, upper = _bounds(name, *bounds_of(problem))
        raw, stated, source = partial(_evaluate_pymoo, problem), problem.n_obj, problem
        constrained, kinds = bool(getattr(problem, "n_constr", 0)), kinds_of(problem)
        if front is None and hasattr(problem, "_calc_pareto_front"):
            front = partial(known_front, problem)
    else:
        for part in ("evaluate", "lower", "upper"):
            if not hasattr(problem, part):
                raise InputError(f'The problem "{name}" has no `{part}`. {_CONTRACT}')
        constrained = getattr(problem, "constraints", None) is not None
        for part in ("evaluate", "constraints") if constrained else ("evaluate",):
            if not callable(getattr(problem, part)):
                raise InputError(
                    f'`{part}` of the problem "{name}" is not a function. Make it one that takes '
                    "x shaped (rows, variables) and returns a row of values for each."
                )
        lower, upper = _bounds(name, problem.lower, problem.upper)
        raw, stated = partial(_evaluate_own, problem), getattr(problem, "objectives", None)
    if isinstance(stated, Integral):
        objectives = int(stated)
    elif objectives is None:
        start = time.perf_counter()
        objectives = _objectives(name, _probe(raw, lower, upper), 1).shape[1]
        seconds = time.perf_counter() - start
    if not 2 <= objectives <= MOST_OBJECTIVES:
        raise InputError(
            f'The problem "{name}" has {objectives} objective{"s" * (objectives != 1)}. Give it '
            f"2 to {MOST_OBJECTIVES}: a knee is a trade-off between objectives."
        )
    knees = _knees(name, problem, objectives)
    more: dict[str, Any] = {"constrained": constrained, "kinds": kinds, "probe_seconds": seconds}
    return NumericProblem(name, lower, upper, objectives, knees, raw, front, None, source, **more)


def _of_simulator(name: str, simulator: Simulator) -> NumericProblem:
    variables = simulator.variables.values()
    lower, upper = np.array([variable.bounds for variable in variables]).T.copy()
    kinds = np.array([variable.kind for variable in variables], dtype=np.int64)
    initial = [*(evaluation.design for evaluation in simulator.known), *simulator.untried]
    return NumericProblem(
        name,
        lower,
        upper,
        len(simulator.objectives),
        knees=None,
        raw=_refuse_arrays,
        constrained=bool(simulator.constraints),
        simulator=simulator,
        kinds=kinds if kinds.any() else None,
        initial=simulator.codes(initial) if initial else None,
    )


def _refuse_arrays(x: Floats) -> tuple[Any, Any]:
    raise InputError("A `kpi.Problem` is evaluated by `kpi.evolve` or by a study. Use one of them.")


def _made(problem: Any, parameters: Mapping[str, Any]) -> Any:
    name = problem if isinstance(problem, str) else getattr(problem, "__name__", problem)
    if isinstance(problem, str):
        if name.startswith(PYMOO):
            return named_problem(name, parameters)
        if not is_plugin(name):
            return varied(get_instance(name), parameters)
        problem = load_plugin(name)
    if not (isinstance(problem, type) or (callable(problem) and not hasattr(problem, "evaluate"))):
        if parameters:
            raise InputError(
                f'The problem "{name}" takes no parameters, such as "{next(iter(parameters))}". '
                "Leave them out, or name a class or function that makes a problem."
            )
        return problem
    if parameters:
        check_parameters(name, problem, **parameters)
    try:
        return problem(**parameters)
    except TypeError as error:
        given = "from these parameters" if parameters else "without arguments"
        raise InputError(
            f'The problem "{name}" cannot be built {given} ({error}). Build it yourself and give '
            f"that object. {_CONTRACT}"
        ) from error


def _probe(raw: Callable[[Floats], tuple[Any, Any]], lower: Floats, upper: Floats) -> Any:
    """Return the objectives in the middle of the bounds or, if that fails, at some other place."""
    try:
        return raw((lower + (upper - lower) / 2)[None, :])[0]
    except Exception:
        for x in np.random.default_rng(0).uniform(lower, upper, (_MOST_PROBES, 1, len(lower))):
            with suppress(Exception):
                return raw(x)[0]
        raise


def _evaluate_own(problem: Any, x: Floats) -> tuple[Any, Any]:
    if getattr(problem, "constraints", None) is None:
        return problem.evaluate(x), _UNCONSTRAINED
    return problem.evaluate(x.copy()), problem.constraints(x)


def _evaluate_pymoo(problem: Any, x: Floats) -> tuple[Any, Any]:
    f, g, h = problem.evaluate(from_numbers(problem, x), return_values_of=["F", "G", "H"])
    parts = [] if g is None else [g]
    if h is not None:
        parts.append(np.abs(h) - _EQUALITY_TOLERANCE)
    return f, np.column_stack(parts) if parts else _UNCONSTRAINED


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
