"""A `kpi.Problem` whose designs, and so whose knee, are known beforehand."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

import kpi
from kpi.evolution.design_evaluator import as_rows
from kpi.store.designs import designs_table
from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.schemas import SCHEMAS, make_table
from kpi.store.segments import segment_of
from kpi.store.units import Entry, EvolutionUnit, FrontUnit
from kpi.store.writing import write_store
from kpi.study.conclusions import conclude

# By ribs: the cost, the error, the stiffness and the stress. The feasible designs' scaled sums are
# 1, 0.7, 0.35, 0.65 and 1, so the knee has 3 ribs. The design with 6 beats it, but is infeasible.
RESULTS = {
    1: (0, 9, 0, 10),
    2: (10, 3, 40, 10),
    3: (20, 2, 85, 10),
    4: (60, 1.5, 95, 10),
    5: (100, 1, 100, 10),
    6: (12, 5, 97, 300),
}
ALLOYS = ["10", "<b>soft</b> *one*"]
HEIGHT = 1000.123456789


def simulate(design):
    if design["ribs"] not in RESULTS:
        raise ValueError(f"<i>no mesh</i> for {design['ribs']} ribs")
    names = "cost", "error", "stiffness", "stress"
    # In any other table, each of these would mark the row or raise a question.
    misleading = {"status": "failed", "g1": 5, "converged": False, "lifetime": design["ribs"]}
    return dict(zip(names, RESULTS[design["ribs"]], strict=True)) | misleading


problem = kpi.Problem(
    simulate,
    variables={"height": (1000.0, 1001.0), "ribs": range(1, 9), "alloy": ALLOYS},
    minimize=["cost"],
    maximize=["stiffness"],
    constraints=["stress<=200"],
)


def _rows(ribs, **labels):
    designs = [{"height": HEIGHT + n / 100, "ribs": n, "alloy": ALLOYS[n != 3]} for n in ribs]
    return as_rows(problem, {n: problem.call(d, None) for n, d in enumerate(designs, 1)}, **labels)


def table(ribs=(7, 6, 1, 2, 3, 4, 5, 8)):
    return designs_table(_rows(ribs), problem.roles)


def unfinished_store(location, *runs, instances=("beam",)):
    """Each run is the ribs of one seed's designs."""
    with _store_of_evaluations(location, runs, instances):
        return location


def finished_store(location, *runs, instances=("beam",)):
    """The same, with each run's end, unless all its designs fail."""
    with _store_of_evaluations(location, runs, instances) as store:
        for unit in store.units_of(FrontUnit):
            store.add(unit, [1], {name: SCHEMAS[name].empty_table() for name in unit.tables})
        for unit in store.units_of(EvolutionUnit):
            for seed, ribs in enumerate(runs, 1):
                if sound := [n for n in ribs if n < 6] or [n for n in ribs if n == 6]:
                    store.add(unit, [seed], _end_of_run(unit, seed, sound))
        plan = SimpleNamespace(
            spec=SimpleNamespace(evolution=SimpleNamespace(indicators=None)),
            problems=dict.fromkeys(instances, SimpleNamespace(knees=None, objectives=2)),
            units=store.units,
            code_digests={},
            runs_knees={},
        )
        conclude(plan, store)
    return location


@contextmanager
def _store_of_evaluations(location, runs, instances):
    settings = {"roles": problem.roles, "evaluations": 10}
    common = {"name": "surrogate", "algorithm": "surrogate", "algorithm_settings": settings}
    units = [EvolutionUnit(instance=i, problem=i, seeds=len(runs), **common) for i in instances]
    fronts = [FrontUnit(instance=i, problem=i) for i in instances]
    listed = {"instances": instances, "methods": [], "algorithms": ["surrogate"]}
    entries = {kind: [Entry(n, n, family=n) for n in names] for kind, names in listed.items()}
    manifest = Manifest({"name": "beams"}, [*fronts, *units], entries=entries)
    with write_store(Folder(location), manifest, print) as store:
        for unit in units:
            for seed, ribs in enumerate(runs, 1):
                rows = _rows(ribs, instance=unit.instance, survival=unit.name, seed=seed)
                store.put_evaluations({segment_of(unit.evaluations_key, seed, 1): rows})
        yield store


def _end_of_run(unit, seed, ribs):
    names = {"instance": unit.instance, "survival": unit.name, "seed": seed}
    f = np.array([(RESULTS[n][0], -RESULTS[n][2]) for n in ribs], float)
    return {
        "populations": make_table("populations", len(f), **names, x=f, values=f),
        "runs": make_table("runs", 1, **names, seconds=1.0, violation=float(ribs == [6])),
    }
