"""The units into which a study divides its work: a typed record of each, and its key."""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, TypeVar

KEY = r"[\w-]+\.[0-9a-f]{20}"
_LONGEST_KEY_PREFIX = 100
_BUDGET_SETTINGS = ("evaluations", "generations", "history")


@dataclass(frozen=True)
class Entry:
    """An instance, method or algorithm of a spec, with one value for each of its parameters."""

    label: str
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    # The parameters of which the spec lists several values, and the label without them.
    swept: dict[str, Any] = field(default_factory=dict)
    family: str = ""
    # The defaults, where known, of the parameters that the spec sweeps under this name.
    defaults: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Unit(ABC):
    """One piece of a study on one instance. It has a result for each of its seeds.

    Its key is a digest of all that decides those results. The labels and the number of seeds do
    not, so a store keeps its results when they change.
    """

    kind: ClassVar[str]

    # The labels of the instance, and of the method or algorithm.
    instance: str
    name: str
    problem: str
    problem_parameters: Mapping[str, Any] = field(default_factory=dict)
    seeds: int = 1
    # The version of kpi's own results, and a digest of each plug-in's code.
    version: int = 1
    code: tuple[str, ...] = ()
    # Tells apart the units of two labels that stand for the same work.
    copy: int = 0
    # If known, it spares a worker the evaluation that would tell it.
    objectives: int | None = field(default=None, compare=False)

    @property
    @abstractmethod
    def computed_by(self) -> str:
        """The name of the method or the algorithm."""

    @property
    @abstractmethod
    def tables(self) -> tuple[str, ...]:
        """The tables that hold its results, in the order in which they are written."""

    @abstractmethod
    def describe(self, seeds: Iterable[int] = ()) -> str:
        """Return the unit in words, with the given seeds if it is an algorithm's."""

    @property
    def settings(self) -> dict[str, Any]:
        """The fields that the key digests, as JSON values.

        Optional ones are left out unless they are set, so that adding one changes no key.
        """
        optional = _those_set(code=list(self.code), problem=self.problem_parameters, copy=self.copy)
        return {"version": self.version, **self._own_settings(), **optional}

    @abstractmethod
    def _own_settings(self) -> dict[str, Any]: ...

    @cached_property
    def key(self) -> str:
        digest = json_digest([self.kind, self.problem, self.computed_by, self.settings])
        return f"{self._key_prefix()}.{digest}"

    def _key_prefix(self) -> str:
        words = re.sub(r"[^A-Za-z0-9-]+", "_", f"{self.problem}_{self.computed_by}")
        return words.strip("_")[:_LONGEST_KEY_PREFIX]

    @property
    def labels(self) -> dict[str, str]:
        """The text in each column that names the unit."""
        return {"instance": self.instance, "method": self.name, "survival": self.name}

    @property
    def all_seeds(self) -> range:
        return range(1, self.seeds + 1)


@dataclass(frozen=True)
class FrontSource:
    """Where an instance's front and true knees come from."""

    # The rows to generate. None stands for the problem's usual front.
    points: int | None = None
    # The digest of a front that the spec gives as a file.
    front: str | None = None
    # "exact", "grid", or the digest of knees that the spec gives as a file.
    knees: str = "exact"


@dataclass(frozen=True, kw_only=True)
class FrontUnit(Unit):
    """An instance's front and true knees."""

    kind = "front"
    name: str = "front"
    source: FrontSource = FrontSource()

    @property
    def computed_by(self) -> str:
        return "front"

    @property
    def tables(self) -> tuple[str, ...]:
        return "fronts", "true_knees"

    def describe(self, seeds: Iterable[int] = ()) -> str:
        return f"{self.instance}: front"

    def _own_settings(self) -> dict[str, Any]:
        return dict(vars(self.source))


@dataclass(frozen=True, kw_only=True)
class IdentificationUnit(Unit):
    """The knees that one method finds on an instance's front."""

    kind = "identification"
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    source: FrontSource = FrontSource()
    protocol: str | None = None
    keep_dominated: bool = False
    # Whether distances to the true knees are divided by the front's range.
    scaled: bool = False

    @property
    def computed_by(self) -> str:
        return self.method

    @property
    def tables(self) -> tuple[str, ...]:
        return "knees", "identification"

    def describe(self, seeds: Iterable[int] = ()) -> str:
        return f"{self.instance}: method {self.name}"

    def _own_settings(self) -> dict[str, Any]:
        optional = _those_set(
            parameters=self.parameters, keep_dominated=self.keep_dominated, scaled=self.scaled
        )
        return {**vars(self.source), "protocol": self.protocol, **optional}


@dataclass(frozen=True, kw_only=True)
class EvolutionUnit(Unit):
    """One algorithm's runs on an instance."""

    kind = "evolution"
    algorithm: str
    # What `Algorithm.settings` returns. Only the algorithm knows its keys.
    algorithm_settings: Mapping[str, Any] = field(default_factory=dict)
    # The number of snapshots that each run records.
    history: int = 0

    @property
    def computed_by(self) -> str:
        return self.algorithm

    @property
    def parameters(self) -> Mapping[str, Any]:
        return dict(self.algorithm_settings.get("parameters", {}))

    @property
    def roles(self) -> Mapping[str, Sequence[str]]:
        """The names of a `kpi.Problem`'s variables and objectives. Other problems have none."""
        return dict(self.algorithm_settings.get("roles", {}))

    @cached_property
    def evaluations_key(self) -> str:
        """Names a `kpi.Problem`'s evaluations. It leaves out the budget, which may grow."""
        settings = {n: v for n, v in self.settings.items() if n not in _BUDGET_SETTINGS}
        digest = json_digest(["evaluations", self.problem, self.algorithm, settings])
        return f"{super()._key_prefix()}.{digest}"

    @property
    def tables(self) -> tuple[str, ...]:
        return ("snapshots", "populations", "runs") if self.history else ("populations", "runs")

    def describe(self, seeds: Iterable[int] = ()) -> str:
        spans = consecutive_ranges(seeds)
        words = ", ".join(f"{s[0]}" if len(s) == 1 else f"{s[0]} to {s[-1]}" for s in spans)
        noun = "seed" if sum(map(len, spans)) == 1 else "seeds"
        return f"{self.instance}: algorithm {self.name}" + (f", {noun} {words}" if spans else "")

    def _own_settings(self) -> dict[str, Any]:
        return {**self.algorithm_settings, **_those_set(history=self.history)}

    def _key_prefix(self) -> str:
        return super()._key_prefix() + ("__history" if self.history else "")


SomeUnit = TypeVar("SomeUnit", bound=Unit)


def json_digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def consecutive_ranges(seeds: Iterable[int]) -> list[range]:
    groups = groupby(enumerate(sorted(seeds)), lambda pair: pair[1] - pair[0])
    members = ([seed for _, seed in group] for _, group in groups)
    return [range(group[0], group[-1] + 1) for group in members]


def _those_set(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value}
