"""Find useless rows: the few that stretch one objective's range and hardly gain in any other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from kpi.arrays import Bools, Floats
from kpi.block import Block
from kpi.search.front import Front
from kpi.search.tails import TAIL_ROWS, bounds_within, long_tailed_objectives, tails_of

# A useless row gains no more than this share of any other objective's range.
_LEAST_GAIN = 0.01
# Beyond a gap of so many ranges it may gain more in proportion, up to this share.
_FAR_GAP, _MOST_GAIN = 5, 0.05
# A gap between rows is a share of the range beneath it. A narrower gap makes no knee.
LEAST_GAP = 0.03
# A gap this wide is seldom chance.
_WIDE_GAP = 0.25
# "A few" rows are a tenth of the front, clipped to these limits, and always a minority.
_FEW_ROWS, MOST_ROWS = 6, TAIL_ROWS // 10
# Up to this many rows are strays. More are useless only beyond a gap that doubles the range.
_STRAY_ROWS = 3
# Rows are no arm of the front if there are this many others for each, or beyond a gap this wide.
_OUTNUMBERED, _VAST_GAP = 5, 100
# Steps are even if none is longer than this many times their mean.
_EVEN = 1.25
# A gap is compared with this many steps beneath it.
_STEPS = 3
# Rows beyond a gap that is up to this many times narrower are as likely to be useless.
_LIKE_GAPS = 4
# Shares are compared without the last bits, which a change of unit disturbs.
_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Cut:
    """The useless rows of an objective, the worst first, and the worst value of the others."""

    objective: int
    useless: Block
    limit: float
    gap: float
    # The largest share of another objective's range that they gain.
    gain: float
    # Whether they are more than strays, and follow each other at even steps.
    is_evenly_spaced: bool
    # How many rows are left without them, as far as the tail counts.
    others: int
    # Along a tail that levels out smoothly there is no break: no row is more useless than the next.
    is_at_break: bool


def vast_cuts(front: Front) -> list[Cut]:
    """The useless rows beyond a vast gap. They are cut first, as they hide the front's shape."""
    return _cuts_at_breaks(front, _LIKE_GAPS / _VAST_GAP, lambda tail: tail.gaps >= _VAST_GAP)


def doubling_cuts(front: Front) -> list[Cut]:
    """The useless rows that more than double an objective's range."""
    return _cuts_at_breaks(front, 0.5, _Tail.doubles)


def _cuts_at_breaks(front: Front, share: float, wanted: Callable[["_Tail"], Bools]) -> list[Cut]:
    """The wanted cuts in the objectives in which most rows lie within this share of the range."""
    few = _few(front.stats.rows)
    tails = _tails(front, long_tailed_objectives(front, few + 1, lambda worst: worst[few] <= share))
    cuts: list[Cut] = []
    for tail in tails:
        cuts += islice((c for c in _cuts(front, tail, wanted(tail), tails) if c.is_at_break), 1)
    # On a small front of many objectives most rows are far out in one, and only the furthest go.
    while len({cut.gap for cut in cuts}) > 1 and (rows := len(tails[0].z)) < TAIL_ROWS:
        if 3 * len({row for cut in cuts for row in cut.useless.all_rows()}) <= rows:
            break
        cuts = [cut for cut in cuts if cut.gap > min(each.gap for each in cuts)]
    return cuts


def knee_moving_cuts(front: Front, knee: Floats) -> list[Cut]:
    """The useless rows without which the knee lies within 1/m of an objective's worse end."""
    most = (front.scale.shortfalls(knee[None])[0] / (1 - 1 / front.dimension)).round(_DIGITS)

    def is_long(worst: Floats) -> Bools:
        above = np.vstack([np.ones(len(most)), worst[:-1]])
        has_gap = above > worst * (1 + 0.99 * LEAST_GAP)
        return np.asarray((has_gap & (worst.round(_DIGITS) <= most)).any(axis=0))

    cuts: list[Cut] = []
    count = _few(front.stats.rows, _STRAY_ROWS) + 1
    for tail in _tails(front, long_tailed_objectives(front, count, is_long)):
        wanted = (tail.ranges <= most[tail.objective]) & tail.are_redundant()
        cuts += islice(_cuts(front, tail, wanted), 1)
    return cuts


def may_be_arm(cut: Cut, earlier: Sequence[Cut]) -> bool:
    """Whether its rows may as well be one arm of a sharp knee.

    The objective's `earlier` cuts count too, or an arm would go a few rows at a time.
    """
    cuts = [cut, *(each for each in earlier if each.objective == cut.objective)]
    count = sum(len(each.useless.points) for each in cuts)
    if count <= _STRAY_ROWS:
        cuts, count = [cut], len(cut.useless.points)
    is_large = cut.others < _OUTNUMBERED * count and (count > _STRAY_ROWS or cut.gap < _VAST_GAP)
    return (
        cut.is_evenly_spaced or is_large or _exceeds(sum(each.gain for each in cuts), _LEAST_GAIN)
    )


