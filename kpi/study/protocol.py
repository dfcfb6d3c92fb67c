"""The paper's protocol: each method is told the number of true knees, and filled up to it."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.association import associate
from kpi.kernels.lattice import key_steps, weights_of
from kpi.kernels.repeats import are_distinct
from kpi.methods.catalogue import RowMethod, get_method, name_of
from kpi.methods.emu import emu_filled
from kpi.methods.ra import ra_filled
from kpi.methods.ties import by_score
from kpi.search.steps import search_points

# The other peers' own order is that of the score.
_OWN_ORDERS = {"emu": emu_filled, "ra": ra_filled}


def paper_protocol(points: Floats, method: str | RowMethod, count: int, **options: Any) -> Ints:
    """Return a method's rows, best first. Dominated rows are kept, and objectives minimised.

    A peer or a researcher's own method gives `count` rows. KPITU and `prominent` give all their
    knees, filled up to `count` from the knees' neighbourhoods. The score fills what is still
    missing. No row is given twice, so only a front with fewer distinct rows gives fewer.
    """
    chosen = get_method(method)
    most = None if chosen.from_minima else count
    options = {**options, "count": most, "keep_dominated": True}
    points = np.ascontiguousarray(points, dtype=np.float64)
    knees = search_points(points, method=method, **options).rows
    if len(knees) >= count:
        return knees

    distinct = np.flatnonzero(are_distinct(points))
    z = _normalised(points)
    lowest = distinct[by_score(z[distinct])]
    filling: Iterable[int] = ()
    if z.shape[1] > 1 and chosen.from_minima:
        divisions = options.get("divisions") or chosen.divisions(*z.shape)
        filling = islice(_neighbours_in_turn(z, knees, lowest, divisions), count)
    elif z.shape[1] > 1 and name_of(method) in _OWN_ORDERS:
        filling = distinct[_OWN_ORDERS[name_of(method)](z[distinct], count)]
    in_order = dict.fromkeys(chain(knees, filling, lowest[:count]))
    return np.array(list(in_order)[:count], dtype=np.int64)


def _normalised(points: Floats) -> Floats:
    span = np.ptp(points, axis=0)
    return np.ascontiguousarray((points - points.min(axis=0))[:, span > 0] / span[span > 0])


def _neighbours_in_turn(z: Floats, knees: Ints, lowest: Ints, divisions: int) -> Iterator[int]:
    """Each knee in turn gives the lowest-scoring unused row of its neighbourhood."""
    m = z.shape[1]
    keys, _ = associate(z, np.zeros(m), np.ones(m), divisions, key_steps(m, divisions))
    occupied, subregion = np.unique(keys, return_inverse=True)
    weights = weights_of(occupied, m, divisions)
    turns: deque[Iterator[int]] = deque()
    for knee in knees:
        near = np.abs(weights - weights[subregion[knee]]).sum(axis=1) <= 2
        turns.append(iter(lowest[near[subregion[lowest]]]))
    used = set(knees)
    while turns:
        neighbours = turns.popleft()
        row = next((row for row in neighbours if row not in used), None)
        if row is not None:
            used.add(row)
            turns.append(neighbours)
            yield row
