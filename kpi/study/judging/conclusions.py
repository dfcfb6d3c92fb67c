"""What follows from all of a study's runs together: pooled targets, indicators and comparisons."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from kpi.arrays import Floats
from kpi.report.study.samples import compare_samples, read_samples
from kpi.stats.indicators import INDICATORS, KNEE_INDICATORS, Indicator, Targets, get_indicator
from kpi.store import SCHEMAS
from kpi.store.schemas import make_table
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.judging import pooling
from kpi.study.judging.run_indicators import Criteria, judge
from kpi.study.planning.plan import Plan

if TYPE_CHECKING:
    from distributed import Client


def conclude(plan: Plan, store: Writer, client: "Client | None" = None) -> None:
    """Bring the derived rows up to date, on the client's workers if there is one.

    Files that are up to date stay untouched. Runs that are missing are counted as failed.
    """
    if plan.spec.evolution is None:
        judge(store, [])
        return
    indicators = [get_indicator(name) for name in plan.spec.evolution.indicators]
    pooled: dict[str, list[pa.Table]] = {"fronts": [], "true_knees": []}
    judge(store, _criteria(plan, store, indicators, pooled), client, plan.code)
    for table, pieces in pooled.items():
        if pieces:
            store.derive(table, pa.concat_tables(pieces))
    store.derive("comparisons", _comparisons(plan, store, indicators))


def _criteria(
    plan: Plan, store: Writer, indicators: list[Indicator], pooled: dict[str, list[pa.Table]]
) -> Iterator[tuple[str, Criteria]]:
    """Yield each instance's criteria, and add what had to be pooled for them to `pooled`."""
    uses_front = any("front" in indicator.against for indicator in indicators)
    for instance, problem in plan.problems.items():
        evolved = [u for u in plan.units if u.kind == "evolution" and u.instance == instance]
        front, knees = np.empty((0, problem.objectives)), problem.knees
        if uses_front or knees is None:
            front = pooling.known_front(store, instance, problem.objectives)
        lacks_front = uses_front and len(front) == 0
        if knees is None or lacks_front:
            pool = pooling.pool(pooling.populations(store, evolved), problem.objectives)
        if knees is None:
            knees = pooling.real_knees(pool, front)
            names = {"instance": instance, "values": knees, "pooled": True}
            pooled["true_knees"].append(make_table("true_knees", len(knees), **names))
            for unit in evolved:
                _judge_runs_by(knees, store, unit)
        if lacks_front:
            front = pooling.thinned(pool.front, pooling.MOST_FRONT_ROWS)
            names = {"instance": instance, "row": np.arange(len(front)), "values": front}
            pooled["fronts"].append(make_table("fronts", len(front), **names))
        targets = Targets(front, knees)
        bases = {one.name: _basis(plan, one, targets) for one in indicators if one.applies(targets)}
        higher = frozenset(one.name for one in indicators if one.higher_is_better)
        yield instance, Criteria(targets, bases, higher)


def _basis(plan: Plan, indicator: Indicator, targets: Targets) -> str:
    code = plan.code_digests.get(indicator.name, indicator.version)
    digest = hashlib.sha256(str(code).encode())
    for target in indicator.against:
        digest.update(np.ascontiguousarray(getattr(targets, target), dtype="<f8").tobytes())
    return digest.hexdigest()[:20]


def _judge_runs_by(knees: Floats, store: Writer, unit: Unit) -> None:
    """Set the columns of `runs` that depend on pooled knees: null if there are none."""
    targets, parts = Targets(knees[:0], knees), {part.seeds[0]: part for part in store.parts(unit)}

    def judged(runs: pa.Table) -> pa.Table:
        seeds = runs["seed"].to_pylist()
        final = pooling.final_rows(store, parts[min(seeds)]) if len(knees) else {}
        for name in KNEE_INDICATORS:
            values = [INDICATORS[name](final[seed], targets) if final else None for seed in seeds]
            runs = runs.set_column(
                runs.column_names.index(name), name, pa.array(values, pa.float64())
            )
        return runs

    store.revise(unit, "runs", judged)


def _comparisons(plan: Plan, store: Writer, indicators: list[Indicator]) -> pa.Table:
    samples, reference = read_samples(store, indicators), store.entries("algorithms")[0].label
    rows = [
        asdict(row)
        | {
            "instance": instance,
            "indicator": indicator.name,
            "std": None if np.isnan(row.std) else row.std,
            "failed": samples[instance, algorithm].planned - row.runs,
            "higher_is_better": indicator.higher_is_better,
            "approximate": plan.problems[instance].objectives > indicator.most_exact_objectives,
        }
        for indicator in indicators
        for (instance, algorithm), row in compare_samples(samples, indicator, reference).items()
    ]
    return pa.Table.from_pylist(rows, SCHEMAS["comparisons"])
