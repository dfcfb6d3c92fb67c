"""Units of work, and the names of the files that hold their results."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

Kind = Literal["front", "identification", "evolution"]

# The tables that each kind of unit writes, in the order in which their files appear.
TABLES_OF: dict[Kind, tuple[str, str]] = {
    "front": ("fronts", "true_knees"),
    "identification": ("knees", "identification"),
    "evolution": ("populations", "runs"),
}

_PART_NAME = re.compile(r"([\w-]+\.[0-9a-f]{20})\.(\d+)-(\d+)\.parquet")
_LONGEST_LABEL = 100


@dataclass(frozen=True)
class Unit:
    """One instance's front, one method on it, or one survival's seeds on it.

    `settings` holds everything else that decides the result, as JSON values. The number of seeds
    does not, so it is no part of the key.
    """

    kind: Kind
    instance: str
    name: str
    settings: Mapping[str, Any]
    seeds: int = 1

    @property
    def key(self) -> str:
        identity = json.dumps([self.kind, self.instance, self.name, self.settings], sort_keys=True)
        label = re.sub(r"[^A-Za-z0-9-]+", "_", f"{self.instance}_{self.name}").strip("_")
        digest = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return f"{label[:_LONGEST_LABEL]}.{digest}"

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
        return f"{self.instance}: survival {self.name}" + (f", {noun} {words}" if spans else "")


@dataclass(frozen=True)
class Part:
    """Consecutive seeds of one unit: a file of this name in each of the unit's two tables."""

    kind: Kind
    key: str
    seeds: range

    @property
    def file_name(self) -> str:
        return f"{self.key}.{self.seeds[0]:06}-{self.seeds[-1]:06}.parquet"

    @property
    def paths(self) -> list[str]:
        return [f"{table}/{self.file_name}" for table in TABLES_OF[self.kind]]


def part_named(kind: Kind, file_name: str) -> Part | None:
    match = _PART_NAME.fullmatch(file_name)
    if match is None or int(match[2]) > int(match[3]):
        return None
    return Part(kind, match[1], range(int(match[2]), int(match[3]) + 1))


def stretches(seeds: Iterable[int]) -> list[range]:
    """The seeds as ranges of consecutive numbers."""
    groups = groupby(enumerate(sorted(seeds)), lambda pair: pair[1] - pair[0])
    members = ([seed for _, seed in group] for _, group in groups)
    return [range(group[0], group[-1] + 1) for group in members]
