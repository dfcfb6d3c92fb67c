"""Normalisation: each objective from 0 at its best to 1 at its worst."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.device import arrays_of, kernels_for, to_host
from kpi.options import Options
from kpi.search.shards import Shards


@dataclass(frozen=True, eq=False)
class Scale:
    """z = (coordinates − origin) · factor − overshoot, over the objectives that vary.

    A coordinate is a value or its logarithm. A maximised objective has a negative factor, which
    gives the very bits of its negated twin.
    """

    # The front's own ends, and the values at which z is 0 and 1. They differ for a given range.
    best: Floats
    worst: Floats
    zero: Floats
    one: Floats
    is_given: Bools
    logarithmic: Bools
    varying: Bools
    origin: Floats
    factor: Floats
    # How far the front's best row lies beyond a given range. Directions need coordinates that are
    # not negative, so the search for knees measures from that row.
    overshoot: Floats

    @cached_property
    def start(self) -> Floats:
        """The coordinates at which z is 0."""
        return self.origin + self.overshoot / self.factor

    def coordinates(self, points: Any) -> Any:
        return _logarithms(points, self.logarithmic)

    def without_constants(self, points: Any) -> Any:
        """The coordinates in the objectives that vary, as the kernels take them."""
        points = self.coordinates(points)
        if self.varying.all():
            return points
        return arrays_of(points).ascontiguousarray(points[:, np.flatnonzero(self.varying)])

    def normalise(self, points: Any) -> Any:
        """z plus the overshoot, as the methods take it."""
        arrays = arrays_of(points)
        origin, factor = arrays.asarray(self.origin), arrays.asarray(self.factor)
        z = self.without_constants(points) - origin
        z *= factor
        return z

    def by_objective(self, points: Any) -> Any:
        """z, shaped (objectives, rows): sums and maxima over objectives are quicker that way."""
        arrays = arrays_of(points)
        z = self.without_constants(points).T.copy()
        z -= arrays.asarray(self.start)[:, None]
        z *= arrays.asarray(self.factor)[:, None]
        return z

    def shortfalls(self, points: Floats) -> Floats:
        """z, shaped like the points, with 0 for a constant objective."""
        z = np.zeros(points.shape)
        z[:, self.varying] = self.by_objective(points).T
        return z + 0.0


def scale_between(low: Floats, high: Floats, options: Options) -> Scale:
    """The scale of a front with these bounds."""
    bounds, varying = np.array([low, high]), low < high
    ends = np.where(np.isnan(options.range_ends), bounds, options.range_ends)
    best, worst = np.where(options.maximized, bounds[::-1], bounds)
    zero, one = np.where(options.maximized, ends[::-1], ends)
    first, start, stop = _logarithms(np.array([best, zero, one]), options.logarithmic)
    with np.errstate(all="ignore"):
        factor = 1 / (stop - start)
        overshoot = np.maximum((start - first) * factor, 0)
    for objective in np.flatnonzero(varying & ~(np.isfinite(factor + overshoot) & (factor != 0))):
        raise InputError(
            f'Objective "{options.objectives[objective]}" runs from {ends[0, objective]:g} to '
            f"{ends[1, objective]:g}, a range that cannot be computed with. Give it in another "
            "unit."
        )
    origin = np.where(overshoot > 0, first, start)
    kept = origin[varying], factor[varying], overshoot[varying]
    is_given = ~np.isnan(options.range_ends[0])
    return Scale(best, worst, zero, one, is_given, options.logarithmic, varying, *kept)


def _logarithms(points: Any, logarithmic: Bools) -> Any:
    if not logarithmic.any():
        return points
    points = points.copy()
    for objective in np.flatnonzero(logarithmic).tolist():
        points[:, objective] = kernels_for(points).logarithms(points[:, objective].copy())
    return points


def within_ranges(shards: Shards, options: Options) -> Shards:
    """Skip, and count, the rows that lie beyond the worse end of a given range."""
    if not options.ranges:
        return shards
    limits = np.where(options.maximized, *options.range_ends) * options.signs
    return shards.each(partial(_within, options.signs, limits))


def _within(signs: Floats, limits: Floats, block: Block) -> Block:
    arrays = arrays_of(block.points)
    beyond = arrays.zeros(len(block.points), bool)
    for objective in np.flatnonzero(~np.isnan(limits)).tolist():
        beyond |= block.points[:, objective] * float(signs[objective]) > float(limits[objective])
    if not (count := int(beyond.sum())):
        return block
    kept = block.where(~beyond)
    return Block(kept.points, kept.rows, Counter(block.skipped) + Counter({"out of range": count}))


def check_logarithms(shards: Shards, low: Floats, options: Options) -> None:
    """Refuse a value that has no logarithm, naming its row."""
    for objective in np.flatnonzero(options.logarithmic & (low <= 0)).tolist():
        row, value = min(shards.map(partial(_first_not_positive, objective)))
        raise InputError(
            f'Row {row}, objective "{options.objectives[objective]}": {value:g} has no logarithm. '
            "Leave out the rows that are not positive, or take this objective off the log scale."
        )


def _first_not_positive(objective: int, block: Block) -> tuple[float, float]:
    column = block.points[:, objective]
    first = to_host(arrays_of(column).flatnonzero(column <= 0)[:1])
    return (int(block.rows_at(first)[0]), float(column[first[0]])) if len(first) else (np.inf, 0)
