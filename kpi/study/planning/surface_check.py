"""Whether a run made elsewhere solved a built-in instance, as far as its variables show."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.problems import Instance, get_instance, instance_names
from kpi.problems.instance import STANDARD

# A share of a row's largest objective. Numbers with six digits stay well within it.
_TOLERANCE = 1e-3
# A file whose numbers all end within so many decimals has been rounded.
_ROUNDED_DECIMALS = range(3, 9)


def check_surface(path: Path, label: str, instance: Instance, x: Floats, f: Floats) -> bool:
    """Refuse objectives that are not the instance's at these variables.

    Return whether they are right only with the distance functions of the PMOP authors' MATLAB code.
    """
    is_off = _are_off(instance.evaluate, x, f)
    if not is_off.any() or _fits_matlab(instance, x, f):
        return bool(is_off.any())
    row = int(np.argmax(is_off))
    fitting = next((other for other in _siblings(instance) if _fits(other, x, f)), None)
    remedy = (
        f"They are those of {fitting.name}, so name that instance in the spec."
        if fitting
        else "Set the problem's parameters alike in both programs, and save all digits."
    )
    raise InputError(
        f"{path} is not a run of {label}: {is_off.sum():,} of its {len(f):,} rows do not have the "
        f"objectives that their variables give. One has {_shown(f[row])} instead of "
        f"{_shown(instance.evaluate(x[[row]])[0])}. {remedy}"
    )


def _fits(instance: Instance, x: Floats, f: Floats) -> bool:
    return not _are_off(instance.evaluate, x, f).any() or _fits_matlab(instance, x, f)


def _fits_matlab(instance: Instance, x: Floats, f: Floats) -> bool:
    return not _are_off(partial(_as_in_matlab, instance), x, f).any()


def _as_in_matlab(instance: Instance, x: Floats) -> Floats:
    """The objectives by the authors' code, which has our surfaces and three other distances."""
    name, f, surface = _problem_name(instance.name), instance.evaluate(x), instance.surface(x)
    if name == "PMOP1":
        return surface
    if name == "PMOP7":
        y = x[:, instance.objectives - 1 :]
        waves = np.cos(y / np.sqrt(np.arange(y.shape[1]) + 1)).prod(axis=1)
        distance = 1 + instance.variables * (y**2).sum(axis=1) / 4000 + waves
        return np.asarray(surface * (1 + distance[:, None]))
    if name == "PMOP10":
        f[:, 1::2] = surface[:, 1::2]
    return f


def _are_off(evaluate: Callable[[Floats], Floats], x: Floats, f: Floats) -> Bools:
    """Mark the rows whose objectives differ from their variables' by more than rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        expected = evaluate(x)
        slack = _TOLERANCE * np.abs(expected).max(axis=1, keepdims=True) + _last_digit(f)
        if digit := _last_digit(x):
            for step in digit * np.eye(x.shape[1]):
                changes = (np.abs(evaluate(x + sign * step) - expected) for sign in (1, -1))
                slack = slack + np.fmax(*changes)
        return np.asarray(~(np.abs(f - expected) <= slack).all(axis=1))


def _last_digit(values: Floats) -> float:
    rounded = (d for d in _ROUNDED_DECIMALS if np.array_equal(values.round(d), values))
    return next((10.0**-decimals for decimals in rounded), 0.0)


def _siblings(instance: Instance) -> list[Instance]:
    """The built-in instances of the same problem and size, the standard one first."""
    ending = f"-m{instance.objectives}"
    names = [*instance_names(STANDARD + ending), *instance_names(ending)]
    return [get_instance(n) for n in names if _problem_name(n) == _problem_name(instance.name)]


def _problem_name(instance: str) -> str:
    return instance.split("-")[1]


def _shown(row: Floats) -> str:
    return f"({', '.join(f'{value:.4g}' for value in row)})"
