"""What the Dask workers do: each job turns a unit into its rows of the store's tables.

Nothing here imports Prefect or touches the store, so a worker needs to reach its scheduler only.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import inf

import numpy as np
import pyarrow as pa

from kpi.api.find import find_knees
from kpi.arrays import Floats, Ints
from kpi.errors import InputError
from kpi.evolution import evolve
from kpi.evolution.problem import as_problem
from kpi.plugins import is_plugin
from kpi.stats.indicators import f1, gd, igd
from kpi.store.schemas import make_table
from kpi.store.units import Unit
from kpi.study.protocol import paper_protocol

Tables = dict[str, pa.Table]


@dataclass(frozen=True, eq=False)
class KnownFront:
    points: Floats
    true_knees: Floats


def true_knees(unit: Unit, given: Floats | None) -> Floats:
    problem = as_problem(unit.instance)
    if given is not None:
        return given
    if problem.instance is not None and unit.settings["knees"] == "grid":
        return problem.instance.grid_knees
    return np.empty((0, problem.objectives)) if problem.knees is None else problem.knees


def load_front(unit: Unit, points: Floats | None, knees: Floats | None) -> KnownFront:
    knees = true_knees(unit, knees)
    if points is None and (maker := as_problem(unit.instance).front):
        size = unit.settings["points"]
        points = np.asarray(maker() if size is None else maker(size), dtype=np.float64)
        if points.shape[1:] != knees.shape[1:] or not np.isfinite(points).all():
            raise InputError(f"`front` must return finite rows of {knees.shape[1]} objectives.")
    return KnownFront(knees[:0] if points is None else points, knees)


def describe_front(unit: Unit, front: KnownFront) -> Tables:
    size, knees = len(front.points), front.true_knees
    rows = np.arange(size)
    return {
        "fronts": make_table("fronts", size, instance=unit.instance, row=rows, values=front.points),
        "true_knees": make_table(
            "true_knees", len(knees), instance=unit.instance, values=knees, pooled=False
        ),
    }


def identify(unit: Unit, front: KnownFront) -> Tables:
    points, protocol = front.points, unit.settings["protocol"]
    instance = as_problem(unit.instance).instance
    count = instance.knee_count if instance else len(front.true_knees)
    _warm_up_method(unit.name, protocol, points.shape[1])
    start = time.perf_counter()
    rows, scores = _knee_rows(points, unit.name, protocol, count)
    seconds = time.perf_counter() - start
    span = np.ptp(points, axis=0)
    if scores is None:
        scores = ((points[rows] - points.min(axis=0)) / np.where(span > 0, span, 1)).sum(axis=1)
    found = Found(rows, points[rows], scores, len(points), span, seconds)
    return judge_knees(unit, found, front.true_knees)


@dataclass(frozen=True, eq=False)
class Found:
    """The knees that a method found, and what it found them in."""

    rows: Ints
    values: Floats
    scores: Floats
    front_size: int
    span: Floats
    seconds: float


def judge_knees(unit: Unit, found: Found, true: Floats) -> Tables:
    names, count = {"instance": unit.instance, "method": unit.name}, len(found.rows)
    knees = {"rank": np.arange(count) + 1, "row": found.rows, "score": found.scores}
    figures = judge_run(found.values, 0, true) | {"f1": f1(found.values, true, found.span)}
    figures |= {"rows": found.front_size, "found": count, "seconds": found.seconds}
    return {
        "knees": make_table("knees", count, **names, **knees, values=found.values),
        "identification": make_table("identification", 1, **names, **figures),
    }


@dataclass(frozen=True)
class Checkpoint:
    """A paused run: its state, the share of it that is done, and the time that took."""

    seed: int
    state: bytes
    share: float
    seconds: float


@dataclass(frozen=True)
class Batch:
    tables: Tables
    finished: list[int]
    paused: Checkpoint | None = None


def run_seeds(
    unit: Unit, seeds: Sequence[int], *, resume: bytes | None = None, seconds: float = inf
) -> Batch:
    """Run the seeds in order, until all are done or `seconds` are used up."""
    problem = as_problem(unit.instance)
    sizes = {key: unit.settings[key] for key in ("generations", "population")}
    _warm_up_survival(unit.name)
    populations, runs, deadline = [], [], time.perf_counter() + seconds
    for seed in seeds:
        start = time.perf_counter()
        final = evolve(problem, survival=unit.name, seed=seed, **sizes)
        names = {"instance": unit.instance, "survival": unit.name, "seed": seed}
        run = {**vars(final), "seconds": time.perf_counter() - start}
        run |= judge_run(final.f, final.violation, problem.knees)
        populations.append(make_table("populations", len(final), **names, **run, values=final.f))
        runs.append(make_table("runs", 1, **names, **run))
        if time.perf_counter() > deadline:
            break
    tables = {"populations": pa.concat_tables(populations), "runs": pa.concat_tables(runs)}
    return Batch(tables, list(seeds[: len(runs)]))


def judge_run(final: Floats, violation: float, knees: Floats | None) -> dict[str, float | None]:
    """A run's indicators. One that found no feasible row ranks last."""
    if knees is None or len(knees) == 0:
        return {"igd": None, "gd": None}
    feasible = final[:0] if violation > 0 else final
    return {"igd": igd(feasible, knees), "gd": gd(feasible, knees)}


def _knee_rows(
    points: Floats, method: str, protocol: str | None, count: int
) -> tuple[Ints, Floats | None]:
    if protocol == "paper":
        return paper_protocol(points, method, count), None
    knees = find_knees(points, method=method)
    return knees.indices, knees.scores


@cache
def _warm_up_survival(survival: str) -> None:
    """Compile or load the kernels, so that no run's `seconds` include that."""
    if not is_plugin(survival):
        evolve("global-DEB2DK-m2", survival=survival, seed=0, generations=2)


@cache
def _warm_up_method(method: str, protocol: str | None, objectives: int) -> None:
    if not is_plugin(method):
        rows = np.random.default_rng(0).random((60, objectives))
        _knee_rows(1 - rows / np.linalg.norm(rows, axis=1, keepdims=True), method, protocol, 1)
