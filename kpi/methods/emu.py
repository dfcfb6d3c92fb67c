"""Expected marginal utility (Branke et al., 2004), repeated as in Bhattacharjee et al. (2017)."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.kernels.emu import emu_ranking
from kpi.methods.ties import by_score

# There is a weight for every six rows, and each ranks them all: up to 270 MB at this size.
MOST_ROWS = 20_000


def emu(z: Floats, count: int | None) -> Ints:
    """The credited rows that no row credited by an adjacent weight beats.

    Each weight credits its best row with the gap to the next distinct weighted sum. Rows that only
    interior weights credit come first, and then the order is by credit.
    """
    most_weights = max(len(z) // 6, z.shape[1])
    order, knees = _ranking(z, most_weights)
    return order[:knees][:count]


def emu_filled(z: Floats, count: int) -> Ints:
    """The knees, the other credited rows, and then the same again on the rows that remain."""
    return _ranking(z, count)[0]


def _ranking(z: Floats, count: int) -> tuple[Ints, int]:
    if len(z) > MOST_ROWS:
        raise InputError(
            f'The method "emu" takes quadratic time and memory, so its limit is {MOST_ROWS:,} '
            f"rows, and this front has {len(z):,}. Choose another method, or give fewer rows."
        )
    # The kernel gives ties to the earlier row, so fix which that is.
    rows = by_score(z)
    order, knees = emu_ranking(np.ascontiguousarray(z[rows]), count)
    return rows[order], knees
