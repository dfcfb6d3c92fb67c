"""What follows from all of a study's runs together: pooled targets, indicators and comparisons."""

import hashlib
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from kpi.analysis import pooling
from kpi.analysis.indicators import (
    INDICATORS,
    KNEE_INDICATORS,
    Indicator,
    Targets,
    get_indicator,
    indicators_for,
)
from kpi.analysis.run_indicators import Criteria, SubmitOwn, judge
from kpi.analysis.samples import compare_samples, read_samples
from kpi.plugins import is_plugin
from kpi.store import SCHEMAS
from kpi.store.schemas import make_table
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study.planning.plan import Plan

if TYPE_CHECKING:
    from distributed import Client


def conclude(
    plan: Plan, store: Writer, client: "Client | None" = None, submit_own: SubmitOwn | None = None
) -> None:
    """Bring the derived rows up to date, on the client's workers if there is one.

    Files that are up to date stay untouched. Runs that are missing are counted as failed.
    """
    if plan.spec.evolution is None:
        judge(store, [])
        return
    names = {
        instance: indicators_for(plan.spec.evolution.indicators, p.knees is not None, p.objectives)
        for instance, p in plan.problems.items()
    }
    indicators = {name: get_indicator(name) for name in dict.fromkeys(chain(*names.values()))}
    pooled: dict[str, list[pa.Table]] = {"fronts": [], "true_knees": []}
    criteria = (
        (instance, _criteria(plan, store, instance, [indicators[name] for name in own], pooled))
        for instance, own in names.items()
    )
    judge(store, criteria, client, submit_own)
    for table, pieces in pooled.items():
        if pieces:
            store.derive(table, pa.concat_tables(pieces))
    store.derive("comparisons", _comparisons(plan, store, list(indicators.values())))


def _criteria(
    plan: Plan,
    store: Writer,
    instance: str,
    indicators: list[Indicator],
    pooled: dict[str, list[pa.Table]],
) -> Criteria:
    """Return an instance's criteria, and add what had to be pooled for them to `pooled`."""
    problem, stage = plan.problems[instance], plan.spec.evolution
    evolved = [u for u in plan.units if u.kind == "evolution" and u.instance == instance]
    is_scaled = any(is_plugin(unit.problem) for unit in evolved)
    uses_front = is_scaled or any("front" in indicator.against for indicator in indicators)
    pools_knees = problem.knees is None and any(one.name in KNEE_INDICATORS for one in indicators)
    front = np.empty((0, problem.objectives))
    knees = front if problem.knees is None else problem.knees
    if uses_front or pools_knees:
        front = pooling.known_front(store, instance, problem.objectives)
    lacks_front = uses_front and len(front) == 0
    if pools_knees or lacks_front:
        pool = pooling.pool(pooling.populations(store, evolved), problem.objectives)
    if pools_knees:
        knees = pooling.real_knees(pool, front)
        names = {"instance": instance, "values": knees, "pooled": True}
        pooled["true_knees"].append(make_table("true_knees", len(knees), **names))
    if lacks_front:
        front = pooling.thinned(pool.front, pooling.MOST_FRONT_ROWS)
        names = {"instance": instance, "row": np.arange(len(front)), "values": front}
        pooled["fronts"].append(make_table("fronts", len(front), **names))
    targets = Targets(front, knees, is_scaled, stage.reference_point if stage else None)
    for unit in evolved if is_scaled or problem.knees is None else []:
        _judge_runs_by(targets, store, unit)
    bases = {one.name: _basis(plan, one, targets) for one in indicators if one.applies(targets)}
    return Criteria(targets, bases, frozenset(i.name for i in indicators if i.higher_is_better))


def _basis(plan: Plan, indicator: Indicator, targets: Targets) -> str:
    code = plan.code_digests.get(indicator.name, indicator.version)
    digest = hashlib.sha256(str(code).encode())
    arrays = [getattr(targets, target) for target in indicator.against]
    if indicator.name in KNEE_INDICATORS and targets.scales_distances:
        arrays.append(targets.front)
    if "front" in indicator.against and targets.is_flat:
        digest.update(b"scaled by size")
    if indicator.name == "hv" and targets.reference_point:
        arrays.append(targets.reference_point)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()[:20]


def _judge_runs_by(targets: Targets, store: Writer, unit: Unit) -> None:
    """Set `igd` and `gd` in the table `runs`, or make them null if there are no knees."""
    parts = {part.seeds[0]: part for part in store.parts(unit)}

    def judged(runs: pa.Table) -> pa.Table:
        seeds = runs["seed"].to_pylist()
        final = pooling.final_rows(store, parts[min(seeds)]) if len(targets.knees) else {}
        for name in KNEE_INDICATORS:
            values = [INDICATORS[name](final[seed], targets) if final else None for seed in seeds]
            runs = runs.set_column(
                runs.column_names.index(name), name, pa.array(values, pa.float64())
            )
        return runs

    store.revise(unit, "runs", judged)


def _comparisons(plan: Plan, store: Writer, indicators: list[Indicator]) -> pa.Table:
    samples = read_samples(store, indicators, is_concluding=True)
    reference = store.entries("algorithms")[0].label
    scaled = {unit.instance for unit in plan.units if is_plugin(unit.problem)}
    rows = [
        asdict(row)
        | {
            "instance": instance,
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
