from math import pi, tan

import numpy as np
import pytest

from kpi import InputError, find_knees, get_instance
from kpi.methods.cd import cd
from kpi.methods.emu import MOST_ROWS, emu
from kpi.methods.mmd import mmd
from kpi.methods.ra import ra, ra_filled
from tests.brute_force import bowl
from tests.kernels.test_emu import reference_ranking

# Steep, then a corner at row 2, a straight stretch, and a gentler corner at row 5.
CORNERS = np.array([[0, 1], [0.05, 0.75], [0.1, 0.5], [0.3, 0.4], [0.45, 0.35], [0.6, 0.1], [1, 0]])


def test_mmd_gives_the_lowest_score_or_as_many_as_it_is_told():
    assert mmd(CORNERS, None).tolist() == [2]
    assert mmd(CORNERS, 3).tolist() == [2, 3, 5]
    assert len(mmd(CORNERS, 99)) == 7


def test_mmd_gives_both_of_two_equal_knees():
    assert mmd(np.array([[1, 0], [0.5, 0.1], [0.1, 0.5], [0, 1]]), None).tolist() == [2, 1]


@pytest.mark.parametrize("m", [2, 3, 5])
def test_cd_equals_comparing_every_pair(m):
    z = np.random.default_rng(m).dirichlet(np.ones(m), 200) ** 1.5
    cone = np.where(np.eye(m), 1, tan(pi / 8))
    knees = [i for i in range(200) if ((z[i] - z) @ cone >= 0).all(axis=1).sum() == 1]
    assert 1 < len(knees) < 200
    assert cd(z, None).tolist() == sorted(knees, key=lambda i: z[i].sum())


def test_ra_gives_the_convex_corners_widest_first():
    # Row 2 turns by 78.7 - 26.6 degrees, row 3 by 8.1, row 4 by -40.6 and row 5 by 45.
    assert ra(CORNERS, None).tolist() == [2, 5]
    assert ra_filled(CORNERS, 5).tolist() == [2, 5, 3, 1, 4]


def test_ra_finds_no_knee_along_dense_straight_stretches():
    x = np.arange(100_001) / 100_000
    z = np.column_stack([x, np.interp(x, [0, 0.3, 1], [1, 0.2, 0])])
    assert ra(z, None).tolist() == [30_000]


@pytest.mark.parametrize("m", [2, 3, 5])
def test_emu_equals_crediting_the_best_row_of_every_weight(m):
    z = bowl(120, m)
    order, knees = reference_ranking(z)
    assert emu(z, None).tolist() == order[:knees]


def test_emu_puts_the_knee_before_the_ends():
    front = get_instance("global-DEB2DK-m2").front()
    knees = find_knees(front, method="emu").indices
    assert abs(knees[0] - 100) <= 2
    assert set(knees[-2:]) == {0, 200}


def test_emu_refuses_a_front_beyond_its_limit():
    with pytest.raises(InputError, match="limit is 20,000 rows"):
        emu(np.zeros((MOST_ROWS + 1, 2)), None)


@pytest.mark.parametrize("count", [None, 1, 3])
@pytest.mark.parametrize(
    ("method", "name"),
    [(method, "local-DEB2DK-m2") for method in ("mmd", "cd", "emu", "ra")]
    + [(method, "local-PMOP1-m3") for method in ("mmd", "cd", "emu")],
)
def test_order_units_and_directions_do_not_change_tied_answers(method, name, count):
    front = get_instance(name).front()  # Symmetric, so full of ties.
    expected = find_knees(front, method=method, count=count).points
    random = np.random.default_rng(1)
    for _ in range(5):
        order = random.permutation(len(front))
        factor = random.uniform(0.01, 100, front.shape[1]) * random.choice([-1, 1], front.shape[1])
        changed = front[order] * factor
        knees = find_knees(changed, method=method, count=count, maximize=factor < 0)
        np.testing.assert_allclose(front[order[knees.indices]], expected, atol=1e-12)
