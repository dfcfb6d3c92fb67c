"""Warnings that qualify a study's medians and verdicts."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kpi.analysis.comparisons import SIGNIFICANCE, can_differ
from kpi.analysis.distances import Distances
from kpi.analysis.indicators import DISTANCE_INDICATORS, KNEE_INDICATORS
from kpi.analysis.samples import (
    Samples,
    compares_nothing,
    is_concluded,
    reference_algorithm,
    requested_indicators,
    scaled_instances,
)
from kpi.store import Store
from kpi.wording import counted

_MOST_LISTED = 6
# Whole generations leave a little of a budget unspent.
_EQUAL_BUDGETS = 0.9


def cautions(store: Store, samples: Samples) -> list[str]:
    """Return a warning for each thing that weakens the results, such as too few seeds."""
    if not samples or compares_nothing(store):
        return []
    reference = reference_algorithm(store)
    cases: dict[str, list[str]] = defaultdict(list)
    for heading, case in _cases(samples, reference):
        cases[heading].append(case)
    found = [f"{heading}: {_listed(members)}." for heading, members in cases.items()]
    return [
        *_too_few_runs(samples, reference),
        *found,
        *_without_volume(samples, reference),
        *_without_distances(store, samples),
        *_unscaled(store, samples),
    ]


def are_unequal(evaluations: float, other: float) -> bool:
    """Whether two budgets differ by more than a tenth. One that is not known (NaN) does not."""
    return evaluations < _EQUAL_BUDGETS * other or other < _EQUAL_BUDGETS * evaluations


def _too_few_runs(samples: Samples, reference: str) -> Iterator[str]:
    enough = [
        can_differ(len(sample.seeds), len(samples[instance, reference].seeds))
        for (instance, algorithm), sample in samples.items()
        if algorithm != reference and (instance, reference) in samples
    ]
    if not all(enough):
        which = f"{enough.count(False)} of {len(enough)} tests" if any(enough) else "any test"
        yield (
            f"There are too few seeds for {which} to be significant at {SIGNIFICANCE:.0%}, so "
            "they give no verdict. It takes at least 4 runs of each algorithm, and 31 are usual."
        )


def _cases(samples: Samples, reference: str) -> Iterator[tuple[str, str]]:
    """Yield each warning's heading with a case to which it applies."""
    for (instance, algorithm), sample in samples.items():
        runs, where = len(sample.seeds), f"{algorithm} on {instance}"
        if runs < sample.planned:
            yield (
                "These medians and tests are only of the runs that survived or have finished, "
                "which may flatter an algorithm",
                f"{runs} of {sample.planned} runs of {where}",
            )
        if infeasible := np.count_nonzero(sample.violation > 0):
            yield (
                "Runs that found no feasible row rank last",
                f"{infeasible} of {runs} runs of {where}",
            )
        if failed := int(np.nansum(sample.failed_evaluations)):
            yield "Evaluations that failed count as infeasible", f"{failed:,} of {where}"
        if baseline := samples.get((instance, reference)):
            own, other = np.median(sample.evaluations), np.median(baseline.evaluations)
            if are_unequal(float(own), float(other)):
                yield (
                    f"These runs spent other numbers of evaluations than those of {reference}",
                    f"{where} ({own:,.0f} against {other:,.0f})",
                )


def _without_distances(store: Store, samples: Samples) -> Iterator[str]:
    asked = requested_indicators(store)
    measured = {instance for (instance, _), sample in samples.items() if "igd" in sample.values}
    without = list(dict.fromkeys(instance for instance, _ in samples if instance not in measured))
    if not is_concluded(store):
        if without or set(asked) - set(KNEE_INDICATORS):
            yield "Only igd and gd on the built-in instances are known before the study ends."
    elif without and (distances := [name for name in DISTANCE_INDICATORS if name in asked]):
        remedy = ' Add "hv" or "igd_plus" to the indicators, which runs nothing again.'
        remedy = "" if set(asked) - set(distances) else remedy
        yield (
            f"The runs show no real knee on {counted(len(without), 'instance')}, so there is "
            f"no verdict by {' or '.join(distances)} there: {_listed(without)}.{remedy}"
        )


def _without_volume(samples: Samples, reference: str) -> Iterator[str]:
    empty = [key for key, one in samples.items() if not one.values.get("hv", np.ones(1)).any()]
    cases = [
        f"{name} on {at}" for at, name in empty if name != reference and (at, reference) in empty
    ]
    if cases:
        yield (
            f"hv gives no verdict against {reference} where it is 0 in every run of both, since no "
            f"feasible row lies within the reference point: {_listed(cases)}. Give the runs a "
            'larger budget, set a farther "reference_point", or use "igd_plus".'
        )


def _unscaled(store: Store, samples: Samples) -> Iterator[str]:
    """Warn of raw distances on users' own problems, which releases 1.0 and 1.1 stored."""
    raw = scaled_instances(store) - Distances.of_algorithms(store).scaled
    raw &= {instance for (instance, _), sample in samples.items() if "igd" in sample.values}
    if raw and set(requested_indicators(store) or KNEE_INDICATORS) & set(KNEE_INDICATORS):
        yield (
            f"On {_listed(sorted(raw))}, igd and gd are raw distances, so the objectives' "
            "units decide them. Trust no verdict by them until you have run the study again, "
            "which only judges the runs anew."
        )


def _listed(cases: list[str]) -> str:
    more = f"; and {len(cases) - _MOST_LISTED:,} more" if len(cases) > _MOST_LISTED else ""
    return "; ".join(cases[:_MOST_LISTED]) + more
