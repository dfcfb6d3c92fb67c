"""Limits on the pick. They rule rows out, and change neither the scale nor the knees."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from kpi.arrays import Bools
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import arrays_of
from kpi.search.front import Front
from kpi.wording import quoted


class UnmetLimits(InputError):
    """No row meets every limit."""


def meet_limits(limits: Mapping[int, float], maximized: Bools, points: Any) -> Any:
    """Mark the points that are no worse than any limit, on their own device."""
    beyond = arrays_of(points).zeros(len(points), bool)
    for j, limit in limits.items():
        beyond |= points[:, j] < limit if maximized[j] else points[:, j] > limit
    return ~beyond


def within_limits(front: Front) -> Front:
    """The rows that meet the limits, on the scale of the whole front."""
    if not front.options.limits:
        return front
    keep = partial(_within, front.options.limits, front.options.maximized)
    allowed = Front(front.shards.each(keep), front.options)
    allowed.scale, allowed.off_scale = front.scale, keep(front.off_scale)
    return allowed


def _within(limits: Mapping[int, float], maximized: Bools, block: Block) -> Block:
    return block.where(meet_limits(limits, maximized, block.points))


def limit_text(limit: float, is_maximized: bool) -> str:
    return f"at {'least' if is_maximized else 'most'} {_exactly(limit)}"


def unmet_limits(front: Front) -> UnmetLimits:
    """Name a limit that no row meets even alone, or else all of them."""
    options = front.options
    signed = np.vstack([front.scale.best, front.off_scale.points]) * options.signs
    best = signed.min(axis=0) * options.signs

    def conditions(objectives: Sequence[int]) -> str:
        return " and ".join(
            f"{quoted(options.objectives[j])} {limit_text(options.limits[j], options.maximized[j])}"
            for j in objectives
        )

    for j, limit in options.limits.items():
        if (best[j] - limit) * options.signs[j] > 0:
            return UnmetLimits(
                f"No row has {conditions([j])}. The best is {_exactly(best[j])}. Relax the limit."
            )
    return UnmetLimits(f"No row has {conditions(list(options.limits))} at once. Relax a limit.")


def _exactly(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
