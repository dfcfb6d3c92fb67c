"""The options of a search. The commands, the flow, the functions and a study all build these."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError, unknown_name
from kpi.kernels.device import DEVICES
from kpi.methods.catalogue import DEFAULT_METHOD, Method, RowMethod, get_method
from kpi.names import Column, Resolver
from kpi.wording import quoted

MOST_OBJECTIVES = 50
MOST_DIVISIONS = 100_000
MOST_VALUES_GATHERED = 200_000_000

# Some of the objectives: all or none, names, positions, or a flag for each.
Objectives: TypeAlias = bool | Column | Iterable[Column | bool] | None


@dataclass(frozen=True)
class SizeLimits:
    """The sizes at which a search changes its strategy. They affect its speed, never its knees."""

    # Up to this many rows, cleaning checks every row and counts the removed ones.
    cleaned_rows: int = 200_000
    # The fewest and most rows in the sample that first removes dominated rows from a large input.
    sieve_rows: tuple[int, int] = 2048, 8192
    # If some rows are dominated and such samples leave at most this many, one process takes all.
    sieved_rows: int = 1_000_000
    # Lazy cleaning checks this many sampled rows at first, and at most this many values a round.
    first_check_rows: int = 2048
    checked_values: int = 1 << 24
    # So few rows are copied to this process, where a round over them costs no messages.
    local_rows: int = 1 << 16
    # Neighbouring shards are joined up to this many values: if all stay in memory, and if not.
    joined_values: tuple[int, int] = 1 << 26, 1 << 23
    # What needs all rows in one process refuses more values than this.
    gathered_values: int = MOST_VALUES_GATHERED


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The keywords of `find_knees`, which describes each.

    Constructing them checks all that can be checked before the input is read. Once its columns are
    known, `resolve` checks the rest, and returns the options in the form that the search takes:
    `objectives`, `by` and `average` are exact names, and every option that concerns single
    objectives is a dict by the objective's position.
    """

    # The columns and rows.
    objectives: Any = None
    maximize: Any = None
    minimize: Any = None
    where: Any = ()
    keep_infeasible: bool = False
    by: Any = None
    average: Any = None
    # For `kpi elbow`, the columns of x and y in place of `objectives`. Either may be None.
    curve: tuple[str | None, str | None] | None = None
    # Whether columns are written as at the command: "cost,mass" is two, and "1" is the first.
    from_command: bool = False

    # The scale.
    log: Any = None
    ranges: Any = None

    # The knees.
    method: str | RowMethod | Method | None = None
    count: int | None = None
    divisions: int | None = None
    sensitivity: float | None = None
    keep_dominated: bool = False
    stability: bool = False
    device: str = "auto"
    size_limits: SizeLimits = SizeLimits()

    # The pick.
    weights: Any = None
    worth: Any = None
    target: Any = None
    limits: Any = None
    shortlist: int | None = None

    def __post_init__(self) -> None:
        fields = vars(self)
        if self.objectives is not None and self.objectives is not True:
            fields["objectives"] = _as_tuple(self.objectives)
        for name in ("maximize", "minimize", "log"):
            fields[name] = _as_flags_or_tuple(name, fields[name])
        for name in ("where", "by", "average"):
            fields[name] = _as_tuple(fields[name])
        for name in ("count", "divisions", "shortlist"):
            fields[name] = _whole_number(name, fields[name])

        if not all(isinstance(condition, str) for condition in self.where):
            raise InputError('where takes conditions as text, as in where=["cost<5000"].')
        if self.device not in DEVICES:
            raise unknown_name("device", self.device, DEVICES)
        if self.divisions and self.divisions > MOST_DIVISIONS:
            raise InputError(
                f"divisions is {self.divisions:,}, and the limit is {MOST_DIVISIONS:,}. "
                "Choose fewer."
            )
        method = self.knee_method
        if self.sensitivity is not None:
            if "sensitivity" not in method.parameters:
                raise InputError(
                    f'The method "{method.name}" has no sensitivity. Leave it out, or choose the '
                    "method prominent."
                )
            fields["sensitivity"] = _finite_number("sensitivity", self.sensitivity)
            if self.sensitivity <= 0:
                raise InputError(f"sensitivity is {self.sensitivity:g}. Give a number above 0.")

    @cached_property
    def knee_method(self) -> Method:
        return get_method(DEFAULT_METHOD if self.method is None else self.method)

    def resolver(self, columns: Collection[str], objectives: Sequence[str] = ()) -> Resolver:
        return Resolver(tuple(columns), tuple(objectives), self.from_command)

    def resolve(
        self,
        objectives: Sequence[str],
        columns: Collection[str] = (),
        declared: Mapping[str, bool] | None = None,
    ) -> Self:
        """Check the options against an input, and return them in the form that the search takes.

        `columns` are all of the input's, in its order. `declared` says, for the objectives whose
        direction the input itself gives, whether they are maximised.
        """
        _check_count(len(objectives), self.knee_method)
        resolver = self.resolver(columns or objectives, objectives)
        by, average = resolver.columns(self.by), resolver.columns(self.average)
        _check_grouping(by, average, objectives)
        log = _flags(resolver, "log", self.log)
        preferences = {
            name: _by_objective(resolver, name, getattr(self, name))
            for name in ("weights", "worth", "target")
        }
        if len(given := [name for name in preferences if preferences[name]]) > 1:
            raise InputError(
                f"{' and '.join(given)} would each decide the pick. Give only one of them."
            )
        return replace(
            self,
            objectives=tuple(objectives),
            maximize=self.directions(resolver, declared or {}),
            minimize=None,
            by=by,
            average=average,
            log=log,
            ranges=_ranges(objectives, _by_objective(resolver, "ranges", self.ranges), log),
            weights=_weights(objectives, preferences["weights"]),
            worth=_worth(resolver, preferences["worth"]),
            target=_target(objectives, preferences["target"], log),
            limits={
                j: _finite_number(f"The limit of {quoted(objectives[j])}", limit)
                for j, limit in _by_objective(resolver, "limits", self.limits).items()
            },
        )

    def directions(self, resolver: Resolver, declared: Mapping[str, bool]) -> dict[int, bool]:
        """Whether it is maximised, for each objective that has a direction.

        Naming an objective overrules "all", which overrules what the input has `declared`.
        """
        names = resolver.objectives
        found = {j: declared[name] for j, name in enumerate(names) if name in declared}
        all_more, all_less = resolver.means_all(self.maximize), resolver.means_all(self.minimize)
        if all_more and all_less:
            raise InputError("--maximize and --minimize both name all objectives. Choose one.")
        if all_more or all_less or self.maximize is False:
            found = dict.fromkeys(range(len(names)), all_more)
        more = {} if all_more else _flags(resolver, "maximize", self.maximize)
        less = {} if all_less else _flags(resolver, "minimize", self.minimize)
        for j in more.keys() & less.keys():
            if more[j] == less[j]:
                raise InputError(
                    f"--maximize and --minimize both name {quoted(names[j])}. Choose one."
                )
        return found | more | {j: not flag for j, flag in less.items()}

    def columns_with_directions(self, columns: Collection[str]) -> list[str]:
        """The columns that `maximize` and `minimize` give by name, and so mean to be objectives."""
        resolver, names = self.resolver(columns), []
        for given in (self.maximize, self.minimize):
            if given and not resolver.means_all(given):
                names += resolver.columns(column for column in given if isinstance(column, str))
        return names

    # The rest is for resolved options.

    @cached_property
    def maximized(self) -> Bools:
        return np.array([self.maximize.get(j, False) for j in range(len(self.objectives))])

    @cached_property
    def signs(self) -> Floats:
        """The factors that make every objective a minimised one."""
        return np.where(self.maximized, -1.0, 1.0)

    @cached_property
    def logarithmic(self) -> Bools:
        return np.array([self.log.get(j, False) for j in range(len(self.objectives))])

    @cached_property
    def range_ends(self) -> Floats:
        """The low and high ends, shaped (2, objectives), and NaN where no range is given."""
        ends = [self.ranges.get(j, (np.nan, np.nan)) for j in range(len(self.objectives))]
        return np.array(ends).T

    @property
    def has_preference(self) -> bool:
        return bool(self.weights or self.worth or self.target)

    def maximizing(self, maximized: Bools) -> Self:
        return replace(self, maximize=dict(enumerate(maximized.tolist())))


