"""What the user asks of a search, checked once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError, unknown_name
from kpi.kernels.device import DEVICES
from kpi.methods.catalogue import DEFAULT_METHOD, Method, RowMethod, get_method, name_of

MOST_OBJECTIVES = 50
MOST_CHOSEN_DIVISIONS = 100_000

# Some of the objectives: all or none, names, positions, or a flag for each.
Objectives: TypeAlias = bool | str | int | Iterable[str | int | bool] | None


@dataclass(frozen=True, eq=False)
class Request:
    objectives: tuple[str, ...]
    maximized: Bools
    method_name: str
    method: Method
    count: int | None
    divisions: int | None
    keep_dominated: bool
    device: str
    stability: bool
    sensitivity: float
    logarithmic: Bools
    # The given low and high ends, shaped (2, objectives), and NaN where none is given.
    ranges: Floats

    @property
    def signs(self) -> Floats:
        """What makes every objective a minimised one."""
        return np.where(self.maximized, -1.0, 1.0)


def make_request(
    objectives: Sequence[str],
    *,
    method: str | RowMethod | None = None,
    maximize: Objectives = False,
    count: int | None = None,
    divisions: int | None = None,
    keep_dominated: bool = False,
    device: str = "auto",
    stability: bool = False,
    sensitivity: float | None = None,
    log: Objectives = (),
    ranges: Mapping[Any, Any] | None = None,
) -> Request:
    m = len(objectives)
    if m < 2:
        raise InputError(
            f"A knee is a trade-off between two or more objectives, but there is "
            f"{'only one' if m else 'none'}. Give one column for each objective."
        )
    if m > MOST_OBJECTIVES:
        raise InputError(
            f"There are {m:,} objectives, and the limit is {MOST_OBJECTIVES}. Choose fewer with "
            "--objectives, or pass --transpose if each row holds one objective."
        )
    method = DEFAULT_METHOD if method is None else method
    chosen = get_method(method)
    if chosen.only_objectives not in (None, m):
        raise InputError(
            f'The method "{name_of(method)}" works on {chosen.only_objectives} objectives only, '
            f"and there are {m}. Choose another method."
        )
    if device not in DEVICES:
        raise unknown_name("device", device, DEVICES)
    divisions = whole_number("divisions", divisions)
    if divisions and divisions > MOST_CHOSEN_DIVISIONS:
        raise InputError(
            f"divisions is {divisions:,}, and the limit is {MOST_CHOSEN_DIVISIONS:,}. Choose fewer."
        )
    if sensitivity is not None:
        if "sensitivity" not in chosen.parameters:
            raise InputError(
                f'The method "{name_of(method)}" has no sensitivity. Leave it out, or choose the '
                "method prominent."
            )
        if finite_number("sensitivity", sensitivity) <= 0:
            raise InputError(f"sensitivity is {sensitivity:g}. Give a number above 0.")
    logarithmic = objective_flags(objectives, log, "log")
    return Request(
        objectives=tuple(objectives),
        maximized=objective_flags(objectives, maximize, "maximize"),
        method_name=name_of(method),
        method=chosen,
        count=whole_number("count", count),
        divisions=divisions,
        keep_dominated=bool(keep_dominated),
        device=device,
        stability=bool(stability),
        sensitivity=float(sensitivity or 1),
        logarithmic=logarithmic,
        ranges=_ranges(objectives, ranges, logarithmic),
    )


def whole_number(name: str, number: Any) -> int | None:
    if number is None:
        return None
    if isinstance(number, bool) or not isinstance(number, Integral) or number < 1:
        raise InputError(
            f"{name} is {number!r}. Give a whole number of 1 or more, or leave it out."
        )
    return int(number)


def finite_number(what: str, number: Any) -> float:
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{what} is {number!r}. Give a finite number.")
    return float(number)


def pair(what: str, given: Any, example: str) -> tuple[Any, Any]:
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise InputError(f"{what} is {given!r}. Give a pair, such as {example}.")
    return given[0], given[1]


def by_objective(objectives: Sequence[str], given: Any, argument: str) -> dict[int, Any]:
    """A mapping from names or positions, or a list with an item for each objective, by position."""
    if given is None:
        return {}
    if hasattr(given, "items"):
        items = [(position(objectives, key, argument), value) for key, value in given.items()]
    elif isinstance(given, list | tuple | np.ndarray) and len(given) == len(objectives):
        items = list(enumerate(given))
    else:
        raise InputError(
            f"{argument} is {given!r:.80}. Give a dict by objective, or a list with an item for "
            f"each of the {len(objectives)} objectives."
        )
    if len(dict(items)) < len(items):
        raise InputError(f"{argument} names an objective twice. Name each once.")
    return {objective: value for objective, value in items if value is not None}


def _ranges(objectives: Sequence[str], ranges: Any, logarithmic: Bools) -> Floats:
    ends = np.full((2, len(objectives)), np.nan)
    for objective, given in by_objective(objectives, ranges, "ranges").items():
        what = f'range of "{objectives[objective]}"'
        both = pair(f"The {what}", given, "(0, 5000)")
        ends[:, objective] = low, high = [finite_number(f"An end of the {what}", e) for e in both]
        if low >= high:
            raise InputError(
                f"The {what} is {low:g} to {high:g}, which is reversed or empty. Give the lower "
                "end first, also for a maximised objective."
            )
        if logarithmic[objective] and low <= 0:
            raise InputError(f"The {what} starts at {low:g}, which has no logarithm. Raise it.")
    return ends


def objective_flags(objectives: Sequence[str], chosen: Objectives, argument: str) -> Bools:
    m = len(objectives)
    if chosen is None or isinstance(chosen, bool | np.bool_):
        return np.full(m, bool(chosen))
    # A dict or a pandas Series of flags, by name.
    flags = dict(chosen.items()) if hasattr(chosen, "items") else {}
    if isinstance(chosen, Mapping) or any(isinstance(name, str) for name in flags):
        if not all(isinstance(flag, bool | np.bool_) for flag in flags.values()):
            raise InputError(
                f"{argument} maps names to other things than True and False. Use those."
            )
        positions = [position(objectives, name, argument) for name in flags]
        return np.isin(np.arange(m), np.compress(list(flags.values()), positions))
    columns = as_list(chosen)
    if columns and all(isinstance(column, bool | np.bool_) for column in columns):
        if len(columns) != m:
            raise InputError(
                f"{argument} has {len(columns)} flags for {m} objectives. Give one flag for each, "
                "or name the objectives."
            )
        return np.array(columns, bool)
    positions = [position(objectives, column, argument) for column in columns]
    if len(set(positions)) < len(positions) and not any(isinstance(c, str) for c in columns):
        raise InputError(
            f"{argument} gives a position twice in {columns}. Numbers are positions from 0: for "
            "flags, write True and False."
        )
    return np.array([j in positions for j in range(m)])


def as_list(given: Any) -> list[Any]:
    """None, one name or position, or several, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def position(names: Sequence[str], column: Any, argument: str, kind: str = "objective") -> int:
    """The position of a column that `argument` gives by name, in any letter case, or position."""
    m = len(names)
    if isinstance(column, str):
        for matches in (
            [j for j in range(m) if names[j] == column],
            [j for j in range(m) if names[j].strip().casefold() == column.strip().casefold()],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(f'Several {kind}s are named "{column}". Give its position.')
        raise unknown_name(kind, column, names)
    if isinstance(column, bool) or not isinstance(column, Integral) or not -m <= int(column) < m:
        raise InputError(
            f"{argument} has {column!r}, which is no {kind}. Give names, or positions from 0 to "
            f"{m - 1}."
        )
    return int(column) % m
