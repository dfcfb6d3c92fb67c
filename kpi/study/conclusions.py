"""The end of a study: storing its pooled targets, knee regions, indicators and comparisons."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain

import numpy as np
import pyarrow as pa

from kpi.analysis.indicators import (
    DISTANCE_INDICATORS,
    Indicator,
    Targets,
    get_indicator,
    indicators_for,
)
from kpi.analysis.run_indicators import (
    Criteria,
    RunJobs,
    has_other_knees,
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
from kpi.arrays import Floats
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
    derived: dict[str, list[pa.Table]] = defaultdict(list)

    def units_with_criteria() -> Iterator[tuple[Unit, Criteria]]:
        """One instance at a time, so that only its targets are in memory."""
        for instance, problem in plan.problems.items():
            chosen = [indicators[name] for name in names[instance]]
            units = [u for u in plan.units if u.kind == "evolution" and u.instance == instance]
            runs = final_populations(store, units)
            regions = _known_regions(plan, instance, chosen)
            targets = find_targets(
                store, instance, problem.objectives, problem.knees, chosen, runs, regions
            )
            for table, rows in _derived_rows(instance, targets):
                derived[table].append(rows)
            criteria = Criteria.of(targets, chosen, plan.code_digests)
            given = plan.runs_knees.get(instance)
            may_move = targets.scales_distances or problem.knees is None
            for unit in units:
                if may_move or has_other_knees(store, unit, given):
                    update_distances(store, unit, targets, given)
                yield unit, criteria

    update_indicators(store, units_with_criteria(), run_jobs)
    for table, pieces in derived.items():
        store.derive(table, pa.concat_tables(pieces))
    store.derive("comparisons", _comparisons(plan, store, list(indicators.values())))


def _known_regions(plan: Plan, instance: str, indicators: list[Indicator]) -> Floats:
    """Return the knee regions that the spec gives or a built-in instance has, if any are needed."""
    problem = plan.problems[instance]
    if any("regions" in indicator.extras for indicator in indicators):
        if instance in plan.given_regions:
            return plan.given_regions[instance]
        if problem.instance and instance in plan.runs_knees:
            return problem.instance.regions_around(plan.given_knees[instance])
        if problem.instance:
            return problem.instance.regions
    return np.empty((0, problem.objectives))


def _derived_rows(instance: str, targets: Targets) -> Iterator[tuple[str, pa.Table]]:
    if count := len(targets.regions):
        yield "regions", make_table("regions", count, instance=instance, values=targets.regions)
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
            "scaled": instance in scaled if indicator.name in DISTANCE_INDICATORS else None,
        }
        for indicator in indicators
        for (instance, algorithm), row in compare_samples(samples, indicator, reference).items()
    ]
    return pa.Table.from_pylist(rows, SCHEMAS["comparisons"])
