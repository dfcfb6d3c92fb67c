"""The entries that make up each sweep of a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kpi.store.units import Entry


@dataclass(frozen=True)
class Point:
    label: str
    # Entries that differ only in the swept parameter share a line.
    line: str
    # None for a default that is not known, as where it depends on the problem.
    value: Any
    is_default: bool


@dataclass(frozen=True)
class Sweep:
    family: str
    parameter: str
    points: list[Point]


def find_sweeps(entries: Sequence[Entry]) -> list[Sweep]:
    """Return a sweep for each list of values in the spec.

    Entries that are listed apart join it if they differ from its own only in swept parameters. So
    does the plain name, which has the default value.
    """
    members: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        for parameter in entry.swept:
            members.setdefault((entry.family, parameter), []).append(entry)
    sweeps = []
    for (family, parameter), own in members.items():
        points = [_point(entry, _line(entry, parameter), parameter) for entry in own]
        for entry in entries:
            if not entry.swept and _is_variant(entry, own[0]):
                alike = (one for one in own if _agree(entry, one, {parameter}))
                line = next((_line(one, parameter) for one in alike), entry.label)
                point = _point(entry, line, parameter)
                if not any((one.line, one.value) == (line, point.value) for one in points):
                    points.append(point)
        if len(points) > 1:
            sweeps.append(Sweep(family, parameter, points))
    return sweeps


def _point(entry: Entry, line: str, parameter: str) -> Point:
    default = entry.defaults.get(parameter)
    value = entry.parameters.get(parameter, default)
    return Point(entry.label, line, value, value == default)


def _line(entry: Entry, parameter: str) -> str:
    others = ", ".join(f"{k}={value}" for k, value in entry.swept.items() if k != parameter)
    return f"{entry.family} ({others})" if others else entry.family


def _is_variant(entry: Entry, member: Entry) -> bool:
    return entry.name == member.name and _agree(entry, member, set(member.swept))


def _agree(entry: Entry, other: Entry, except_in: set[str]) -> bool:
    first, second = (one.defaults | one.parameters for one in (entry, other))
    return all(first.get(key) == second.get(key) for key in {*first, *second} - except_in)
