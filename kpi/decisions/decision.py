"""The result of a search, as plain data: the knees, the pick, the shortlist and the groups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.decisions.losses import Loss
from kpi.search.findings import Findings
from kpi.search.scale import Scale

# Given input rows, each other column's cells for them.
Labels: TypeAlias = Callable[[Ints], Mapping[str, Sequence[Any]]]
Kind: TypeAlias = Literal["knee", "compromise", "preference"]


@dataclass(frozen=True, eq=False)
class Pick:
    """The one row that is recommended.

    Attributes
    ----------
    index : int
        Its position in the input.
    point : ndarray of float, shaped (objectives,)
        Its objective values, as given.
    kind : {"knee", "compromise", "preference"}
        Why it was chosen: as the best knee, as the best balanced row, or for your preference.
    labels : dict
        Its other columns by name, with a data frame's index. For a `Problem`, those are its
        variables, its other results and its `number` in the table of designs.

    Examples
    --------
    >>> import kpi
    >>> kpi.find_knees([[0, 10], [6, 7], [10, 0]]).pick
    Pick(index=1, point=array([6., 7.]), kind='compromise')
    """

    index: int
    point: Floats
    kind: Kind
    labels: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Rows of which one suits almost any weighting, the pick first."""

    rows: Ints
    values: Floats
    # The share of weightings at which each row is the list's best, and the objectives that those
    # weightings favour, by position.
    shares: Floats
    favoured: tuple[tuple[int, ...], ...]
    mean_regret: float
    # The regret is at most `regret_bound` for the share `coverage` of the weightings.
    regret_bound: float
    coverage: float


@dataclass(frozen=True, eq=False)
class Group:
    name: Any
    decision: "Decision"
    # Its part of the rows of the joint front.
    share: float


@dataclass(frozen=True, eq=False)
class Repeats:
    """The designs that averaging made, in the order of their first rows."""

    rows: Ints
    counts: Ints
    # Each objective's standard deviation over a design's rows. NaN for a design of one row.
    spreads: Floats
    # A design whose loss differs from the pick's by less than the spread, if there is one.
    rival: int | None = None


@dataclass(frozen=True)
class DesignColumns:
    """The columns of a `kpi.Problem`'s table of designs, by their roles."""

    variables: tuple[str, ...]
    results: tuple[str, ...]
    # Those that tell one evaluation from another: its algorithm, seed and number.
    identity: tuple[str, ...]
    # None where the user has left that column out.
    feasible: str | None
    error: str | None
    # The problem's conditions, as they were written.
    constraints: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision(Findings):
    """The knees, with the pick and whatever else the options asked for."""

    pick: Pick
    # The user's preference, by the objectives' positions. At most one of these is not empty.
    weights: Mapping[int, float] = field(default_factory=dict)
    worth: Mapping[int, tuple[float, int]] = field(default_factory=dict)
    target: Mapping[int, float] = field(default_factory=dict)
    # The worst acceptable values, and the row that would be the pick if it met them.
    limits: Mapping[int, float] = field(default_factory=dict)
    unlimited_pick: Pick | None = None
    # It orders the other rows, and those off the scale, which may be picked too.
    loss: Loss | None = None
    off_scale_values: Floats = field(default_factory=lambda: np.empty(0))
    shortlist: Shortlist | None = None
    grouped_by: str = ""
    groups: tuple[Group, ...] = ()
    repeats: Repeats | None = None
    labels: Labels | None = None
    design_columns: DesignColumns | None = None
    # Whether the objectives are the x and y of a curve, and whether x only counts its points.
    is_curve: bool = False
    has_positions: bool = False
    # The elbows at which a curve bends the other way, and the scale that has their directions.
    reversed_rows: tuple[int, ...] = ()
    reversed_scale: Scale | None = None

    def oriented_for(self, row: int) -> "Decision":
        """The decision with the directions in which this row is a knee."""
        if self.reversed_scale is None or row not in self.reversed_rows:
            return self
        return replace(self, maximized=~self.maximized, scale=self.reversed_scale)


@dataclass(frozen=True, eq=False)
class Listing:
    """The rows of an export: the pick, the rest of the shortlist, and the other knees."""

    rows: Ints
    values: Floats
    # The columns that go before and after the input's, masked where they do not apply to a row.
    before: dict[str, Any]
    after: dict[str, Any]


def listing(decision: Decision) -> Listing:
    pick, shortlist = decision.pick, decision.shortlist
    offered = shortlist.rows if shortlist else np.array([pick.index])
    others = ~np.isin(decision.rows, offered)
    rows = np.concatenate([offered, decision.rows[others]])
    values = np.vstack([shortlist.values if shortlist else pick.point, decision.values[others]])
    knees = {row: place for place, row in enumerate(decision.rows.tolist())}
    places = np.array([knees.get(row, -1) for row in rows.tolist()])

    def of_knees(measure: Any) -> Any:
        padded = np.append(measure, np.zeros(1, measure.dtype))
        return np.ma.array(padded[places], mask=places < 0)

    after = {name: of_knees(measure) for name, measure in decision.measures.items()}
    if shortlist:
        after["choice"] = np.ma.masked_greater(np.arange(1, len(rows) + 1), len(offered))
    before = {"rank": of_knees(np.arange(1, len(knees) + 1)), "row": rows}
    return Listing(rows, values, before, {**after, "is_pick": rows == pick.index})
