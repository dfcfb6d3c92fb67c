from dataclasses import replace
from itertools import permutations
from math import dist, hypot, inf

import moocore
import numpy as np
import pytest

from kpi.analysis.indicators import INDICATORS, Targets, f1, gd, get_indicator, igd
from kpi.errors import InputError, RunError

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


def sphere(rows, objectives, seed=0):
    points = np.random.default_rng(seed).random((rows, objectives))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("is_scaled", [False, True])
@pytest.mark.parametrize("objectives", [2, 8])
def test_the_knee_indicators_equal_their_definitions(objectives, is_scaled):
    units = np.arange(1, objectives + 1)
    front, found = units * sphere(90, objectives), units * (0.1 + sphere(25, objectives, seed=1))
    targets = Targets(front, front[:3], is_scaled, regions=front[:40])
    span = np.ptp(front, axis=0) if is_scaled else 1

    def nearest(sources, others):
        return [min(dist(a / span, b / span) for b in others) for a in sources]

    # By Yu, Jin and Olhofer (2019).
    expected = {
        "kd": sum(nearest(front[:3], found)) / 3,
        "kigd": sum(nearest(front[:40], found)) / 40,
        "kgd": hypot(*nearest(found, front[:40])) / 25,
    }
    values = {name: INDICATORS[name](found, targets) for name in expected}
    assert values == pytest.approx(expected, rel=1e-12)


def test_hv_and_igd_plus_follow_their_formulas_on_the_fronts_scale():
    targets = Targets(np.array([[10.0, 4], [30, 2]]), np.empty((0, 2)))
    middle, beyond = np.array([[20.0, 3]]), np.array([[40.0, 1]])
    assert INDICATORS["hv"](middle, targets) == pytest.approx(0.6**2)
    assert INDICATORS["hv"](beyond, targets) == 0
    assert INDICATORS["igd_plus"](middle, targets) == pytest.approx(0.5)


@pytest.mark.parametrize(("objectives", "tolerance"), [(3, 1e-12), (6, 1e-12), (8, 0.01)])
def test_hv_and_igd_plus_equal_moocores(objectives, tolerance):
    front, rows = 7 + 50 * sphere(300, objectives), 8 + 50 * sphere(20, objectives, seed=1)
    scaled, reference = ((one - front.min(axis=0)) / np.ptp(front, axis=0) for one in (rows, front))
    targets = Targets(front, front[:0])
    exact = moocore.hypervolume(scaled, ref=[1.1] * objectives)
    assert INDICATORS["hv"](rows, targets) == pytest.approx(exact, rel=tolerance)
    assert INDICATORS["igd_plus"](rows, targets) == moocore.igd_plus(scaled, reference)


@pytest.mark.parametrize("indicator", INDICATORS.values(), ids=list(INDICATORS))
def test_every_indicator_prefers_the_front_to_rows_behind_it_and_those_to_none(indicator):
    front = sphere(40, 3)
    values = [
        indicator(rows, Targets(front, front, regions=front))
        for rows in (front, front + 0.05, front[:0])
    ]
    assert values == sorted(set(values), reverse=indicator.higher_is_better)
    assert not indicator.applies(Targets(front[:0], front[:0]))


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own_indicators.py").write_text(
        "def count(f, front, knees):\n    front[:] = 0\n    return len(f)\n"
        "count.higher_is_better = True\n"
        "def vector(f, front, knees): return f[0]\n"
        "def broken(f, front, knees): return 1 / 0\n"
        "def short(f): return 0\n"
        "def asks(f, front, knees, instance, *, regions): return len(instance) * len(regions)\n"
        "def renames(f, front, regions): return len(regions)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    return Targets(np.ones((2, 2)), np.empty((0, 2)))


def test_a_users_indicator_has_its_direction_and_cannot_change_the_front(own):
    count = get_indicator("own_indicators:count")
    assert (count(np.ones((5, 2)), own), count(np.empty((0, 2)), own)) == (5, -np.inf)
    assert count.higher_is_better
    assert own.front.all()


def test_a_users_indicator_gets_the_instance_and_the_regions_if_it_names_them(own):
    targets = replace(own, regions=np.ones((3, 2)), instance="seven 7")
    assert get_indicator("own_indicators:asks")(own.front, targets) == 21
    assert get_indicator("own_indicators:renames")(own.front, targets) == 0


def test_a_wrong_indicator_is_named(own):
    for name, words in (("hvv", 'Did you mean "hv"'), ("own_indicators:short", "f, front, knees")):
        with pytest.raises(InputError, match=words):
            get_indicator(name)
    for name, words in (("vector", "one number"), ("broken", "ZeroDivisionError")):
        with pytest.raises(RunError, match=words):
            get_indicator(f"own_indicators:{name}")(own.front, own)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_front_of_one_row_is_scaled_by_its_size_in_any_unit(unit):
    targets = Targets(np.array([[2, 4 * unit]]), np.empty((0, 2)))
    assert INDICATORS["hv"](np.array([[3, 5 * unit]]), targets) == pytest.approx(0.6 * 0.85)
