"""Concluded stores of runs that are made from a formula, so that no algorithm has to run."""

import re
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from kpi.analysis.run_indicators import run_here
from kpi.store import open_store
from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.schemas import make_table
from kpi.store.units import Entry, EvolutionUnit, FrontUnit
from kpi.store.writing import write_store
from kpi.study.conclusions import conclude
from kpi.study.jobs import judge_run


@dataclass(frozen=True)
class Surface:
    """A part of the unit sphere: DTLZ2's front, or that turned to bulge, with a knee."""

    objectives: int = 2
    bulges: bool = True
    known: tuple[str, ...] = ("front", "knees")
    instance = None

    def rows(self, count, seed):
        rows = np.abs(np.random.default_rng(seed).normal(size=(count, self.objectives)))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return 1 - rows if self.bulges else rows

    @property
    def front(self):
        return self.rows(300, 0)[: 300 * ("front" in self.known)]

    @property
    def knees(self):
        knee = np.full((1, self.objectives), 1 - self.objectives**-0.5)
        return knee if "knees" in self.known else None


def final(surface, distance, seed):
    """A run's rows, which lie this far behind the front and a little more with each seed."""
    return surface.rows(60, seed) + distance * (1 + seed % 50 / 100)


def concluded(
    path,
    instances,
    algorithms,
    indicators=("igd", "gd"),
    *,
    seeds=5,
    history=0,
    absent=(),
    run_jobs=run_here,
    code="",
    batch=3,
):
    """`algorithms` maps labels to distances. "A (rate=2)" is a sweep, and inf is infeasible.

    `absent` holds (instance, label, seed) of runs that failed. A store that exists is resumed.
    """
    entries = [_entry(label) for label in algorithms]
    units = []
    for instance in instances:
        on = {"instance": instance, "problem": instance}
        units.append(FrontUnit(**on))
        for label, distance in algorithms.items():
            made_up = {"algorithm": "made up", "algorithm_settings": {"distance": str(distance)}}
            units.append(EvolutionUnit(**on, **made_up, name=label, seeds=seeds, history=history))
    stage = {"indicators": list(indicators), "history": history}
    listed = {"algorithms": entries, "methods": [], "instances": list(map(_entry, instances))}
    manifest = Manifest({"name": "made up", "evolution": stage}, units, entries=listed)
    plan = SimpleNamespace(
        spec=SimpleNamespace(evolution=SimpleNamespace(**stage, reference_point=None)),
        problems=instances,
        given_regions={},
        runs_knees={},
        units=units,
        code_digests={name: code for name in indicators if ":" in name},
    )
    with write_store(Folder(path), manifest, print) as store:
        for unit in units:
            to_do = [s for s in store.to_do(unit) if (unit.instance, unit.name, s) not in absent]
            for start in range(0, len(to_do), batch):
                some = to_do[start : start + batch]
                make = _front if unit.kind == "front" else _runs
                store.add(unit, some, make(unit, instances[unit.instance], some))
        conclude(plan, store, run_jobs)
    return open_store(path)


def _entry(label):
    family, *swept = re.split(r" \((\w+)=(.*)\)", label)
    values = {swept[0]: float(swept[1])} if swept else {}
    return Entry(label, family, values, values, family)


def _front(unit, surface, _):
    front, knees = surface.front, surface.front[:0] if surface.knees is None else surface.knees
    names = {"instance": unit.instance, "row": np.arange(len(front)), "pooled": False}
    return {
        "fronts": make_table("fronts", len(front), **names, values=front),
        "true_knees": make_table("true_knees", len(knees), **names, values=knees),
    }


def _runs(unit, surface, seeds):
    distance, steps = float(unit.algorithm_settings["distance"]), unit.history
    violation = float(np.isinf(distance))
    tables = {"populations": [], "runs": [], "snapshots": []}
    for seed in seeds:
        names = {"instance": unit.instance, "survival": unit.name, "seed": seed}
        rows = final(surface, 0 if violation else distance, seed)
        scores = judge_run(rows, violation, surface.knees) | {"violation": violation}
        tables["populations"].append(
            make_table("populations", len(rows), **names, x=rows, values=rows)
        )
        tables["runs"].append(make_table("runs", 1, **names, **scores, seconds=1 + seed / 100))
        earlier = [
            (rows + 1 / step - 1 / steps)[: 0 if violation else None]
            for step in range(1, steps + 1)
        ]
        counts = {
            "evaluations": [100 * (i + 1) for i in range(steps)],
            "rows": list(map(len, earlier)),
        }
        tables["snapshots"].append(
            make_table("snapshots", steps, **names, **counts, values=earlier)
        )
    return {name: pa.concat_tables(pieces) for name, pieces in tables.items()}
