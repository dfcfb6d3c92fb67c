from itertools import product
from math import erfc, inf, nan, sqrt

import numpy as np
import pytest
from scipy.stats import friedmanchisquare, mannwhitneyu

from kpi.analysis.comparisons import (
    a12,
    can_differ,
    compare,
    friedman,
    friedman_ranks,
    holm,
    indistinct_groups,
    rank_sum,
)


@pytest.mark.parametrize("levels", [3, 10**9])
@pytest.mark.parametrize("runs", [5, 31])
def test_rank_sum_equals_scipys_with_and_without_ties(levels, runs):
    a, b = np.random.default_rng(runs).integers(levels, size=(2, runs))
    assert rank_sum(a, b) == mannwhitneyu(a, b).pvalue


def test_rank_sum_follows_its_formulas():
    # Exact: 2 of the C(6, 3) orders are as extreme.
    assert rank_sum([1, 2, 3], [4, 5, 6]) == pytest.approx(2 / 20)
    # Two groups of ten ties: U = 0 against a mean of 50, less 1/2 for continuity.
    variance = 100 / 12 * (21 - 2 * 990 / (20 * 19))
    assert rank_sum([0] * 10, [1] * 10) == pytest.approx(erfc(49.5 / sqrt(2 * variance)))


@pytest.mark.parametrize("sample", [[0.0] * 31, [1.0, 2.0, 3.0], [inf, inf], [7.0], []])
def test_identical_samples_give_p_of_one(sample):
    assert (rank_sum(sample, sample), a12(sample, sample)) == (1, 0.5)


def test_holm_steps_down_and_never_decreases():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm([0.6, 0.7]).tolist() == [1, 1]
    assert len(holm([])) == 0


def test_a12_counts_every_pair_and_ties_by_half():
    a, b = np.random.default_rng(0).integers(5, size=(2, 31))
    assert a12(a, b) == pytest.approx(np.mean((a[:, None] > b) + (a[:, None] == b) / 2))


def test_each_survival_is_judged_against_the_reference():
    base = np.arange(9.0)
    samples = {"ref": base, "low": base - 20, "same": base, "high": base + 20, "none": base[:0]}
    reference, low, same, high = compare(samples, "ref")
    assert [c.verdict for c in (reference, low, same, high)] == [
        "reference",
        "better",
        "tie",
        "worse",
    ]
    assert (low.runs, low.median, low.iqr, low.a12, high.a12) == (9, -16, 4, 0, 1)
    assert low.p_holm == pytest.approx(3 * low.p)


def test_runs_that_found_nothing_rank_last_and_give_no_nan():
    _, failed = compare({"ref": np.arange(6.0), "failed": np.array([inf] * 5 + [nan])}, "ref")
    assert (failed.median, failed.iqr, failed.verdict) == (inf, 0, "worse")


def test_friedman_ranks_share_ties_and_skip_incomplete_instances():
    assert friedman_ranks([[1, 2, inf], [5, 5, 1], [nan, 0, 0]]).tolist() == [1.75, 2.25, 2]
    assert np.isnan(friedman_ranks(np.empty((0, 2)))).all()


def test_a_higher_value_wins_where_higher_is_better_and_nan_still_ranks_last():
    base = np.arange(9.0)
    samples = {"ref": base, "high": base + 20, "nan": np.full(9, nan)}
    _, high, undefined = compare(samples, "ref", higher_is_better=True)
    assert (high.verdict, high.a12, high.mean) == ("better", 1, 24)
    assert high.std == pytest.approx(sqrt(60 / 8))
    assert (undefined.verdict, undefined.median) == ("worse", -inf)


def test_runs_are_too_few_where_samples_that_lie_apart_are_not_significant():
    for runs, others in product(range(1, 10), repeat=2):
        exact = mannwhitneyu(np.arange(runs), 100 + np.arange(others), method="exact").pvalue
        assert can_differ(runs, others) == (exact < 0.05)


def test_ties_do_not_make_three_runs_significant():
    _, other = compare({"ref": np.zeros(3), "other": np.ones(3)}, "ref")
    assert (other.verdict, other.testable) == ("tie", False)


def test_friedmans_p_equals_scipys_with_ties():
    table = np.random.default_rng(0).integers(4, size=(12, 5)) + np.arange(5) // 2
    assert friedman(table).p == pytest.approx(friedmanchisquare(*table.T).pvalue)
    assert friedman(np.ones((9, 3))).p == 1


def test_the_post_hoc_tests_follow_demsar():
    test = friedman(np.tile([1, 2, 3, 4], (14, 1)))
    # Demšar (2006), section 3.2.2: four methods on 14 data sets.
    assert test.critical_difference == pytest.approx(1.25, abs=0.005)
    p = [erfc(difference / sqrt(4 * 5 / (6 * 14)) / sqrt(2)) for difference in (1, 2, 3)]
    assert test.p_holm == pytest.approx([1, p[0], 2 * p[1], 3 * p[2]])


@pytest.mark.parametrize(("instances", "methods"), [(5, 2), (2, 3), (1, 9), (9, 1)])
def test_too_few_instances_get_no_p(instances, methods):
    test = friedman(np.tile(np.arange(methods), (instances, 1)))
    assert (test.testable, test.is_significant) == (False, False)


def test_groups_are_the_largest_within_the_critical_difference():
    assert indistinct_groups(np.array([2, 1, 2.4, 3.1, 5]), 1.5) == [(1, 2.4), (2, 3.1)]
