from collections import Counter
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import pytest

from kpi.kernels.emu import emu_order, emu_ranking


def reference_ranking(z):
    rows, m = z.shape
    divisions = max([1] + [h for h in range(1, rows) if comb(h + m - 1, m - 1) <= rows / 6])
    units = combinations_with_replacement(range(m), divisions)
    weights = np.array([np.bincount(chosen, minlength=m) for chosen in units])
    adjacent = np.abs(weights[:, None] - weights).sum(axis=2) == 2
    remaining, order, knee_counts = list(range(rows)), [], []
    while remaining:
        credit, winners = Counter(), []
        for weight in weights:
            sums = np.floor(z[remaining] @ weight / divisions * 2**31 + 0.5)
            winners.append(remaining[sums.argmin()])
            credit[winners[-1]] += np.diff(np.unique(sums)[:2]).sum()
        won = np.array([credit[row] for row in winners])
        beaten = {row for w, row in enumerate(winners) if (won[adjacent[w]] > won[w]).any()}
        on_edge = {row for w, row in enumerate(winners) if not weights[w].all()}
        order += sorted(credit, key=lambda r: (r in beaten, r in on_edge, -credit[r], r))
        knee_counts.append(len(credit) - len(beaten))
        remaining = [row for row in remaining if row not in credit]
    return order, knee_counts[0]


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("rows", "m"), [(1, 2), (5, 3), (150, 2), (130, 3), (220, 5), (340, 10)])
def test_the_order_equals_rescanning_every_round(rows, m, tied):
    z = np.random.default_rng(rows).random((rows, m))
    z = 1 - z / np.linalg.norm(z, axis=1, keepdims=True)
    if tied:
        z = np.round(z * 8) / 8
    order, knees = emu_ranking(z, rows)
    assert (order.tolist(), knees) == reference_ranking(z)
    assert emu_order(z, rows // 2).tolist() == order[: rows // 2].tolist()


def test_identical_rows_are_all_ranked():
    assert emu_order(np.zeros((20, 3)), 20).tolist() == list(range(20))
