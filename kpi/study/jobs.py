"""What the Dask workers do: each job turns a unit into its rows of the store's tables.

Nothing here imports Prefect or touches the store, so a worker needs to reach its scheduler only.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import inf
from typing import Any

import numpy as np

from kpi.analysis.indicators import f1, gd, igd
from kpi.arrays import Floats, Ints
from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithms.catalogue import get_algorithm
from kpi.evolution.driver import Checkpoint, run_in_turns
from kpi.evolution.evaluator import Spread
from kpi.evolution.population import Population
from kpi.methods.catalogue import get_method
from kpi.names import numbered_names
from kpi.options import Options
from kpi.plugins import check_parameters, is_plugin, load_plugin, surroundings
from kpi.problems.problem import NumericProblem, as_problem
from kpi.search.steps import search_points
from kpi.store.schemas import Tables, make_table
from kpi.store.units import EvolutionUnit, FrontUnit, IdentificationUnit, Unit
from kpi.study.protocol import paper_protocol


@dataclass(frozen=True, eq=False)
class KnownFront:
    points: Floats
    true_knees: Floats


def problem_of(unit: Unit) -> NumericProblem:
    return as_problem(unit.problem, unit.problem_parameters, unit.objectives)


def search_options(unit: IdentificationUnit) -> dict[str, Any]:
    """Return an identification unit's method and parameters, as `Options` takes them."""
    options = dict(unit.parameters)
    method: Any = unit.method
    if is_plugin(unit.method):
        if own := {name: options.pop(name) for name in options.keys() - {"count"}}:
            check_parameters(unit.method, load_plugin(unit.method), None, None, **own)
            method = partial(load_plugin(unit.method), **own)
            method.__name__ = unit.method
    else:
        chosen = get_method(unit.method)
        known = ["count", *["divisions"] * bool(chosen.from_minima), *chosen.parameters]
        for name in options.keys() - set(known):
            raise unknown_name("parameter", name, known)
    if "count" in options and unit.protocol:
        raise InputError('The paper\'s protocol sets "count" itself. Leave that parameter out.')
    return {"method": method, "keep_dominated": unit.keep_dominated, **options}


def options_for(unit: IdentificationUnit, objectives: int, **changes: Any) -> Options:
    return Options(**search_options(unit) | changes).resolve(numbered_names(objectives))


def call_user_method(unit: IdentificationUnit, z: Floats, count: int | None) -> Any:
    method = search_options(unit)["method"]
    return (load_plugin(method) if isinstance(method, str) else method)(z, count)


def true_knees(unit: FrontUnit | IdentificationUnit, given: Floats | None) -> Floats:
    problem = problem_of(unit)
    if given is not None:
        return given
    if problem.instance is not None and unit.source.knees == "grid":
        return problem.instance.grid_knees
    return np.empty((0, problem.objectives)) if problem.knees is None else problem.knees


def load_front(unit: FrontUnit, points: Floats | None, knees: Floats | None) -> KnownFront:
    """Generate the front and its true knees, except those that the spec gives as files."""
    knees = true_knees(unit, knees)
    if points is None and (maker := problem_of(unit).front):
        size = unit.source.points
        points = np.ascontiguousarray(maker() if size is None else maker(size), dtype=np.float64)
        if points.shape[1:] != knees.shape[1:] or not np.isfinite(points).all():
            raise InputError(f"`front` must return finite rows of {knees.shape[1]} objectives.")
    return KnownFront(knees[:0] if points is None else points, knees)


def describe_front(unit: FrontUnit, front: KnownFront) -> Tables:
    size, knees = len(front.points), front.true_knees
    rows = np.arange(size)
    return {
        "fronts": make_table("fronts", size, instance=unit.instance, row=rows, values=front.points),
        "true_knees": make_table(
            "true_knees", len(knees), instance=unit.instance, values=knees, pooled=False
        ),
    }


def identify(unit: IdentificationUnit, front: KnownFront) -> Tables:
    """Find the method's knees on the front, and judge them by the true ones."""
    points, protocol = front.points, unit.protocol
    instance = problem_of(unit).instance
    count = instance.knee_count if instance else len(front.true_knees)
    _warm_up_method(unit.method, protocol, points.shape[1])
    start = time.perf_counter()
    rows, scores = _knee_rows(points, protocol, count, **search_options(unit))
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


def judge_knees(unit: IdentificationUnit, found: Found, true: Floats) -> Tables:
    names, count = {"instance": unit.instance, "method": unit.name}, len(found.rows)
    knees = {"rank": np.arange(count) + 1, "row": found.rows, "score": found.scores}
    scale = np.where(found.span > 0, found.span, 1) if unit.scaled else 1
    figures = judge_run(found.values / scale, 0, true / scale)
    figures["f1"] = f1(found.values, true, found.span)
    figures |= {"rows": found.front_size, "found": count, "seconds": found.seconds}
    return {
        "knees": make_table("knees", count, **names, **knees, values=found.values),
        "identification": make_table("identification", 1, **names, **figures),
    }


