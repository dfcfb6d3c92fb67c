"""Units of work, and the names of the files that hold their results."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, Literal

Kind = Literal["front", "identification", "evolution"]

# The tables that each kind of unit writes, in the order in which their files appear.
TABLES_OF: dict[Kind, tuple[str, str]] = {
    "front": ("fronts", "true_knees"),
    "identification": ("knees", "identification"),
    "evolution": ("populations", "runs"),
}

# Written before those, by the runs that record a history.
SNAPSHOTS = "snapshots"
# Worked out from the stored runs, in files that are named like parts.
JUDGED_TABLES = ("indicators", "histories")

# Ends the first word of the key of a unit with snapshots. No other key has two underscores there.
_HISTORY_MARK = "__history."
KEY = r"[\w-]+\.[0-9a-f]{20}"
PART_NAME = re.compile(rf"({KEY})\.(\d+)-(\d+)\.parquet")
_LONGEST_LABEL = 100


@dataclass(frozen=True)
class Entry:
    """An instance, method or algorithm of a spec, with one value for each of its parameters."""

    label: str
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    # The parameters of which the spec lists several values, and the label without them.
    swept: dict[str, Any] = field(default_factory=dict)
    family: str = ""


@dataclass(frozen=True)
class Unit:
    """One instance's front, one method on it, or one algorithm's seeds on it.

    `instance` and `name` are the labels in the tables. `problem` and `part` name what they stand
    for, and `settings` holds everything else that decides the result, as JSON values. Neither the
    labels nor the number of seeds does, so they are no part of the key.
    """

    kind: Kind
    instance: str
    name: str
    settings: Mapping[str, Any]
    seeds: int = 1
    problem: str = ""
    part: str = ""
    # Spares a worker the evaluation that would tell it.
    objectives: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", self.problem or self.instance)
        object.__setattr__(self, "part", self.part or self.name)

    @cached_property
    def key(self) -> str:
        identity = json.dumps([self.kind, self.problem, self.part, self.settings], sort_keys=True)
        label = re.sub(r"[^A-Za-z0-9-]+", "_", f"{self.problem}_{self.part}").strip("_")
        digest = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return (
            label[:_LONGEST_LABEL]
            + (_HISTORY_MARK if self.settings.get("history") else ".")
            + digest
        )

    @property
    def labels(self) -> dict[str, str]:
        """The text in each column that names the unit."""
        return {"instance": self.instance, "method": self.name, "survival": self.name}

    @property
    def all_seeds(self) -> range:
        return range(1, self.seeds + 1)

    def describe(self, seeds: Iterable[int] = ()) -> str:
        """The unit in words, with the given seeds if it has any."""
        if self.kind != "evolution":
            return f"{self.instance}: {'method ' if self.kind != 'front' else ''}{self.name}"
        spans = stretches(seeds)
        words = ", ".join(f"{s[0]}" if len(s) == 1 else f"{s[0]} to {s[-1]}" for s in spans)
        noun = "seed" if sum(map(len, spans)) == 1 else "seeds"
        return f"{self.instance}: algorithm {self.name}" + (f", {noun} {words}" if spans else "")


@dataclass(frozen=True)
class Part:
    """Consecutive seeds of one unit: a file of this name in each of the unit's tables."""

    kind: Kind
    key: str
    seeds: range

    @property
    def file_name(self) -> str:
        return f"{self.key}.{self.seeds[0]:06}-{self.seeds[-1]:06}.parquet"

    @property
    def tables(self) -> tuple[str, ...]:
        return (SNAPSHOTS,) * (_HISTORY_MARK in self.key) + TABLES_OF[self.kind]

    @property
    def paths(self) -> list[str]:
        return [f"{table}/{self.file_name}" for table in self.tables]


def part_named(kind: Kind, file_name: str) -> Part | None:
    match = PART_NAME.fullmatch(file_name)
    if match is None or not 1 <= int(match[2]) <= int(match[3]):
        return None
    part = Part(kind, match[1], range(int(match[2]), int(match[3]) + 1))
    return part if part.file_name == file_name else None


def stretches(seeds: Iterable[int]) -> list[range]:
    """The seeds as ranges of consecutive numbers."""
    groups = groupby(enumerate(sorted(seeds)), lambda pair: pair[1] - pair[0])
    members = ([seed for _, seed in group] for _, group in groups)
    return [range(group[0], group[-1] + 1) for group in members]
