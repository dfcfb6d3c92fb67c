import json

import numpy as np
import pytest

from kpi.block import Block
from kpi.decisions.reasons import reasons as with_pick
from tests.report.made_up import bowl, cars, findings_of


def reasons(decision):
    return with_pick(decision)[1]


def undominated(points):
    """Brute force; of equal rows, the first."""
    return np.array(
        [
            not ((points <= row).all(axis=1) & (points < row).any(axis=1)).any()
            and not (points[:place] == row).all(axis=1).any()
            for place, row in enumerate(points)
        ]
    )


def test_a_reason_is_in_the_users_units_and_directions():
    (reason,) = reasons(cars())
    cost, reach = reason.standings
    assert (cost.best, cost.worst, cost.shortfall) == (1000, 6000, pytest.approx(0.2))
    assert (reach.best, reach.worst, reach.shortfall) == (500, 100, pytest.approx(0.2))
    assert (cost.cheapest_gain.row, cost.cheapest_gain.changes) == (1, (-500, -120))
    assert (reach.cheapest_gain.row, reach.cheapest_gain.changes) == (3, (2000, 40))
    assert (cost.price, reach.price) == pytest.approx((0.3 / 0.1, 0.4 / 0.1))
    assert [move.row for move in reason.alternatives[:2]] == [1, 3]


@pytest.mark.parametrize("objectives", [2, 3, 5, 12])
@pytest.mark.parametrize(("rows", "noise"), [(30, 0), (300, 1.0), (2500, 0.02)])
@pytest.mark.parametrize("decimals", [1, 12])
def test_gains_and_alternatives_equal_brute_force(objectives, rows, noise, decimals):
    points = bowl(rows, objectives, noise=noise).front_values.round(decimals)
    eligible = undominated(points)
    front = points[eligible]
    knees = np.flatnonzero(eligible)[:4]
    best, worst = front.min(axis=0), front.max(axis=0)
    for reason in reasons(findings_of(points, knees, scale=findings_of(front, []).scale)):
        losses = (points - points[reason.row]) / (worst - best)
        costs = np.maximum(losses, 0).sum(axis=1)
        for objective, standing in enumerate(reason.standings):
            left = -losses[:, objective].min()
            if left == 0:
                assert standing.cheapest_gain is None
                continue
            enough = -losses[:, objective] >= min(0.05, left / 2) - 1e-13
            row = standing.cheapest_gain.row
            assert enough[row]
            assert eligible[row]
            assert costs[row] == pytest.approx(costs[enough].min())
        distances = np.abs(losses).sum(axis=1)
        chosen = [move.row for move in reason.alternatives]
        assert eligible[chosen].all()
        assert len(set(chosen)) == len(chosen)
        assert distances[chosen] == pytest.approx(np.sort(distances[eligible])[1:4])


def test_the_price_on_a_dense_noisy_front_is_that_of_the_curve_beneath():
    # On the unit circle, 0.05 further than 45 degrees along one axis loses this along the other.
    loss = np.sqrt(0.5) - np.sqrt(1 - (np.sqrt(0.5) + 0.05) ** 2)
    points = bowl(100_000, 2, noise=0.001).front_values
    knee = np.abs(points - (1 - np.sqrt(0.5))).sum(axis=1).argmin()
    (reason,) = reasons(findings_of(points, [knee]))
    assert [standing.price for standing in reason.standings] == pytest.approx(
        [loss / 0.05] * 2, rel=0.02
    )


def test_units_directions_and_row_order_do_not_change_the_rows_named():
    plain = bowl(3000, 3, knees=3, noise=0.01)
    order = np.random.default_rng(1).permutation(3000)
    points = (plain.front_values * [1e6, -1e-3, 1] + [5, 0, 1e3])[order]
    other = findings_of(points, np.argsort(order)[plain.rows], maximized=[False, True, False])
    for first, second in zip(reasons(plain), reasons(other), strict=True):
        assert first.rows() == order[second.rows()].tolist()


def test_rows_are_named_by_their_place_in_the_input():
    (reason,) = reasons(
        cars(front=Block(cars().front_values, np.array([3, 10, 11, 40, 41])), rows=np.array([11]))
    )
    assert reason.rows()[:5] == [11, 10, 40, 10, 40]


def test_a_lone_row_has_nothing_to_gain_and_no_alternative():
    (reason,) = reasons(findings_of([[1, 2]], [0]))
    assert reason.rows() == [0]


def test_a_reason_is_strict_json_even_with_a_constant_objective():
    (reason,) = reasons(findings_of([[0, 7, 1], [0.2, 7, 0.2], [1, 7, 0]], [1]))
    first, constant, _ = json.loads(json.dumps(reason.to_dict(), allow_nan=False))["objectives"]
    assert first["cheapest_gain"]["changes"] == pytest.approx([-0.2, 0, 0.8])
    assert (constant["shortfall"], constant["cheapest_gain"]) == (0, None)
