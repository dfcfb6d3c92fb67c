"""A `kpi.Problem` whose designs, and so whose knee, are known beforehand."""

import kpi
from kpi.evolution.design_evaluator import as_rows
from kpi.store.designs import designs_table
from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.segments import segment_of
from kpi.store.units import EvolutionUnit
from kpi.store.writing import write_store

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
    settings = {"roles": problem.roles, "evaluations": 10}
    common = {"name": "surrogate", "algorithm": "surrogate", "algorithm_settings": settings}
    units = [EvolutionUnit(instance=i, problem=i, seeds=len(runs), **common) for i in instances]
    with write_store(Folder(location), Manifest({"name": "beams"}, units), print) as store:
        for unit in units:
            for seed, ribs in enumerate(runs, 1):
                rows = _rows(ribs, instance=unit.instance, survival=unit.name, seed=seed)
                store.put_evaluations({segment_of(unit.evaluations_key, seed, 1): rows})
    return location
