"""What follows from all of a study's runs together: pooled reference knees, and comparisons."""

from collections import defaultdict
from dataclasses import asdict
from itertools import chain

import numpy as np
import pyarrow as pa

from kpi.api.find import find_knees
from kpi.arrays import Floats
from kpi.stats.comparisons import compare
from kpi.store import SCHEMAS
from kpi.store.schemas import as_matrix, make_table
from kpi.store.writing import Writer
from kpi.study.jobs import judge_run
from kpi.study.plan import Plan


def conclude(plan: Plan, store: Writer) -> None:
    """Bring the derived rows up to date. Files that are so already stay untouched."""
    if plan.spec.evolution is None:
        return
    unjudged = [name for name, problem in plan.problems.items() if problem.knees is None]
    if unjudged:
        pooled = [_judge_by_pooled_knees(name, plan, store) for name in unjudged]
        store.derive("true_knees", pa.concat_tables(pooled))
    store.derive(
        "comparisons", comparisons(store.read("runs"), plan.entries["algorithms"][0].label)
    )


def pooled_knees(rows: Floats) -> Floats:
    """The knees that stand out among the rows or, if none does, KPITU's. There may be none."""
    for method in ("prominent", "kpitu"):
        if len(rows) and len(knees := find_knees(rows, method=method)):
            return rows[knees.indices]
    return rows[:0]


def comparisons(runs: pa.Table, reference: str) -> pa.Table:
    rows = []
    for indicator in ("igd", "gd"):
        samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for run in runs.select(["instance", "survival", indicator]).drop_null().to_pylist():
            samples[run["instance"]][run["survival"]].append(run[indicator])
        for instance, by_survival in samples.items():
            if reference in by_survival:
                arrays = {survival: np.array(values) for survival, values in by_survival.items()}
                names = {"instance": instance, "indicator": indicator}
                rows += [names | asdict(row) for row in compare(arrays, reference)]
    return pa.Table.from_pylist(rows, SCHEMAS["comparisons"])


def _judge_by_pooled_knees(instance: str, plan: Plan, store: Writer) -> pa.Table:
    populations = store.read("populations", instance=instance)
    values = as_matrix(populations["values"])
    rows_of: dict[tuple[str, int], list[int]] = defaultdict(list)
    for row, run in enumerate(populations.select(["survival", "seed"]).to_pylist()):
        rows_of[run["survival"], run["seed"]].append(row)
    runs = store.read("runs", instance=instance).to_pylist()
    feasible = [rows_of[run["survival"], run["seed"]] for run in runs if run["violation"] == 0]
    knees = pooled_knees(values[list(chain.from_iterable(feasible))])

    def judged(part: pa.Table) -> pa.Table:
        rows = [
            run | judge_run(values[rows_of[run["survival"], run["seed"]]], run["violation"], knees)
            for run in part.to_pylist()
        ]
        return pa.Table.from_pylist(rows, part.schema)

    for unit in plan.units:
        if unit.kind == "evolution" and unit.instance == instance:
            store.revise(unit, "runs", judged)
    return make_table("true_knees", len(knees), instance=instance, values=knees, pooled=True)
