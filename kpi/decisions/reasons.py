"""Why the pick and each knee are worth choosing, as plain data in the user's units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.decisions.decision import Decision
from kpi.decisions.losses import balanced_loss, in_steps
from kpi.decisions.nearby import NearbyRows, QuantisedFront
from kpi.search.findings import Findings

# On a dense front the step to the adjacent row is mostly noise, so a gain must be this share of
# the objective's range to count, or half of what is left to gain if that is less.
LEAST_GAIN = 0.05
ALTERNATIVES = 3
# A row is far more even than another if its largest gap is smaller by this share of a range.
_FAR_MORE_EVEN = 0.1


@dataclass(frozen=True)
class Move:
    """Another row, and what changes on going there from the knee."""

    row: int
    values: tuple[float, ...]
    changes: tuple[float, ...]
    # The changes as shares of each objective's range: positive is worse, whatever the direction.
    losses: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"row": self.row, "values": list(self.values), "changes": list(self.changes)}


@dataclass(frozen=True)
class Standing:
    """A knee's value in one objective, and the cheapest way to improve it."""

    objective: str
    maximized: bool
    value: float
    # The ends of the objective's range: the front's own, or those that the user gave.
    best: float
    worst: float
    # How far the value is from the best, as a share of the range.
    shortfall: float
    # None where no row is better.
    cheapest_gain: Move | None
    # The shares lost in the other objectives for each share gained in this one.
    price: float | None

    def to_dict(self) -> dict[str, Any]:
        gain = self.cheapest_gain
        return {
            "objective": self.objective,
            "direction": "maximize" if self.maximized else "minimize",
            "value": self.value,
            "best": self.best,
            "worst": self.worst,
            "shortfall": self.shortfall,
            "cheapest_gain": None if gain is None else {**gain.to_dict(), "price": self.price},
        }


@dataclass(frozen=True)
class Reason:
    """Why one row is worth choosing."""

    # Its place among the knees, from 1. A pick that is no knee has 0.
    rank: int
    row: int
    standings: tuple[Standing, ...]
    alternatives: tuple[Move, ...]
    # The move from a preference's pick to the nearest knee.
    nearest_knee: Move | None = None
    # The move from a knee that is the pick to the best balanced row, if that is far more even.
    more_even: Move | None = None
    # The move from the pick to the row that a limit kept from being picked.
    without_limits: Move | None = None

    def rows(self) -> list[int]:
        """Every input row that the reason names."""
        gains = [standing.cheapest_gain for standing in self.standings]
        moves = (*gains, *self.alternatives, self.nearest_knee, self.more_even, self.without_limits)
        return [self.row, *(move.row for move in moves if move)]

    def to_dict(self) -> dict[str, Any]:
        moves = {key: vars(self)[key] for key in ("nearest_knee", "more_even", "without_limits")}
        return {
            "objectives": [standing.to_dict() for standing in self.standings],
            "alternatives": [move.to_dict() for move in self.alternatives],
            **{key: move.to_dict() for key, move in moves.items() if move},
        }


def reasons(decision: Decision, count: int | None = None) -> tuple[Reason, list[Reason]]:
    """The reason for the pick, and those for the knees or the first `count` of them."""
    front, pick, rows = QuantisedFront(decision), decision.pick, decision.rows.tolist()
    knees = []
    for place, row in enumerate(rows[:count]):
        oriented = decision.oriented_for(row)
        own = front if oriented is decision else QuantisedFront(oriented)
        knees.append(_reason(oriented, own, place + 1, row, decision.values[place]))
    rank = rows.index(pick.index) + 1 if pick.index in rows else 0
    if 0 < rank <= len(knees):
        reason = knees[rank - 1]
    else:
        reason = _reason(decision, front, rank, pick.index, pick.point)
    if pick.kind == "preference" and rows:
        z = decision.scale.shortfalls
        knee = np.linalg.norm(z(decision.values) - z(pick.point[None]), axis=1).argmin()
        move = _move(decision, pick.point, rows[knee], decision.values[knee])
        reason = replace(reason, nearest_knee=move)
    if pick.kind == "knee" and not decision.is_curve:
        reason = replace(reason, more_even=_more_even(decision, front))
    if free := decision.unlimited_pick:
        reason = replace(reason, without_limits=_move(decision, pick.point, free.index, free.point))
    return reason, knees


def _more_even(decision: Decision, front: QuantisedFront) -> Move | None:
    scale, point = decision.scale, decision.pick.point
    if not scale.varying.any():
        return None
    most = scale.shortfalls(point[None]).max() - _FAR_MORE_EVEN
    even = front.within(most - scale.shortfalls(scale.best[None])[0])
    if len(even) == 0:
        return None
    losses = in_steps(balanced_loss(scale, front.given[even])[0])
    least = front.first_undominated(even[losses == losses.min()])
    return _move(decision, point, int(front.rows[least]), front.given[least])


def _reason(
    findings: Findings, front: QuantisedFront, rank: int, row: int, point: Floats
) -> Reason:
    def move_to(position: int) -> Move:
        return _move(findings, point, int(front.rows[position]), front.given[position])

    scale = findings.scale
    coordinates, shortfalls = scale.coordinates(point[None])[0], scale.shortfalls(point[None])[0]
    nearby = NearbyRows(front, coordinates)
    standings = []
    for objective, left in enumerate(((coordinates - front.best) * front.factor).tolist()):
        gain, price = None, None
        if left > 0:
            position = nearby.cheapest_gain(objective, min(LEAST_GAIN, left / 2))
            if position is not None:
                gain = move_to(position)
                price = sum(max(loss, 0) for loss in gain.losses) / -gain.losses[objective]
        standings.append(
            Standing(
                objective=findings.objectives[objective],
                maximized=bool(findings.maximized[objective]),
                value=float(point[objective]),
                best=float(scale.zero[objective]),
                worst=float(scale.one[objective]),
                shortfall=float(shortfalls[objective]),
                cheapest_gain=gain,
                price=price,
            )
        )
    alternatives = tuple(map(move_to, nearby.nearest(ALTERNATIVES)))
    return Reason(rank, row, tuple(standings), alternatives)


def _move(findings: Findings, start: Floats, row: int, values: Floats) -> Move:
    scale, losses = findings.scale, np.zeros(len(start))
    there, here = scale.without_constants(np.array([values, start]))
    losses[scale.varying] = (there - here) * scale.factor
    return Move(
        row, tuple(values.tolist()), tuple((values - start).tolist()), tuple(losses.tolist())
    )
