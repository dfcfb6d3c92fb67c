"""Why each knee is worth choosing, as plain data in the user's units and directions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.report.nearby import QuantisedFront, Surroundings
from kpi.search.findings import Findings

# On a dense front the step to the adjacent row is mostly noise, so a gain must be this share of
# the objective's range to count, or half of what is left to gain if that is less.
LEAST_GAIN = 0.05
ALTERNATIVES = 3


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
    """Where a knee stands in one objective, and the cheapest way to do better in it."""

    objective: str
    maximized: bool
    value: float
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
    """The case for one knee."""

    rank: int
    row: int
    standings: tuple[Standing, ...]
    alternatives: tuple[Move, ...]

    def rows(self) -> list[int]:
        """Every input row that the reason names."""
        gains = [standing.cheapest_gain for standing in self.standings]
        return [self.row, *(move.row for move in (*gains, *self.alternatives) if move)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "objectives": [standing.to_dict() for standing in self.standings],
            "alternatives": [move.to_dict() for move in self.alternatives],
        }


def reasons(findings: Findings, count: int | None = None) -> list[Reason]:
    """The reason for each knee, best first, or for the first `count` knees."""
    front = QuantisedFront(findings)
    return [_reason(findings, front, place) for place in range(len(findings.rows))[:count]]


def _reason(findings: Findings, front: QuantisedFront, place: int) -> Reason:
    knee = findings.values[place]
    surroundings = Surroundings(front, knee)
    standings = []
    for objective, shortfall in enumerate(np.abs((knee - front.best) * front.factor).tolist()):
        gain, price = None, None
        if shortfall > 0:
            position = surroundings.cheapest_gain(objective, min(LEAST_GAIN, shortfall / 2))
            if position is not None:
                gain = _move(front, knee, position)
                price = sum(max(loss, 0) for loss in gain.losses) / -gain.losses[objective]
        standings.append(
            Standing(
                objective=findings.objectives[objective],
                maximized=bool(findings.maximized[objective]),
                value=float(knee[objective]),
                best=float(findings.best[objective]),
                worst=float(findings.worst[objective]),
                shortfall=shortfall,
                cheapest_gain=gain,
                price=price,
            )
        )
    nearest = surroundings.nearest(ALTERNATIVES)
    return Reason(
        rank=place + 1,
        row=int(findings.rows[place]),
        standings=tuple(standings),
        alternatives=tuple(_move(front, knee, position) for position in nearest),
    )


def _move(front: QuantisedFront, knee: Floats, position: int) -> Move:
    values = front.values[position]
    return Move(
        row=int(front.rows[position]),
        values=tuple(values.tolist()),
        changes=tuple((values - knee).tolist()),
        losses=tuple(((values - knee) * front.factor).tolist()),
    )
