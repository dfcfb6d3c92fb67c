from math import comb

import numpy as np
import pytest

from kpi.kernels.association import associate
from kpi.kernels.lattice import divisions_for, key_steps, mostly_interior, weights_of
from tests import brute_force


def weights_at(z, divisions):
    m = z.shape[1]
    keys, scores = associate(z, np.zeros(m), np.ones(m), divisions, key_steps(m, divisions))
    np.testing.assert_allclose(scores, z.sum(axis=1), rtol=1e-14)
    return weights_of(keys, m, divisions)


@pytest.mark.parametrize(("m", "divisions"), [(2, 20), (3, 7), (6, 5), (50, 2)])
def test_keys_name_each_weight_once(m, divisions):
    weights = weights_of(np.arange(comb(divisions + m - 1, m - 1)), m, divisions)
    assert sorted(weights.tolist()) == sorted(brute_force.lattice(m, divisions).tolist())


def test_keys_stay_exact_at_fifty_objectives_and_twenty_divisions():
    weights = np.random.default_rng(0).multinomial(20, np.full(50, 0.02), 500)
    weights[0], weights[1] = 20 * np.eye(50)[0], 20 * np.eye(50)[-1]
    np.testing.assert_array_equal(weights_at(weights / 20, 20), weights)


@pytest.mark.parametrize("m", [2, 3, 5, 10, 50])
def test_divisions_grow_just_as_the_lattice_fits_the_rows(m):
    for divisions in range(2, 21):
        count = comb(divisions + m - 1, m - 1)
        if count < 10**15:
            assert divisions_for(count, m) == divisions
            assert divisions_for(count - 1, m) == divisions - 1
    assert divisions_for(1, m) == 1
    assert divisions_for(10**15, m) <= 20


def test_half_interior_is_decided_as_exact_arithmetic_would():
    for m in range(2, 51):
        for h in range(1, 300):
            assert mostly_interior(m, h) == (2 * comb(h - 1, m - 1) >= comb(h + m - 1, m - 1))


@pytest.mark.parametrize(
    ("m", "divisions"),
    [
        (2, 1),
        (2, 20),
        (2, 500),
        (3, 2),
        (3, 20),
        (4, 25),
        (5, 10),
        (8, 6),
        (10, 4),
        (20, 3),
        (50, 2),
    ],
)
def test_each_row_gets_the_weight_at_the_smallest_angle(m, divisions):
    random = np.random.default_rng(m)
    z = random.random((1500, m)) ** random.choice([1, 3, 12], (1500, 1))
    z[:300] = random.integers(0, 4, (300, m)) / 3
    z[0] = 0
    found = weights_at(z, divisions)
    best = brute_force.cosines(z, brute_force.lattice(m, divisions)).max(axis=1)
    assert (found.sum(axis=1) == divisions).all()
    np.testing.assert_allclose(np.diag(brute_force.cosines(z, found)), best, atol=1e-13, rtol=0)


def test_equal_angles_go_the_same_way_in_any_batch():
    z = np.random.default_rng(1).integers(0, 4, (700, 4)) / 3
    alone = np.concatenate([weights_at(row[None], 5) for row in z])
    np.testing.assert_array_equal(weights_at(z, 5), alone)