def _few(rows: int, fewest: int = _FEW_ROWS) -> int:
    return min(max(rows // 10, fewest), MOST_ROWS, (rows - 1) // 2, max(rows - 3, 0))


class _Tail:
    """An objective's worst rows. Its arrays are for leaving out one row, two, and so on."""

    def __init__(self, front: Front, objective: int, rows: Block) -> None:
        self.objective = objective
        # Cleaning may not have counted the front's rows, so the tail does, as far as that matters.
        self.rows = rows
        self.z = front.scale.shortfalls(self.rows.points)
        own = self.z[:, objective]
        ranges = own[1 : _few(len(own)) + 1]
        ranges = ranges[ranges > 0]
        self.gaps = (own[: len(ranges)] / ranges - 1).round(_DIGITS)
        self.ranges = ranges.round(_DIGITS)
        self.are_strays = np.arange(len(ranges)) < _few(len(own), _STRAY_ROWS)

    def range_within(self, widest_gap: float) -> float:
        """The share of the range that lies beneath every wider gap with only strays beyond it."""
        beneath = np.flatnonzero((self.gaps > widest_gap) & self.are_strays) + 1
        return float(self.z[beneath, self.objective].min(initial=1))

    def doubles(self) -> Bools:
        """Whether the gap doubles the range, or else redundant rows beyond a wide gap do."""
        # Rows beyond a gap that doubles the range go anyway, so the others must halve what is left.
        left = np.minimum.accumulate(np.where(self.gaps > 1, self.ranges, 1))
        halved = self.ranges < (left / 2).round(_DIGITS)
        return (self.gaps > 1) | (halved & (self.gaps >= _WIDE_GAP) & self.are_redundant())

    def are_redundant(self) -> Bools:
        """Whether each row has a twin in the other objectives, or is near the best in all of them.

        With many objectives hardly any row gains on the best values, so that alone proves little.
        """
        others = np.delete(self.z, self.objective, axis=1)
        worst = others[: len(self.ranges)]
        twins = np.asarray(((others[:, None] - worst).round(_DIGITS) <= _LEAST_GAIN).all(axis=2))
        near_best = np.asarray((worst.round(_DIGITS) <= 2 * _LEAST_GAIN).all(axis=1))
        redundant = [
            (near_best | twins[k:].any(axis=0))[:k].all() for k in range(1, len(worst) + 1)
        ]
        return np.array(redundant, np.bool_) & self.are_strays


def _tails(front: Front, objectives: list[int]) -> list[_Tail]:
    return list(map(partial(_Tail, front), objectives, tails_of(front, objectives)))


def _cuts(front: Front, tail: _Tail, wanted: Bools, tails: Sequence[_Tail] = ()) -> Iterator[Cut]:
    """The wanted cuts whose rows gain next to nothing, from the most rows to the fewest."""
    counts = (np.flatnonzero(wanted & (tail.gaps >= LEAST_GAP)) + 1).tolist()
    if not counts:
        return
    j, bests = tail.objective, _best_values(front, tail, counts[-1] + _STEPS)
    for count in reversed(counts):
        gap, best, worst = float(tail.gaps[count - 1]), bests[count], np.ones(bests.shape[1])
        # One far row makes all gains in its objective look small. That must not make other rows
        # useless. A nearer row is just the steep end of a small front.
        for other in tails:
            worst[other.objective] = other.range_within(max(_FAR_GAP, gap / _LIKE_GAPS))
        ranges = np.where(front.scale.is_given, 1, worst - best).clip(min=0)
        gains = best - bests[0]
        if _exceeds(gains, np.clip(_LEAST_GAIN * gap / _FAR_GAP, _LEAST_GAIN, _MOST_GAIN) * ranges):
            continue
        gain = float((gains[gains > 0] / ranges[gains > 0]).max(initial=0))
        beneath = min(count + _STEPS, len(bests) - 1)
        steps = -np.diff(tail.z[: count + 1, j])
        yield Cut(
            objective=j,
            useless=tail.rows.taking(np.arange(count)),
            limit=float(tail.rows.points[count, j]),
            gap=gap,
            gain=gain,
            is_evenly_spaced=count > _STRAY_ROWS and not _exceeds(steps, _EVEN * steps.mean()),
            others=len(tail.z) - count,
            is_at_break=_exceeds(gap, 1 - tail.z[beneath, j] / tail.z[count, j])
            or _exceeds(bests[count + 1] - best, _LEAST_GAIN * ranges),
        )


def _best_values(front: Front, tail: _Tail, deepest: int) -> Floats:
    """For each of the tail's first rows, each objective's best z among the rows no further out."""
    j, z = tail.objective, tail.z[: deepest + 1]
    rows, rest = tail.rows.points[: len(z)], [front.scale.best[None]]
    # Unless one of these rows holds a best value, the others hold them all, and need no round.
    if (rows == front.scale.best)[:, front.scale.varying].any():
        sign, limit = float(front.options.signs[j]), float(rows[-1, j])
        rest = front.shards.map(partial(bounds_within, j, sign, limit))
    best = front.scale.shortfalls(np.concatenate(rest)).min(axis=0)
    return np.array([np.vstack([best, z[z[:, j] <= own]]).min(axis=0) for own in z[:, j]])


def _exceeds(shares: Floats | float, bounds: Floats | float) -> bool:
    return bool(np.any(shares > bounds * (1 + 10.0 ** (2 - _DIGITS))))
