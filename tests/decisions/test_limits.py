import numpy as np
import pytest

from kpi import InputError, find_knees
from tests.decisions import reference
from tests.decisions.reference import results

CARS = {
    "maker": ["Ash", "Ash", "Elm", "Elm", "Oak"],
    "cost": [1000, 1500, 2000, 4000, 6000],
    "range": [100, 300, 420, 460, 500],
}


def cars(**options):
    return find_knees(CARS, maximize="range", **options)


@pytest.mark.parametrize("front", [(200, 2, 0), (200, 3, 1), (200, 5, 2)])
@pytest.mark.parametrize("weight", [None, 3])
def test_the_pick_stays_if_it_meets_the_limits_and_is_else_the_best_that_does(front, weight):
    points, weights = results(*front), {0: weight} if weight else None
    losses = reference.loss(reference.normalised(points), [weight or 1] + [1] * (front[1] - 1))
    free = find_knees(points, weights=weights)
    for limit in free.pick.point[1] * np.array([0.4, 0.999, 1, 1.2, 1e6]):
        found = find_knees(points, weights=weights, limits={1: limit}, shortlist=3)
        best = np.where(points[:, 1] <= limit, losses, np.inf).argmin()
        assert found.pick.index == (free.pick.index if free.pick.point[1] <= limit else best)
        assert found.indices.tolist() == free.indices.tolist()
        assert (points[found.shortlist, 1] <= limit).all()


def test_a_limit_goes_with_a_trade_or_a_target_and_the_reason_says_what_it_cost():
    # cost − 60 × range is -5000, -16500, -23200, -23600 and -24000.
    found = cars(worth={"range": (60, "cost")}, limits={"cost": 5000})
    text = " ".join(str(found).split())
    assert "Pick: row 3, the best within your limits" in text
    assert "cost (minimised, at most 5000)" in text
    assert "Without them, the pick is row 4. Going there costs 2000 in cost" in text
    assert "row 4, beyond a limit: cost +2000" in text
    assert cars(target={"cost": 1000}, limits={"range": 450}).pick.index == 3


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"cost": 999.5}, 'No row has "cost" at most 999.5. The best is 1000. Relax the limit.'),
        ({"cost": 1500, "range": 400}, '"cost" at most 1500 and "range" at least 400 at once'),
        ({"cost": np.nan}, 'The limit of "cost" is nan'),
    ],
)
def test_limits_that_no_row_meets_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        cars(limits=limits)


def test_a_limit_at_the_best_value_holds_even_in_resamples_that_lack_its_row():
    assert cars(limits={"cost": 1000}, stability=True).pick.index == 0


def test_a_group_with_no_row_within_the_limits_is_named_and_has_no_pick():
    found = cars(by="maker", limits={"range": 430})
    assert {name: group.pick.index for name, group in found.groups.items()} == {"Elm": 3, "Oak": 4}
    assert 'No row meets the limits where "maker" is "Ash".' in found.warnings


def test_a_row_off_the_scale_is_picked_if_no_other_meets_a_limit():
    rows = [[0.5, 100], [10, 60], [20, 15], [40, 9], [60, 5], [100, 1], [100_000, 0.99]]
    assert find_knees(rows, limits={1: 0.995}).pick.index == 6
