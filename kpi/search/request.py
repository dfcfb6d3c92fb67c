"""What the user asks of a search, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError, unknown_name
from kpi.kernels.device import DEVICES
from kpi.methods.catalogue import DEFAULT_METHOD, Method, RowMethod, get_method, name_of

MOST_OBJECTIVES = 50
MOST_CHOSEN_DIVISIONS = 100_000

Maximize: TypeAlias = bool | str | int | Iterable[str | int | bool] | None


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

    @property
    def signs(self) -> Floats:
        """What makes every objective a minimised one."""
        return np.where(self.maximized, -1.0, 1.0)


def make_request(
    objectives: Sequence[str],
    *,
    method: str | RowMethod | None = None,
    maximize: Maximize = False,
    count: int | None = None,
    divisions: int | None = None,
    keep_dominated: bool = False,
    device: str = "auto",
    stability: bool = False,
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
            "--objectives, or transpose the table if each row holds one objective."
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
    divisions = _positive("divisions", divisions)
    if divisions and divisions > MOST_CHOSEN_DIVISIONS:
        raise InputError(
            f"divisions is {divisions:,}, and the limit is {MOST_CHOSEN_DIVISIONS:,}. Choose fewer."
        )
    return Request(
        objectives=tuple(objectives),
        maximized=_maximized(objectives, maximize),
        method_name=name_of(method),
        method=chosen,
        count=_positive("count", count),
        divisions=divisions,
        keep_dominated=bool(keep_dominated),
        device=device,
        stability=bool(stability),
    )


def _positive(name: str, number: Any) -> int | None:
    if number is None:
        return None
    if isinstance(number, bool) or not isinstance(number, Integral) or number < 1:
        raise InputError(
            f"{name} is {number!r}. Give a whole number of 1 or more, or leave it out."
        )
    return int(number)


def _maximized(objectives: Sequence[str], maximize: Maximize) -> Bools:
    m = len(objectives)
    if maximize is None or isinstance(maximize, bool | np.bool_):
        return np.full(m, bool(maximize))
    # A dict or a pandas Series of flags, by name.
    flags = dict(maximize.items()) if hasattr(maximize, "items") else {}
    if isinstance(maximize, Mapping) or any(isinstance(name, str) for name in flags):
        if not all(isinstance(flag, bool | np.bool_) for flag in flags.values()):
            raise InputError("maximize maps names to other things than True and False. Use those.")
        positions = [_position(objectives, name) for name in flags]
        return np.isin(np.arange(m), np.compress(list(flags.values()), positions))
    several = isinstance(maximize, Iterable) and not isinstance(maximize, str)
    columns: list[Any] = list(maximize) if several else [maximize]  # type: ignore[arg-type]
    if columns and all(isinstance(column, bool | np.bool_) for column in columns):
        if len(columns) != m:
            raise InputError(
                f"maximize has {len(columns)} flags for {m} objectives. Give one flag for each, "
                "or name the maximised ones."
            )
        return np.array(columns, bool)
    positions = [_position(objectives, column) for column in columns]
    if len(set(positions)) < len(positions) and not any(isinstance(c, str) for c in columns):
        raise InputError(
            f"maximize gives a position twice in {columns}. Numbers are positions from 0: for "
            "flags, write True and False."
        )
    return np.isin(np.arange(m), positions)


def _position(objectives: Sequence[str], column: Any) -> int:
    m = len(objectives)
    if isinstance(column, str):
        for matches in (
            [j for j in range(m) if objectives[j] == column],
            [j for j in range(m) if objectives[j].strip().casefold() == column.strip().casefold()],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(f'Several objectives are named "{column}". Give its position.')
        raise unknown_name("objective", column, objectives)
    if isinstance(column, bool) or not isinstance(column, Integral) or not -m <= int(column) < m:
        raise InputError(
            f"maximize has {column!r}, which is no objective. Give names, or positions from 0 to "
            f"{m - 1}."
        )
    return int(column) % m
