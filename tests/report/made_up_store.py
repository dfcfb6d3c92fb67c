"""Stores filled with chosen numbers, so that a report's every count is known beforehand."""

import numpy as np
import pyarrow as pa

from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.schemas import SCHEMAS, make_table
from kpi.store.units import Entry, EvolutionUnit, FrontUnit, IdentificationUnit
from kpi.store.writing import write_store
from tests.report.made_up import bowl


def make_store(
    path, instances, methods=None, survivals=None, *, seeds=9, absent=(), pooled=(), entries=None
):
    """`instances` maps names to objectives; `methods` and `survivals` map names to an igd each.

    A method's igd of None means that it does not apply. A run's igd is the survival's plus a
    thousandth of its seed. Every gd is 10 less the igd. `absent` pairs are planned but not done.
    """
    work = {}
    for place, (instance, objectives) in enumerate(instances.items()):
        front = bowl(200 if objectives == 2 else 1500, objectives)
        on = {"instance": instance, "problem": instance}
        tables = _front(instance, front, instance in pooled)
        work[instance, "front"] = FrontUnit(**on), tables
        for name, igds in (methods or {}).items():
            if igds[place] is not None:
                unit = IdentificationUnit(**on, name=name, method=name)
                work[instance, f"method {name}"] = unit, _identified(unit, front, igds[place])
        for name, igds in (survivals or {}).items():
            unit = EvolutionUnit(**on, name=name, algorithm=name, seeds=seeds)
            work[instance, f"algorithm {name}"] = unit, _evolved(unit, front, igds[place])
    listed = {"instances": instances, "methods": methods or {}, "algorithms": survivals or {}}
    given = entries or {}
    entries = {
        kind: [given.get(n, Entry(n, n, family=n)) for n in names] for kind, names in listed.items()
    }
    units = [unit for unit, _ in work.values()]
    manifest = Manifest({"name": "50%_a&b <script>"}, units, entries=entries)
    with write_store(Folder(path), manifest, print) as store:
        for key, (unit, tables) in work.items():
            if key not in absent:
                store.add(unit, unit.all_seeds, tables)
        if not absent:
            store.derive("comparisons", SCHEMAS["comparisons"].empty_table())
    return path


def _front(instance, front, pooled):
    rows = {"row": front.front_rows, "values": front.front_values}
    return {
        "fronts": make_table("fronts", len(front.front_rows), instance=instance, **rows),
        "true_knees": make_table(
            "true_knees", 1, instance=instance, values=front.values, pooled=pooled
        ),
    }


def _identified(unit, front, igd):
    names = {"instance": unit.instance, "method": unit.name}
    found = 0 if np.isinf(igd) else 3
    rows = np.arange(found)
    knees = {"rank": rows + 1, "row": rows, "values": front.front_values[rows], "score": 0.5}
    scores = {"igd": igd, "gd": abs(10 - igd), "f1": 1 / (1 + igd), "seconds": 1.0}
    return {
        "knees": make_table("knees", found, **names, **knees),
        "identification": make_table("identification", 1, **names, rows=9, found=found, **scores),
    }


def _evolved(unit, front, igd):
    populations, runs = [], []
    for seed in unit.all_seeds:
        names = {"instance": unit.instance, "survival": unit.name, "seed": seed}
        rows = front.front_values[: 20 + seed + 9 * (seed == 9)]
        populations.append(make_table("populations", len(rows), **names, x=rows, values=rows))
        scores = {"igd": igd + seed / 1000, "gd": abs(10 - igd - seed / 1000)}
        scores["violation"] = float(np.isinf(igd))
        runs.append(make_table("runs", 1, **names, generations=5, seconds=1.0, **scores))
    return {"populations": pa.concat_tables(populations), "runs": pa.concat_tables(runs)}
