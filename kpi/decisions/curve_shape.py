"""The shape of a noisy curve: its spikes, its turning points, and its distance from its chord."""

from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kpi.arrays import Bools, Floats, Ints

# A reversal by this share of the range is a turn. Noise raises the share, up to the second.
_LEAST_TURN, _CLEAR_TURN = 0.1, 0.3
# A spike jumps by this share of the range, or more where noise could.
_LEAST_SPIKE = 0.25
# The deviations of the noise that a turn or a spike must exceed.
_DEVIATIONS = 6
# A curve bends both ways if it lies this far from its chord on one side, and this on the other,
_CLEAR_BEND, _LEAST_BEND = 0.12, 0.04
# to which noise adds two deviations, up to this.
_MOST_BEND_NOISE = 0.06
# With more noise in the roughest fifth, or a greater share of spikes, points follow no one curve.
_MOST_NOISE, _MOST_SPIKES = 0.15, 0.1
# Among fewer points, a spike cannot be told from a turn.
_FEWEST_SMOOTHED = 12
# The points follow y only if that shortens the path through them to this share.
_SHORTER = 0.7
# Shares are compared without the last bits, which a change of unit disturbs.
_DIGITS = 9


class Segment(NamedTuple):
    """A part of a curve that only rises or only falls, by the positions of its two ends."""

    first: int
    last: int
    rises: bool


class CurveShape:
    """A curve through points whose x and y both vary. Their order does not matter.

    It runs along x or, where x turns back, along y.
    """

    def __init__(self, points: Floats) -> None:
        z = ((points - points.min(axis=0)) / np.ptp(points, axis=0)).round(_DIGITS + 3)
        self.axis, (self._order, length) = 0, _path_along(z, 0)
        # Evenly spaced values of x were set and not measured, so they cannot turn back.
        steps = np.diff(z[self._order, 0])
        if np.ptp(steps[steps > 0]).round(_DIGITS - 3) > 0:
            by_y, y_length = _path_along(z, 1)
            if y_length < _SHORTER * length:
                self.axis, self._order = 1, by_y
        self._along, values = z[self._order, self.axis], z[self._order, 1 - self.axis]
        # The values that a running median leaves set the scale, since a spike would swamp it.
        smooth = _running_median(values)
        smooth = smooth if np.ptp(smooth) else values
        self._values, self._smooth = (np.array([values, smooth]) - smooth.min()) / np.ptp(smooth)

    def _noise(self, share: float = 0.5) -> float:
        """Estimate the noise's standard deviation from this quantile of the second differences."""
        steps, typical = self._second_steps, NormalDist(0, 6**0.5).inv_cdf((1 + share) / 2)
        return float(steps[int(share * (len(steps) - 1))]) / typical if len(steps) else 0

    @cached_property
    def _second_steps(self) -> Floats:
        return np.sort(np.abs(np.diff(self._values, 2)))

    @cached_property
    def spikes(self) -> Ints:
        """The positions of the points that jump away from their neighbours and back."""
        jumps = np.abs(self._values - self._smooth).round(_DIGITS)
        return np.sort(self._order[jumps > max(_LEAST_SPIKE, _DEVIATIONS * self._noise())])

    @property
    def is_scattered(self) -> bool:
        is_noisy = len(self._order) >= _FEWEST_SMOOTHED and self._noise(0.8) > _MOST_NOISE
        return is_noisy or len(self.spikes) > _MOST_SPIKES * len(self._order)

    def segments(self) -> list[Segment]:
        """The parts between the places at which the curve turns from rising to falling, or back."""
        least = float(np.clip(_DEVIATIONS * self._noise(), _LEAST_TURN, _CLEAR_TURN))
        values, start, found = self._smooth.round(_DIGITS), 0, []
        sign = 1 if _first_fall(-values, least) < _first_fall(values, least) else -1
        while (fall := start + _first_fall(sign * values[start:], least)) < len(values):
            # A running median flattens a peak, so the points on that flat decide.
            heights = sign * values[start:fall]
            peak = start + np.flatnonzero(heights == heights.max())
            turn = int(peak[np.argmax(sign * self._values[peak])])
            found.append(Segment(int(self._order[start]), int(self._order[turn]), sign > 0))
            start, sign = turn, -sign
        return [*found, Segment(int(self._order[start]), int(self._order[-1]), sign > 0)]

    def corner(self) -> Bools:
        """Whether the corner that the curve bends towards most lies at high x, and at high y."""
        above, (start, end) = self._above_chord, self._smooth[[0, -1]]
        # Of two sides that are equally deep, the earlier counts.
        is_above = (above.max(), above.argmin()) > (-above.min(), above.argmax())
        return np.array([is_above != (end > start), is_above])[:: -1 if self.axis else 1]

    def bends_both_ways(self, sensitivity: float) -> bool:
        slighter, deeper = sorted([self._above_chord.max(), -self._above_chord.min()])
        return bool(
            deeper * sensitivity > _CLEAR_BEND and slighter * sensitivity > self._least_bend
        )

    def arcs_below(self, sensitivity: float) -> list[Ints]:
        """The positions of the points of each arc that hangs clearly below the chord."""
        depths = -self._above_chord
        arcs = np.split(np.arange(len(depths)), np.flatnonzero(np.diff(depths > 0)) + 1)
        return [self._order[a] for a in arcs if depths[a].max() * sensitivity > self._least_bend]

    @cached_property
    def _above_chord(self) -> Floats:
        start, end = self._smooth[[0, -1]]
        return np.round(self._smooth - start - self._along * (end - start), _DIGITS)

    @cached_property
    def _least_bend(self) -> float:
        return _LEAST_BEND + min(2 * self._noise(), _MOST_BEND_NOISE)


def _path_along(z: Floats, axis: int) -> tuple[Ints, float]:
    """The points in the order of one axis, and how far the other moves on that path."""
    along, other = z[:, axis], z[:, 1 - axis]
    orders = [np.argsort(along)]
    if not np.diff(along[orders[0]]).all():
        orders = [np.lexsort((sign * other, along)) for sign in (1, -1)]
    lengths = [np.abs(np.diff(other[order])).sum().round(_DIGITS) for order in orders]
    return orders[np.argmin(lengths)], min(lengths)


def _running_median(values: Floats) -> Floats:
    """Over a tenth of the points. It leaves alone a segment that only rises or only falls."""
    steps = np.diff(values)
    if len(values) < _FEWEST_SMOOTHED or steps.min() >= 0 or steps.max() <= 0:
        return values
    from scipy.ndimage import median_filter  # It is slow to import, and many curves are smooth.

    return np.asarray(median_filter(values, max(len(values) // 10 | 1, 3), mode="nearest"))


def _first_fall(values: Floats, least: float) -> int:
    """The first place that lies more than this below an earlier one, or else the length."""
    falls = (np.maximum.accumulate(values) - values).round(_DIGITS) > least
    return int(np.append(falls, True).argmax())
