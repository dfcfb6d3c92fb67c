"""pymoo's problems: by name, their fronts, and variables that are not real numbers."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import partial
from importlib.util import find_spec
from inspect import signature
from itertools import count
from math import comb
from pathlib import Path
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.kernels.lattice import weights_of
from kpi.problems.variables import Kind

PYMOO = "pymoo:"
_FRONT_ROWS = 500
# WFG's front starts from all 2^k corners of its position variables.
_MOST_WFG_POSITIONS = 18
_offline_lock = threading.Lock()


def require_pymoo(name: str) -> None:
    if find_spec("pymoo") is None:
        raise InputError(f'"{name}" needs pymoo. Install it with: pip install pymoo')


def named_problem(name: str, parameters: Mapping[str, Any]) -> Any:
    """Return pymoo's problem for "pymoo:NAME"."""
    require_pymoo(name)
    from pymoo.problems import get_problem

    try:
        problem = get_problem(name.removeprefix(PYMOO), **parameters)
    except Exception as error:
        raise InputError(
            f'pymoo cannot make the problem "{name}" ({error}). Check its name and parameters '
            "against pymoo's `get_problem`."
        ) from error
    # pymoo files away the keywords that no constructor takes.
    for unknown in parameters.keys() & problem.data.keys():
        raise InputError(f'The problem "{name}" has no parameter "{unknown}". Leave it out.')
    return problem


def variable_kind(problem: Any) -> str:
    """Return "real", "integer", "binary" or "mixed"."""
    if isinstance(problem.xl, dict):
        return "mixed"
    kind = np.dtype(getattr(problem, "vtype", None) or float).kind
    return {"b": "binary", "i": "integer", "u": "integer"}.get(kind, "real")


def kinds_of(problem: Any) -> Ints | None:
    """Return each variable's `Kind`, or None if all are real."""
    if (kind := variable_kind(problem)) == "mixed":
        return np.array(list(map(_kind, problem.vars.values())), dtype=np.int64)
    kinds = {"binary": Kind.CHOICE, "integer": Kind.WHOLE}
    return np.full(problem.n_var, kinds[kind], np.int64) if kind in kinds else None


def _kind(variable: Any) -> Kind:
    if hasattr(variable, "options") or variable.vtype is bool:
        return Kind.CHOICE
    return Kind.WHOLE if variable.vtype is int else Kind.REAL


def bounds_of(problem: Any) -> tuple[Any, Any]:
    """Return the bounds of the variables, as `as_numbers` gives them."""
    kind = variable_kind(problem)
    if kind == "mixed":
        spans = [_span(variable) for variable in problem.vars.values()]
        return [low for low, _ in spans], [high for _, high in spans]
    if kind == "binary":
        return np.zeros(problem.n_var), np.ones(problem.n_var)
    return problem.xl, problem.xu


def _span(variable: Any) -> tuple[Any, Any]:
    if hasattr(variable, "options"):
        return 0, len(variable.options) - 1
    return (0, 1) if variable.vtype is bool else variable.bounds


def as_numbers(problem: Any, x: Any) -> Floats:
    """Return rows of variables as floats. A choice becomes its position among the options."""
    if problem is not None and variable_kind(problem) == "mixed":
        variables = problem.vars.items()
        x = [
            [
                list(v.options).index(row[n]) if hasattr(v, "options") else row[n]
                for n, v in variables
            ]
            for row in x
        ]
    return np.array(x, dtype=np.float64)


def from_numbers(problem: Any, x: Floats) -> Any:
    """Undo `as_numbers`."""
    if (kind := variable_kind(problem)) != "mixed":
        return x if kind == "real" else x.astype(problem.vtype)
    variables = problem.vars.items()
    rows = [
        {
            name: v.options[int(number)] if hasattr(v, "options") else v.vtype(number)
            for (name, v), number in zip(variables, row, strict=True)
        }
        for row in x
    ]
    return np.array(rows, dtype=object)


def reference_directions(objectives: int, most: int) -> Floats:
    """Return the densest lattice of Das and Dennis with at most `most` directions.

    A lattice without inner points gets a second layer at half the scale, as in Deb and Jain (2014).
    """

    def layer(room: int) -> tuple[Floats, int]:
        sizes = (comb(h + objectives, objectives - 1) for h in count())
        divisions = next(h for h, larger in enumerate(sizes) if larger > room)
        keys = np.arange(comb(divisions + objectives - 1, objectives - 1))
        weights = weights_of(keys, objectives, divisions)
        # In pymoo's order, which decides ties.
        return weights[np.lexsort(weights.T[::-1])] / divisions, divisions

    outer, divisions = layer(max(most, objectives))
    if divisions >= objectives or most - len(outer) < objectives:
        return outer
    return np.vstack([outer, layer(most - len(outer))[0] / 2 + 0.5 / objectives])


def known_front(problem: Any, points: int | None = None) -> Floats:
    """Return the front that pymoo knows, the same on every call, or else no rows."""
    unknown, problem = np.empty((0, problem.n_obj)), copy(problem)
    if hasattr(problem, "_rand_optimal_position"):
        if problem.k > _MOST_WFG_POSITIONS:
            return unknown
        draw, random = problem._rand_optimal_position, np.random.default_rng(0)
        problem._rand_optimal_position = partial(draw, random_state=random)
    options: dict[str, Any] = {}
    if points or problem.n_obj > 3:
        taken, rows = signature(problem._calc_pareto_front).parameters, points or _FRONT_ROWS
        options = {name: rows for name in ("n_points", "n_pareto_points") if name in taken}
        if "ref_dirs" in taken:
            options = {"ref_dirs": reference_directions(problem.n_obj, rows)}
    try:
        with _offline():
            front = np.array(problem.pareto_front(use_cache=False, **options), dtype=np.float64)
    except Exception:  # pymoo says "not implemented" with a plain Exception.
        return unknown
    return front[np.isfinite(front).all(axis=1)] if front.shape[1:] == (problem.n_obj,) else unknown


@contextmanager
def _offline() -> Iterator[None]:
    """pymoo downloads some fronts. A study reads only those that are on the machine already."""
    from pymoo.util.remote import Remote

    remote = Remote.get_instance()

    def load(*path: str, **options: Any) -> Any:
        Path(remote.folder, *path).stat()
        return Remote.load(remote, *path, **options)

    with _offline_lock:
        remote.load = load
        try:
            yield
        finally:
            del remote.load
