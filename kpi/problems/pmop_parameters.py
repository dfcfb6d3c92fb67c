"""The parameters of PMOP that a user may set, under the names that its authors gave them."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from kpi.errors import InputError, unknown_name
from kpi.problems.definition import PmopProblem, surface
from kpi.problems.pmop import knee_function
from kpi.problems.true_knees import scanned_positions

# Name: the field of `Pmop`, and the range within which the knees can be found exactly.
_PARAMETERS = {
    "A": ("frequency", 0.1, 100),
    "B": ("bias", 0.1, 10),
    "s": ("s", -10, 10),
    "p": ("shape_bias", 0.1, 10),
    "l": ("phase", 1, 1000),
}


def parameters_of(problem: PmopProblem) -> dict[str, float]:
    return {name: getattr(problem.pmop, field) for name, (field, _, _) in _PARAMETERS.items()}


def with_parameters(problem: PmopProblem, parameters: Mapping[str, Any]) -> PmopProblem:
    """Return the problem with these parameters, once they are checked."""
    fields: dict[str, Any] = {}
    for name, value in parameters.items():
        if name not in _PARAMETERS:
            raise unknown_name("parameter of PMOP", name, _PARAMETERS)
        field, low, high = _PARAMETERS[name]
        if isinstance(value, bool) or not (isinstance(value, Real) and low <= float(value) <= high):
            raise InputError(f'"{name}" is {value!r:.60}. Give a number from {low} to {high}.')
        fields[field] = float(value)
    changed = problem._replace(pmop=problem.pmop._replace(**fields))
    if changed != problem:
        _check_surface(changed)
    return changed


def _check_surface(problem: PmopProblem) -> None:
    """Where the surface is not positive, a larger distance would make a row better."""
    k = partial(knee_function, problem.pmop)
    lowest, *_, highest = sorted(scanned_positions(problem), key=k)
    ends = np.repeat([[lowest], [highest]], problem.objectives - 1, axis=1)
    sizes = surface(problem, ends).sum(axis=1)
    if k(lowest) <= 0 or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(
            'The dips are so deep that some objectives are negative or infinite. Raise "s".'
        )
