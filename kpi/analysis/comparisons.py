"""Rank statistics over seeds and over instances. By default, lower values are better.

`scipy.stats` is imported where it is used: it is slow to import, and drawing does not need it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kpi.arrays import Floats

SIGNIFICANCE = 0.05

Verdict = Literal["better", "worse", "tie", "reference"]


@dataclass(frozen=True)
class Comparison:
    """One algorithm's runs on one instance, against the reference's.

    `mean` and `std` are of the finite values. `a12` is the chance that its run has a higher value
    than the reference's. `verdict` follows from the uncorrected `p`, like the paper's marks,
    and is "tie" where the runs are too few to be `testable`. Where every run of both has the
    indicator's worst value, nothing was measured: there is no verdict, and no p.
    """

    algorithm: str
    reference: str
    runs: int
    median: float
    iqr: float
    mean: float
    std: float
    p: float | None
    p_holm: float | None
    a12: float
    verdict: Verdict | None
    testable: bool


@dataclass(frozen=True, eq=False)
class Friedman:
    """Friedman's test over instances, with the post-hoc tests that Demšar (2006) recommends.

    `p_holm` compares each column's mean rank with the first's. Nemenyi's test separates any two
    whose mean ranks differ by `critical_difference` or more. Unless `testable`, every p is NaN.
    """

    ranks: Floats
    instances: int
    testable: bool
    p: float
    p_holm: Floats
    critical_difference: float

    @property
    def is_significant(self) -> bool:
        return self.p < SIGNIFICANCE


def compare(
    samples: Mapping[str, Floats],
    reference: str,
    *,
    higher_is_better: bool = False,
    worst: float = math.nan,
) -> list[Comparison]:
    """Compare each sample with the reference's, in the given order. Empty ones are left out.

    The reference's own row has p = 1 and a12 = 0.5, and is left out of Holm's adjustment.
    """
    runs = {
        name: ranked_last_if_nan(sample, higher_is_better=higher_is_better)
        for name, sample in samples.items()
        if len(sample)
    }
    baseline = runs.get(reference, np.empty(0))
    rivals = {name: sample for name, sample in runs.items() if name != reference}
    blank = {name for name, sample in rivals.items() if (np.r_[sample, baseline] == worst).all()}
    p = {name: rank_sum(sample, baseline) for name, sample in rivals.items() if name not in blank}
    p_holm = dict(zip(p, holm(list(p.values())).tolist(), strict=True))
    comparisons = []
    for name, sample in runs.items():
        low, median, high = quartiles(sample).tolist()
        finite = sample[np.isfinite(sample)]
        effect, testable = a12(sample, baseline), can_differ(len(sample), len(baseline))
        verdict: Verdict = "reference" if name == reference else "tie"
        if testable and p.get(name, 1.0) < SIGNIFICANCE:
            verdict = "better" if (effect > 0.5) == higher_is_better else "worse"
        comparisons.append(
            Comparison(
                algorithm=name,
                reference=reference,
                runs=len(sample),
                median=median,
                iqr=0.0 if high == low else high - low,
                mean=float(finite.mean()) if len(finite) else median,
                # Shifted, so that equal values give exactly 0.
                std=float((finite - finite[0]).std(ddof=1)) if len(finite) > 1 else math.nan,
                p=None if name in blank else p.get(name, 1.0),
                p_holm=None if name in blank else p_holm.get(name, 1.0),
                a12=effect,
                verdict=None if name in blank else verdict,
                testable=testable and name not in blank,
            )
        )
    return comparisons


def is_better(sample: Floats, other: Floats, *, higher_is_better: bool = False) -> bool:
    """Whether the first sample is significantly the better, without any adjustment."""
    effect = a12(sample, other)
    is_ahead = effect > 0.5 if higher_is_better else effect < 0.5
    return (
        is_ahead and can_differ(len(sample), len(other)) and rank_sum(sample, other) < SIGNIFICANCE
    )


def clear_winner(samples: Mapping[str, Floats], *, higher_is_better: bool = False) -> str | None:
    """Return the sample that is significantly better than every other, after Holm's adjustment."""
    sign = -1 if higher_is_better else 1
    runs = {name: ranked_last_if_nan(sign * sample) for name, sample in samples.items()}
    for name, own in runs.items():
        others = [sample for other, sample in runs.items() if other != name]
        if others and all(a12(own, one) < 0.5 and can_differ(len(own), len(one)) for one in others):
            ps = holm([rank_sum(own, one) for one in others])
            return name if ps.max() < SIGNIFICANCE else None
    return None


def can_differ(runs: int, other_runs: int) -> bool:
    """Return whether samples of these sizes can differ significantly. Four and four can."""
    # Of all orders of the runs, two keep the samples apart. Beyond 40 runs nothing changes.
    a, b = min(runs, 40), min(other_runs, 40)
    return 2 / math.comb(a + b, a) < SIGNIFICANCE