def _is_flag(given: Any) -> bool:
    return isinstance(given, bool | np.bool_)


def _as_tuple(given: Any) -> tuple[Any, ...]:
    """None, one item or several, as a tuple."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _as_flags_or_tuple(option: str, given: Any) -> Any:
    """One flag for all objectives, a dict of flags, or a tuple of columns or flags."""
    if _is_flag(given):
        return bool(given)
    flags = dict(given.items()) if hasattr(given, "items") else {}
    # A pandas Series is a dict if its index holds names, and otherwise a list.
    if not isinstance(given, Mapping) and not any(isinstance(key, str) for key in flags):
        return _as_tuple(given)
    if not all(map(_is_flag, flags.values())):
        raise InputError(f"{option} maps names to other things than True and False. Use those.")
    return flags


def _whole_number(option: str, number: Any) -> int | None:
    if number is None:
        return None
    if isinstance(number, bool) or not isinstance(number, Integral) or number < 1:
        raise InputError(
            f"{option} is {number!r}. Give a whole number of 1 or more, or leave it out."
        )
    return int(number)


def _finite_number(what: str, number: Any) -> float:
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{what} is {number!r}. Give a finite number.")
    return float(number)


def _pair(what: str, given: Any, example: str) -> tuple[Any, Any]:
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise InputError(f"{what} is {given!r}. Give a pair, such as {example}.")
    return given[0], given[1]


def _check_count(objectives: int, method: Method) -> None:
    if objectives < 2:
        raise InputError(
            f"A knee is a trade-off between two or more objectives, but there is "
            f"{'only one' if objectives else 'none'}. Give one column for each objective."
        )
    if objectives > MOST_OBJECTIVES:
        raise InputError(
            f"There are {objectives:,} objectives, and the limit is {MOST_OBJECTIVES}. Choose "
            "fewer with --objectives, or transpose the table if each row holds one objective."
        )
    if method.only_objectives not in (None, objectives):
        raise InputError(
            f'The method "{method.name}" works on {method.only_objectives} objectives only, '
            f"and there are {objectives}. Choose another method."
        )


def _check_grouping(by: list[str], average: list[str], objectives: Sequence[str]) -> None:
    for option, names in (("by", by), ("average", average)):
        if named := [name for name in names if name in objectives]:
            raise InputError(
                f"{option} names the objective {quoted(named[0])}. Name another column."
            )
    if len(by) > 1:
        raise InputError(f"by names {len(by)} columns, and takes one column. Choose one.")
    if set(by) & set(average):
        raise InputError(
            f"by and average both name {quoted(by[0])}. Runs are averaged within each group, so "
            "leave it out of average."
        )


def _flags(resolver: Resolver, option: str, given: Any) -> dict[int, bool]:
    """The flag of each objective that `maximize`, `minimize` or `log` mentions."""
    m = len(resolver.objectives)
    if not given:
        return {}
    if resolver.means_all(given):
        return dict.fromkeys(range(m), True)
    if isinstance(given, dict):
        return {j: bool(flag) for j, flag in _by_objective(resolver, option, given).items()}
    if all(map(_is_flag, given)):
        if len(given) != m:
            raise InputError(
                f"{option} has {len(given)} flags for {m} objectives. Give one flag for each, or "
                "name the objectives."
            )
        return dict(enumerate(map(bool, given)))
    positions = [resolver.objective(column) for column in resolver.split(given)]
    if len(set(positions)) < len(positions) and not any(isinstance(c, str) for c in given):
        raise InputError(
            f"{option} gives a position twice in {list(given)}. Numbers are positions from 0: for "
            "flags, write True and False."
        )
    return dict.fromkeys(positions, True)


def _by_objective(resolver: Resolver, option: str, given: Any) -> dict[int, Any]:
    """A dict by name or position, or a list with an item for each objective, by position."""
    m = len(resolver.objectives)
    if given is None:
        return {}
    if hasattr(given, "items"):
        items = [(resolver.objective(column), value) for column, value in given.items()]
    elif isinstance(given, list | tuple | np.ndarray) and len(given) == m:
        items = list(enumerate(given))
    else:
        raise InputError(
            f"{option} is {given!r:.80}. Give a dict by objective, or a list with an item for "
            f"each of the {m} objectives."
        )
    if len(dict(items)) < len(items):
        raise InputError(f"{option} names an objective twice. Name each once.")
    return {j: value for j, value in items if value is not None}


def _ranges(
    names: Sequence[str], given: dict[int, Any], log: dict[int, bool]
) -> dict[int, tuple[float, float]]:
    ranges = {}
    for j, ends in given.items():
        what = f"range of {quoted(names[j])}"
        ends = _pair(f"The {what}", ends, "(0, 5000)")
        low, high = (_finite_number(f"An end of the {what}", end) for end in ends)
        if low >= high:
            raise InputError(
                f"The {what} is {low:g} to {high:g}, which is reversed or empty. Give the lower "
                "end first, also for a maximised objective."
            )
        if log.get(j) and low <= 0:
            raise InputError(f"The {what} starts at {low:g}, which has no logarithm. Raise it.")
        ranges[j] = low, high
    return ranges


def _weights(names: Sequence[str], given: dict[int, Any]) -> dict[int, float]:
    weights = {}
    for j, weight in given.items():
        what = f"The weight of {quoted(names[j])}"
        weights[j] = _finite_number(what, weight)
        if weight < 0:
            raise InputError(
                f"{what} is negative ({weights[j]:g}). Give 0 or more, and maximise the objective "
                "if more of it is better."
            )
    if len(weights) == len(names) and not any(weights.values()):
        raise InputError("Every weight is 0. Give at least one objective a positive weight.")
    return weights


def _worth(resolver: Resolver, given: dict[int, Any]) -> dict[int, tuple[float, int]]:
    """One unit of the key is worth this many units of that other objective."""
    names, worth = resolver.objectives, {}
    for j, trade in given.items():
        what = f"The worth of {quoted(names[j])}"
        rate, other = _pair(what, trade, '(50, "cost")')
        if _finite_number(what, rate) <= 0:
            raise InputError(f"{what} is {rate:g}. Give a positive number: directions sign it.")
        worth[j] = float(rate), resolver.objective(other)
    for start in worth:
        reached = start
        for _ in worth:
            if reached in worth and (reached := worth[reached][1]) == start:
                raise InputError(
                    f"The worth of {quoted(names[start])} is given in terms of itself. Give it "
                    "once, in terms of another objective."
                )
    return worth


def _target(names: Sequence[str], given: dict[int, Any], log: dict[int, bool]) -> dict[int, float]:
    target = {}
    for j, value in given.items():
        what = f"The target for {quoted(names[j])}"
        target[j] = _finite_number(what, value)
        if log.get(j) and value <= 0:
            raise InputError(f"{what} is {value:g}, which has no logarithm. Give a positive one.")
    return target
