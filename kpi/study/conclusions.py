"""The end of a study: storing its pooled targets, indicators and comparisons."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain

import numpy as np
import pyarrow as pa

from kpi.analysis.indicators import (
    KNEE_INDICATORS,
    Indicator,
    Targets,
    get_indicator,
    indicators_for,
)
from kpi.analysis.run_indicators import (
    Criteria,
    RunJobs,
    run_here,
    update_distances,
    update_indicators,
)
from kpi.analysis.samples import (
    compare_samples,
    final_populations,
    read_samples,
    reference_algorithm,
    scaled_instances,
)
from kpi.analysis.targets import find_targets
from kpi.store import SCHEMAS
from kpi.store.schemas import make_table
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.planning.plan import Plan


def conclude(plan: Plan, store: Writer, run_jobs: RunJobs = run_here) -> None:
    """Bring the derived tables up to date, computing the indicators through `run_jobs`.

    Files that are up to date stay untouched. Missing runs are counted as failed.
    """
    if plan.spec.evolution is None:
        update_indicators(store, [])
        return
    names = {
        instance: indicators_for(plan.spec.evolution.indicators, p.knees is not None, p.objectives)
        for instance, p in plan.problems.items()
    }
    indicators = {name: get_indicator(name) for name in dict.fromkeys(chain(*names.values()))}
    pooled: dict[str, list[pa.Table]] = {"fronts": [], "true_knees": []}

    def units_with_criteria() -> Iterator[tuple[Unit, Criteria]]:
        """One instance at a time, so that only its targets are in memory."""
        for instance, problem in plan.problems.items():
            chosen = [indicators[name] for name in names[instance]]
            units = [u for u in plan.units if u.kind == "evolution" and u.instance == instance]
            runs = final_populations(store, units)
            targets = find_targets(store, instance, problem.objectives, problem.knees, chosen, runs)
            for table, rows in _pooled_rows(instance, targets):
                pooled[table].append(rows)
            criteria = Criteria.of(targets, chosen, plan.code_digests)
            for unit in units:
                if targets.scales_distances or problem.knees is None:
                    update_distances(store, unit, targets)
                yield unit, criteria

    update_indicators(store, units_with_criteria(), run_jobs)
    for table, pieces in pooled.items():
        if pieces:
            store.derive(table, pa.concat_tables(pieces))
    store.derive("comparisons", _comparisons(plan, store, list(indicators.values())))


def _pooled_rows(instance: str, targets: Targets) -> Iterator[tuple[str, pa.Table]]:
    if targets.knees_are_pooled:
        columns = {"instance": instance, "values": targets.knees, "pooled": True}
        yield "true_knees", make_table("true_knees", len(targets.knees), **columns)
    if targets.front_is_pooled:
        count = len(targets.front)
        columns = {"instance": instance, "values": targets.front, "row": np.arange(count)}
        yield "fronts", make_table("fronts", count, **columns)


def _comparisons(plan: Plan, store: Writer, indicators: list[Indicator]) -> pa.Table:
    samples, reference = read_samples(store, indicators), reference_algorithm(store)
    scaled = scaled_instances(store)
    rows = [
        asdict(row)
        | {
            "instance": instance,
            "survival": algorithm,
            "indicator": indicator.name,
            "std": None if np.isnan(row.std) else row.std,
            "failed": samples[instance, algorithm].planned - row.runs,
            "higher_is_better": indicator.higher_is_better,
            "approximate": plan.problems[instance].objectives > indicator.most_exact_objectives,
            "scaled": instance in scaled if indicator.name in KNEE_INDICATORS else None,
        }
        for indicator in indicators
        for (instance, algorithm), row in compare_samples(samples, indicator, reference).items()
    ]
    return pa.Table.from_pylist(rows, SCHEMAS["comparisons"])
