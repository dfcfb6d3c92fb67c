"""Rank statistics over seeds and over instances. Lower values are better throughout."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import mannwhitneyu, rankdata

from kpi.arrays import Floats

SIGNIFICANCE = 0.05

Verdict = Literal["better", "worse", "tie", "reference"]


@dataclass(frozen=True)
class Comparison:
    """One survival's runs on one instance, against the reference's.

    `a12` is the chance that its run has a higher value than the reference's: below 0.5 it is the
    better. `verdict` is its standing by the uncorrected `p`, like the paper's marks.
    """

    survival: str
    reference: str
    runs: int
    median: float
    iqr: float
    p: float
    p_holm: float
    a12: float
    verdict: Verdict


def compare(samples: Mapping[str, Floats], reference: str) -> list[Comparison]:
    """Each survival against the reference, in the given order. Those without runs are left out.

    The reference's own row has p = 1 and a12 = 0.5, and is no part of Holm's family.
    """
    runs = {name: _ranked_last_if_nan(sample) for name, sample in samples.items() if len(sample)}
    baseline = runs.get(reference, np.empty(0))
    p = {name: rank_sum(sample, baseline) for name, sample in runs.items() if name != reference}
    p_holm = dict(zip(p, holm(list(p.values())).tolist(), strict=True))
    comparisons = []
    for name, sample in runs.items():
        low, median, high = (_quantile(sample, share) for share in (0.25, 0.5, 0.75))
        effect = a12(sample, baseline)
        verdict: Verdict = "reference" if name == reference else "tie"
        if p.get(name, 1.0) < SIGNIFICANCE:
            verdict = "better" if effect < 0.5 else "worse"
        comparisons.append(
            Comparison(
                survival=name,
                reference=reference,
                runs=len(sample),
                median=median,
                iqr=0.0 if high == low else high - low,
                p=p.get(name, 1.0),
                p_holm=p_holm.get(name, 1.0),
                a12=effect,
                verdict=verdict,
            )
        )
    return comparisons


def rank_sum(a: ArrayLike, b: ArrayLike) -> float:
    """The two-sided p of Wilcoxon's rank-sum test (Mann-Whitney U), corrected for ties.

    Samples with nothing to tell them apart, all equal or empty, give 1.
    """
    a, b = _ranked_last_if_nan(a), _ranked_last_if_nan(b)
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
    a, b = _ranked_last_if_nan(a), np.sort(_ranked_last_if_nan(b))
    if len(a) == 0 or len(b) == 0:
        return 0.5
    twice_below = np.searchsorted(b, a, side="left") + np.searchsorted(b, a, side="right")
    return float(twice_below.sum() / (2 * len(a) * len(b)))


def win_tie_loss(verdicts: Iterable[str]) -> tuple[int, int, int]:
    """A survival's record against the reference, from its verdict on each instance."""
    counts = Counter(verdicts)
    return counts["better"], counts["tie"], counts["worse"]


def friedman_ranks(table: ArrayLike) -> Floats:
    """Each method's mean rank over a table (instances, methods). 1 is best; ties share ranks.

    An instance on which some method has no value (NaN) is left out. With none left, all are NaN.
    """
    values = np.asarray(table, dtype=np.float64)
    complete = values[~np.isnan(values).any(axis=1)]
    if len(complete) == 0:
        return np.full(values.shape[1], np.nan)
    return np.asarray(rankdata(complete, axis=1).mean(axis=0))


def _ranked_last_if_nan(sample: ArrayLike) -> Floats:
    values = np.asarray(sample, dtype=np.float64)
    return np.where(np.isnan(values), np.inf, values)


def _quantile(sample: Floats, share: float) -> float:
    """NumPy's linear quantile, but an infinite neighbour never turns it into NaN."""
    low, high = (np.quantile(sample, share, method=side) for side in ("lower", "higher"))
    return float(high if low == high or np.isinf(high) else np.quantile(sample, share))
