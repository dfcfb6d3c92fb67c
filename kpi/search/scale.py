"""Normalisation: each objective from 0 at its best to 1 at its worst."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.errors import InputError
from kpi.kernels.device import arrays_of
from kpi.search.request import Request


@dataclass(frozen=True, eq=False)
class Scale:
    """z = (values − origin) · factor, over the objectives that vary.

    A maximised objective has a negative factor, which gives the very bits of its negated twin.
    """

    best: Floats
    worst: Floats
    varying: Bools
    origin: Floats
    factor: Floats

    def without_constants(self, points: Any) -> Any:
        if self.varying.all():
            return points
        return arrays_of(points).ascontiguousarray(points[:, np.flatnonzero(self.varying)])

    def normalise(self, points: Any) -> Any:
        arrays = arrays_of(points)
        origin, factor = arrays.asarray(self.origin), arrays.asarray(self.factor)
        z = self.without_constants(points) - origin
        z *= factor
        return z


def scale_between(low: Floats, high: Floats, request: Request) -> Scale:
    best = np.where(request.maximized, high, low)
    worst = np.where(request.maximized, low, high)
    varying = low < high
    with np.errstate(all="ignore"):
        factor = 1 / (worst - best)
    for objective in np.flatnonzero(varying & ~(np.isfinite(factor) & (factor != 0))):
        raise InputError(
            f'Objective "{request.objectives[objective]}" runs from {low[objective]:g} to '
            f"{high[objective]:g}, a range that cannot be computed with. Give it in another unit."
        )
    return Scale(best, worst, varying, best[varying], factor[varying])