@dataclass(frozen=True)
class Batch:
    """The seeds that a job has finished, their rows, and a run that it had to pause."""

    tables: Tables
    finished: list[int]
    paused: Checkpoint | None = None
    # Whether its last run changed the working folder or the environment.
    changed_surroundings: bool = False


def run_seeds(
    unit: EvolutionUnit,
    seeds: Sequence[int],
    *,
    resume: bytes | None = None,
    seconds: float = inf,
    on_start: Callable[[int], None] = lambda seed: None,
    imported: Mapping[int, Population] | None = None,
    spread: Spread | None = None,
    problem: NumericProblem | None = None,
) -> Batch:
    """Run the seeds in order, until all are done or a generation ends after `seconds`.

    `resume` is the first seed's checkpoint, `on_start` hears of each run as it starts, and
    `imported` has the runs if they were made elsewhere. With `spread`, the rows are evaluated
    elsewhere, and the `problem` is given so that this process need not build it.
    """
    problem = problem or problem_of(unit)
    results: list[Any] = []
    changed_surroundings = False
    if imported is not None:
        results = [(imported[seed], None) for seed in seeds]
    else:
        algorithm = get_algorithm(unit.algorithm, unit.parameters)
        options: dict[str, Any] = {"resume": resume, "seconds": seconds, "on_start": on_start}
        options["spread"], before = spread, surroundings()
        for result in run_in_turns(algorithm, problem, unit.settings, seeds, **options):
            results.append(result)
            if changed_surroundings := surroundings() != before:
                break  # The next seed must not inherit that.
    paused = results.pop() if results and isinstance(results[-1], Checkpoint) else None
    finished = list(seeds[: len(results)])
    tables = run_tables(unit, problem, finished, *zip(*results, strict=True)) if results else {}
    return Batch(tables, finished, paused, changed_surroundings)


def run_tables(
    unit: EvolutionUnit,
    problem: NumericProblem,
    seeds: list[int],
    runs: Sequence[Population],
    seconds: Sequence[float | None],
) -> Tables:
    """Distances that must be scaled wait for the study's end, when the front's range is known."""
    names = {"instance": unit.instance, "survival": unit.name}
    knees = None if is_plugin(unit.problem) else problem.knees
    judged = [judge_run(run.f, run.violation, knees) for run in runs]
    columns = {name: [row[name] for row in judged] for name in judged[0]}
    for name in ("generations", "violation", "evaluations", "failed_evaluations"):
        columns[name] = [getattr(run, name) for run in runs]
    x, f = np.concatenate([run.x for run in runs]), np.concatenate([run.f for run in runs])
    of_rows = np.repeat(seeds, [len(run.f) for run in runs])
    tables = {
        "populations": make_table("populations", len(f), **names, seed=of_rows, x=x, values=f),
        "runs": make_table(
            "runs", len(runs), **names, seed=seeds, seconds=list(seconds), **columns
        ),
    }
    if unit.history:
        values = [f for run in runs for f in run.snapshots.values()]
        tables["snapshots"] = make_table(
            "snapshots",
            len(values),
            **names,
            seed=np.repeat(seeds, [len(run.snapshots) for run in runs]),
            evaluations=[spent for run in runs for spent in run.snapshots],
            rows=[len(f) for f in values],
            values=values,
        )
    return tables


def judge_run(final: Floats, violation: float, knees: Floats | None) -> dict[str, float | None]:
    """Return a run's igd and gd. One that found no feasible row ranks last."""
    if knees is None or len(knees) == 0:
        return {"igd": None, "gd": None}
    feasible = final[:0] if violation > 0 else final
    return {"igd": igd(feasible, knees), "gd": gd(feasible, knees)}


def _knee_rows(
    points: Floats, protocol: str | None, knee_count: int, **options: Any
) -> tuple[Ints, Floats | None]:
    if protocol == "paper":
        return paper_protocol(points, count=knee_count, **options), None
    knees = search_points(points, **options)
    return knees.rows, knees.scores


@cache
def _warm_up_method(method: str, protocol: str | None, objectives: int) -> None:
    """Compile or load the method's kernels, so that its time leaves that out."""
    if not is_plugin(method):
        rows = np.random.default_rng(0).random((60, objectives))
        _knee_rows(
            1 - rows / np.linalg.norm(rows, axis=1, keepdims=True), protocol, 1, method=method
        )
