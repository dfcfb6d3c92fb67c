from math import erfc, inf, nan, sqrt

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from kpi.stats.comparisons import a12, compare, friedman_ranks, holm, rank_sum, win_tie_loss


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


def test_verdicts_are_tallied():
    assert win_tie_loss(["better", "worse", "better", "reference"]) == (2, 0, 1)


def test_friedman_ranks_share_ties_and_skip_incomplete_instances():
    assert friedman_ranks([[1, 2, inf], [5, 5, 1], [nan, 0, 0]]).tolist() == [1.75, 2.25, 2]
    assert np.isnan(friedman_ranks(np.empty((0, 2)))).all()
