import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kpi.evolution.rows import argsort, first_occurrences
from kpi.evolution.sorting import UNRANKED, constrained_ranks, pareto_ranks
from tests.evolution import reference


def until_full(ranks, count):
    return np.where(ranks <= np.sort(ranks)[count - 1], ranks, UNRANKED)


@given(st.lists(st.floats(allow_nan=False), max_size=80))
def test_any_floats_are_ordered_stably(values):
    values = np.array(values, dtype=float)
    assert argsort(values).tolist() == np.argsort(values, kind="stable").tolist()


def test_a_tight_cluster_among_outliers_is_ordered_stably():
    rng = np.random.default_rng(0)
    cluster = 1 + rng.integers(500, size=900) * 2.0**-52
    values = rng.permutation([*cluster, *-cluster[:99], 0.0, -0.0, 1e300, -np.inf])
    assert argsort(values).tolist() == np.argsort(values, kind="stable").tolist()


def test_rows_are_equal_whatever_the_sign_of_zero():
    f = np.array([[0.0, 1.0], [1.0, 0.0], [-0.0, 1.0], [1.0, 0.0]])
    assert first_occurrences(f).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("m", [2, 3, 10])
@pytest.mark.parametrize("rows", [1, 2, 63, 64, 65, 300])
@pytest.mark.parametrize("levels", [3, 10**9])
def test_fronts_equal_those_of_comparing_every_pair_and_stop_when_full(m, rows, levels):
    f = np.random.default_rng(rows).integers(-levels, levels, (rows, m)).astype(float)
    expected = reference.ranks(f)
    for count in {1, (rows + 1) // 2, rows}:
        assert pareto_ranks(f, count).tolist() == until_full(expected, count).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_feasible_rows_come_first_and_the_rest_by_violation(seed):
    rng = np.random.default_rng(seed)
    f = rng.random((80, 2))
    violation = rng.choice([0, 0, 1, 2, np.inf, *rng.random(4)], 80)
    expected = reference.ranks(f, violation)
    for count in (1, 40, 80):
        found = constrained_ranks(f, violation, count)
        assert found.tolist() == until_full(expected, count).tolist()