def rank_sum(a: ArrayLike, b: ArrayLike) -> float:
    """The two-sided p of Wilcoxon's rank-sum test (Mann-Whitney U), corrected for ties.

    Samples with nothing to tell them apart, all equal or empty, give 1.
    """
    from scipy.stats import mannwhitneyu

    a, b = ranked_last_if_nan(a), ranked_last_if_nan(b)
    if len(a) == 0 or len(b) == 0 or len(np.union1d(a, b)) == 1:
        return 1.0
    return float(mannwhitneyu(a, b, alternative="two-sided").pvalue)


def holm(ps: ArrayLike) -> Floats:
    """Holm's step-down adjustment of a family of p values, in the given order."""
    values = np.asarray(ps, dtype=np.float64)
    order = np.argsort(values)
    adjusted = np.empty_like(values)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1)


def a12(a: ArrayLike, b: ArrayLike) -> float:
    """Vargha and Delaney's effect size: P(a > b) + P(a = b) / 2."""
    a, b = ranked_last_if_nan(a), np.sort(ranked_last_if_nan(b))
    if len(a) == 0 or len(b) == 0:
        return 0.5
    twice_below = np.searchsorted(b, a, side="left") + np.searchsorted(b, a, side="right")
    return float(twice_below.sum() / (2 * len(a) * len(b)))


def friedman_ranks(table: ArrayLike) -> Floats:
    """Each method's mean rank over a table (instances, methods). 1 is best; ties share ranks.

    An instance on which some method has no value (NaN) is left out. With none left, all are NaN.
    """
    from scipy.stats import rankdata

    values = np.asarray(table, dtype=np.float64)
    complete = values[~np.isnan(values).any(axis=1)]
    if len(complete) == 0:
        return np.full(values.shape[1], np.nan)
    return np.asarray(rankdata(complete, axis=1).mean(axis=0))


def friedman(table: ArrayLike) -> Friedman:
    """Test a table (instances, methods) by the chi-squared statistic, corrected for ties."""
    from scipy.stats import chi2, norm, rankdata

    values = np.asarray(table, dtype=np.float64)
    values = values[~np.isnan(values).any(axis=1)]
    (n, k), ranks = values.shape, friedman_ranks(values)
    error = math.sqrt(k * (k + 1) / (6 * n)) if n else math.inf
    difference = _nemenyi_quantile(k) * error
    # By chance, all instances agree on one order with probability k!^(1 - n).
    if n < 2 or (n - 1) * math.lgamma(k + 1) <= -math.log(SIGNIFICANCE):
        return Friedman(ranks, n, False, math.nan, np.full(k, np.nan), difference)
    middle = (k + 1) / 2
    spread = ((rankdata(values, axis=1) - middle) ** 2).sum()
    statistic = n**2 * (k - 1) * ((ranks - middle) ** 2).sum() / spread if spread else 0.0
    p_holm = holm(2 * norm.sf(np.abs(ranks[1:] - ranks[0]) / error))
    return Friedman(ranks, n, True, float(chi2.sf(statistic, k - 1)), np.r_[1, p_holm], difference)


@cache
def _nemenyi_quantile(count: int) -> float:
    from scipy.stats import studentized_range

    quantile = studentized_range.ppf(1 - SIGNIFICANCE, count, np.inf) if count > 1 else math.nan
    return float(quantile / math.sqrt(2))


def indistinct_groups(ranks: Floats, difference: float) -> list[tuple[float, float]]:
    """Return the lowest and highest rank of each largest group within the critical difference."""
    ordered, groups, reached = np.sort(ranks), [], 0
    for first, rank in enumerate(ordered):
        last = int(np.count_nonzero(ordered < rank + difference)) - 1
        if last > max(first, reached):
            groups.append((float(rank), float(ordered[last])))
            reached = last
    return groups


def ranked_last_if_nan(sample: ArrayLike, *, higher_is_better: bool = False) -> Floats:
    """Return the sample with each NaN replaced by the worst possible value."""
    values = np.asarray(sample, dtype=np.float64)
    return np.where(np.isnan(values), -np.inf if higher_is_better else np.inf, values)


def quartiles(values: Floats) -> Floats:
    """Return the quartiles along the first axis as NumPy does, but never NaN for infinities."""
    ordered = np.sort(values, axis=0)
    places = np.array([0.25, 0.5, 0.75]) * (len(values) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        linear = np.quantile(ordered, [0.25, 0.5, 0.75], axis=0)
    return np.where((low == high) | np.isinf(high), high, np.where(np.isinf(low), low, linear))
