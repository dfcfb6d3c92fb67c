from itertools import permutations
from math import inf

import numpy as np
import pytest

from kpi.stats.indicators import f1, gd, igd

TRUE = np.array([[0.0, 0.0], [3.0, 4.0]])
NONE = np.empty((0, 2))
UNIT = np.ones(2)


def test_igd_runs_from_the_true_knees_and_gd_from_the_found_rows():
    assert (igd(TRUE[:1], TRUE), gd(TRUE[:1], TRUE)) == (2.5, 0)


def test_a_perfect_answer_scores_perfectly():
    assert (igd(TRUE, TRUE), gd(TRUE, TRUE), f1(TRUE, TRUE, UNIT)) == (0, 0, 1)


def test_finding_nothing_scores_worst_unless_there_is_nothing_to_find():
    assert (igd(NONE, TRUE), gd(NONE, TRUE), f1(NONE, TRUE, UNIT)) == (inf, inf, 0)
    assert (igd(NONE, NONE), gd(NONE, NONE), f1(NONE, NONE, UNIT)) == (0, 0, 1)


def test_f1_measures_on_the_fronts_scale_and_ignores_a_constant_objective():
    found = np.array([[0.9, 7.0]])
    assert f1(found, TRUE, np.array([10.0, 0.0])) == 2 / 3
    assert f1(found, TRUE, np.array([8.0, 0.0])) == 0


@pytest.mark.parametrize("seed", range(20))
def test_f1_pairs_as_many_rows_as_the_best_assignment(seed):
    random = np.random.default_rng(seed)
    found, true = random.random((5, 2)) * 0.3, random.random((4, 2)) * 0.3
    pairs = max(
        (np.linalg.norm(found[list(chosen)] - true, axis=1) <= 0.1).sum()
        for chosen in permutations(range(5), 4)
    )
    assert f1(found, true, UNIT) == 2 * pairs / 9
