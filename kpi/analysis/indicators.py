"""The quality indicators, each with its direction. Rows are shaped (rows, objectives)."""

import math
import reprlib
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from inspect import signature
from numbers import Real
from typing import Any, Literal

import moocore
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from kpi.arrays import Floats
from kpi.errors import InputError, RunError, unknown_name
from kpi.plugins import is_plugin, load_plugin

MATCH_DISTANCE = 0.1
HV_REFERENCE = 1.1
# The exact hypervolume of 150 rows takes about 30 times as long with seven objectives as with six.
MOST_EXACT_HV_OBJECTIVES = 6
# moocore's limit.
MOST_HV_OBJECTIVES = 31
HV_SAMPLES = 2**15
# The method that finds knees in the runs themselves, where none are known and a spec asks for it.
POOLING_METHOD = "prominent"
# A user's indicator gets those of these `Targets` for which it has a parameter of that name.
OPTIONAL_TARGETS = ("instance", "regions")
_MOST_PAIRS_WITHOUT_TREE = 20_000


@dataclass(frozen=True, eq=False)
class Targets:
    """The front and knees against which runs are measured. One that is unknown has no rows."""

    # Non-dominated rows.
    front: Floats
    knees: Floats
    # The built-in instances keep raw distances, as in the literature. Elsewhere units would decide.
    scales_distances: bool = False
    # Of `hv`: a number on the front's scale, or a point in the objectives' own units.
    reference_point: float | Sequence[float] | None = None
    # Whether each comes from the runs themselves.
    front_is_pooled: bool = False
    knees_are_pooled: bool = False
    # The rows of the knee regions, and the instance's label.
    regions: Floats = field(default_factory=lambda: np.empty((0, 0)))
    instance: str = ""

    def with_knees(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows and the knees, in the units in which their distances are measured."""
        return self.for_distances(rows), self.for_distances(self.knees)

    def with_regions(self, rows: Floats) -> tuple[Floats, Floats]:
        return self.for_distances(rows), self.for_distances(self.regions)

    def for_distances(self, rows: Floats) -> Floats:
        return self.scaled(rows) if self.scales_distances else rows

    def scaled(self, rows: Floats) -> Floats:
        """Return the rows with each objective's range over the front mapped to 0..1."""
        low, span = self._scale
        return (rows - low) / span

    @property
    def is_flat(self) -> bool:
        """Whether some objective has no range over the front."""
        return len(self.front) > 0 and not np.ptp(self.front, axis=0).all()

    @cached_property
    def scaled_front(self) -> Floats:
        return self.scaled(self.front)

    @cached_property
    def _scale(self) -> tuple[Floats, Floats]:
        low, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        # A constant objective is divided by its value, which also removes its unit.
        return low, np.where(span > 0, span, np.where(low == 0, 1, np.abs(low)))


@dataclass(frozen=True)
class Indicator:
    """A measure of a run's rows. A report prints its `title` and `definition`."""

    name: str
    title: str
    definition: str
    against: tuple[Literal["front", "knees"], ...]
    function: Callable[[Floats, Targets], float]
    higher_is_better: bool = False
    # The value of a run without a feasible row.
    worst: float = math.inf
    most_exact_objectives: float = math.inf
    # Raise it when the values change, so that stores compute them again.
    version: int = 1
    # Which of `OPTIONAL_TARGETS` it uses too.
    extras: tuple[str, ...] = ()

    def applies(self, targets: Targets) -> bool:
        """Return whether the front, the knees or the regions that it needs are known."""
        knows_regions = "regions" in self.extras and len(targets.regions) > 0
        return knows_regions or any(len(getattr(targets, target)) for target in self.against)

    def __call__(self, rows: Floats, targets: Targets) -> float:
        return self.function(rows, targets) if len(rows) else self.worst


def igd(found: Floats, true: Floats) -> float:
    """The mean over the true knees of the distance to the nearest found row.

    It improves with every extra row found, so read it beside their number.
    """
    return _mean_distance(true, found)


def gd(found: Floats, true: Floats) -> float:
    """The mean over the found rows of the distance to the nearest true knee."""
    return _mean_distance(found, true)


def kigd(found: Floats, regions: Floats) -> float:
    """The mean over the rows of the knee regions of the distance to the nearest found row."""
    return float(_nearest_distances(regions, found).mean()) if len(found) else math.inf


def kgd(found: Floats, regions: Floats) -> float:
    """The Euclidean norm of the found rows' distances to the knee regions, over their number.

    That is the definition by Yu, Jin and Olhofer (2019). At equal distances it falls with the
    square root of the number of rows, so compare populations of one size.
    """
    if len(found) == 0:
        return math.inf
    return float(np.linalg.norm(_nearest_distances(found, regions)) / len(found))


def f1(found: Floats, true: Floats, span: Floats) -> float:
    """2 * pairs / (found + true), pairing as many rows as possible one to one within 0.1.

    Distances are in units of `span`, each objective's range over the front. An objective that is
    constant there does not count.
    """
    if len(found) == 0 or len(true) == 0:
        return float(len(found) == len(true))
    scale = np.where(np.asarray(span) > 0, span, np.inf)
    near = KDTree(true / scale).sparse_distance_matrix(
        KDTree(found / scale), MATCH_DISTANCE, output_type="ndarray"
    )
    ends = near["i"].astype(np.int32), near["j"].astype(np.int32)
    graph = csr_array((np.ones(len(near), dtype=bool), ends), shape=(len(true), len(found)))
    pairs = int(np.count_nonzero(maximum_bipartite_matching(graph) >= 0))
    return 2 * pairs / (len(found) + len(true))


def hv(rows: Floats, targets: Targets) -> float:
    """The hypervolume of the scaled rows, estimated where the exact one is too slow."""
    scaled = targets.scaled(rows)
    point = np.asarray(targets.reference_point or HV_REFERENCE, dtype=np.float64)
    reference = targets.scaled(point) if point.ndim else np.full(rows.shape[1], point)
    inside = scaled[(scaled < reference).all(axis=1)]
    if len(inside) == 0:
        return 0.0
    if rows.shape[1] <= MOST_EXACT_HV_OBJECTIVES:
        return float(moocore.hypervolume(inside, ref=reference))
    return float(moocore.hv_approx(inside, ref=reference, nsamples=HV_SAMPLES))


def hv_definition(point: float | Sequence[float] | None) -> str:
    place = f"{point or HV_REFERENCE}"
    if isinstance(point, Sequence):
        place = f"({', '.join(f'{value:g}' for value in point)}) in the objectives' own units"
    return f"the hypervolume on the front's scale, with the reference point at {place}"


def igd_plus(rows: Floats, targets: Targets) -> float:
    """Ishibuchi, Masuda, Tanigaki and Nojima's IGD+ from the scaled front to the scaled rows."""
    return float(moocore.igd_plus(targets.scaled(rows), targets.scaled_front))


INDICATORS = {
    indicator.name: indicator
    for indicator in (
        Indicator(
            "igd",
            "IGD",
            "the mean distance from each true knee to the nearest solution found",
            ("knees",),
            lambda rows, targets: igd(*targets.with_knees(rows)),
        ),
        Indicator(
            "gd",
            "GD",
            "the mean distance from each solution found to the nearest true knee",
            ("knees",),
            lambda rows, targets: gd(*targets.with_knees(rows)),
        ),
        Indicator(
            "kd",
            "KD",
            "the mean distance from each true knee to the nearest solution found",
            ("knees",),
            lambda rows, targets: igd(*targets.with_knees(rows)),
        ),
        Indicator(
            "kigd",
            "KIGD",
            "the mean distance from each point of the knee regions to the nearest solution found",
            ("knees",),
            lambda rows, targets: kigd(*targets.with_regions(rows)),
            extras=("regions",),
        ),
        Indicator(
            "kgd",
            "KGD",
            "the norm of the solutions' distances to the knee regions, divided by their number",
            ("knees",),
            lambda rows, targets: kgd(*targets.with_regions(rows)),
            extras=("regions",),
        ),
        Indicator(
            "hv",
            "HV",
            hv_definition(None),
            ("front",),
            hv,
            higher_is_better=True,
            worst=0.0,
            most_exact_objectives=MOST_EXACT_HV_OBJECTIVES,
        ),
        Indicator(
            "igd_plus",
            "IGD+",
            "the modified inverted generational distance from the front, on its scale",
            ("front",),
            igd_plus,
        ),
    )
}
# These have columns in the table `runs`.
KNEE_INDICATORS = ("igd", "gd")
# These are in the objectives' units on a built-in instance, and on the front's scale elsewhere.
DISTANCE_INDICATORS = (*KNEE_INDICATORS, "kd", "kigd", "kgd")
F1 = Indicator(
    "f1",
    "F1",
    "1 if the knees found and the true knees match one to one",
    ("knees",),
    lambda rows, targets: f1(rows, targets.knees, np.ptp(targets.front, axis=0)),
    higher_is_better=True,
    worst=0.0,
)
# What the table `identification` holds.
METHOD_INDICATORS = [INDICATORS["igd"], INDICATORS["gd"], F1]


def indicators_for(asked: Sequence[str] | None, has_knees: bool, objectives: int) -> Sequence[str]:
    """Return the requested indicators or, by default, ones that favour no algorithm."""
    if asked or has_knees:
        return asked or KNEE_INDICATORS
    return ["hv" if objectives <= MOST_HV_OBJECTIVES else "igd_plus"]


def get_indicator(name: str) -> Indicator:
    """Return the built-in indicator of this name, or import the one named as "module:name"."""
    if not is_plugin(name):
        if name not in INDICATORS:
            raise unknown_name("indicator", name, INDICATORS)
        return INDICATORS[name]
    function = load_plugin(name)
    try:
        extras = _extras_of(function)
        signature(function).bind("f", "front", "knees", **dict.fromkeys(extras))
    except (TypeError, ValueError):
        raise InputError(
            f'The indicator "{name}" must be a function (f, front, knees) that returns a number. '
            "It may also take `instance` and `regions`."
        ) from None
    higher_is_better = bool(getattr(function, "higher_is_better", False))
    return replace(lazy_indicator(name, higher_is_better=higher_is_better), extras=extras)


def lazy_indicator(name: str, *, higher_is_better: bool = False) -> Indicator:
    """Return an indicator without importing a user's code, which is loaded on its first call."""
    return INDICATORS.get(name) or Indicator(
        name,
        title=name.rpartition(":")[2],
        definition="",
        against=("front", "knees"),
        function=partial(_call_own, name),
        higher_is_better=higher_is_better,
        worst=-math.inf if higher_is_better else math.inf,
    )


def _extras_of(function: Callable[..., Any]) -> tuple[str, ...]:
    later = list(signature(function).parameters.values())
    names = {one.name for i, one in enumerate(later) if i > 2 or one.kind == one.KEYWORD_ONLY}
    return tuple(name for name in OPTIONAL_TARGETS if name in names)


def _call_own(name: str, rows: Floats, targets: Targets) -> float:
    function = load_plugin(name)
    extras = {name: copy(getattr(targets, name)) for name in _extras_of(function)}
    try:
        value: Any = function(rows.copy(), targets.front.copy(), targets.knees.copy(), **extras)
    except Exception as error:
        raise RunError(
            f'The indicator "{name}" raised {type(error).__name__}: {error}. Correct it and run '
            "the study again: the runs are kept."
        ) from error
    if not isinstance(value[()] if isinstance(value, np.ndarray) else value, Real):
        raise RunError(
            f'The indicator "{name}" returned {reprlib.repr(value)}. Make it return one number and '
            "run the study again: the runs are kept."
        )
    return float(value)


def _mean_distance(sources: Floats, targets: Floats) -> float:
    # Finding nothing must rank last, not first, unless there is nothing to find.
    if len(sources) == 0 or len(targets) == 0:
        return 0.0 if len(sources) == len(targets) else math.inf
    # From eight objectives on the tree adds in another order, and the last bit would differ.
    if len(sources) * len(targets) <= _MOST_PAIRS_WITHOUT_TREE and sources.shape[1] < 8:
        return float(cdist(sources, targets).min(axis=1).mean())
    return float(KDTree(targets).query(sources)[0].mean())


def _nearest_distances(sources: Floats, targets: Floats) -> Floats:
    return KDTree(targets).query(sources)[0]
