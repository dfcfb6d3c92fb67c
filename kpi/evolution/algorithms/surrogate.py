"""A knee-driven search on a model of the evaluations so far, for problems that are slow.

Each batch is chosen from the seed and the evaluations before it, and from nothing else. So a run
can go on from a stored table without choosing that table's batches again.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from moocore import is_nondominated

from kpi.arrays import Bools, Floats, Ints
from kpi.errors import unknown_name
from kpi.evolution.algorithm import POPULATION, Algorithm, Budget, Run, Settings, snapshot_marks
from kpi.evolution.algorithms.at_knees import AT_KNEES, prominent_cut
from kpi.evolution.defaults import NAMED_POPULATION
from kpi.evolution.engine import EvolutionaryRun
from kpi.evolution.evaluator import FAILED, Evaluator, have_failed
from kpi.evolution.new_designs import at_shares, take_new
from kpi.evolution.population import Population, best_first, best_rows, feasible_front_of
from kpi.evolution.response_model import (
    ResponseModel,
    features,
    fit_model,
    nearest,
    one_blas_thread,
)
from kpi.problems.problem import NumericProblem, violation_of

_FIRST_DESIGNS = 40
# The model is fitted to so many of the best designs, and of the newest. It needs a few.
_BEST_FITTED, _NEWEST_FITTED, _LEAST_FITTED = 200, 100, 12
_MODEL_POPULATION, _MODEL_GENERATIONS = 60, 40
# Between these rank correlations, the model's share of a batch grows between these shares.
_TRUST, _SHARES = (0.55, 0.9), (0.0, 0.75)
# With so few evaluations, it pays to breed from fewer parents than there are children.
_CHILDREN_A_PARENT = 3
_TILT = 0.1
# A design this near to a known one, as a share of the variables' ranges, would tell nothing new.
_LEAST_GAP = 1e-4


class Evaluated(NamedTuple):
    """Designs with their values, in the order of their evaluation."""

    x: Floats
    f: Floats
    constraints: Floats

    @property
    def failed(self) -> Bools:
        return have_failed(self.f, self.constraints)

    @property
    def violation(self) -> Floats:
        return np.where(self.failed, np.inf, violation_of(self.constraints))

    @property
    def is_finite(self) -> Bools:
        return np.asarray(np.isfinite(np.hstack([self.f, self.constraints])).all(axis=1))

    def at(self, rows: Ints | Bools) -> "Evaluated":
        return Evaluated(self.x[rows], self.f[rows], self.constraints[rows])


class Surrogate(Algorithm):
    summary = "for slow problems: `prominent` on a model of the evaluations so far"

    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        for name in parameters.keys() - {"population"}:
            raise unknown_name("parameter", name, ["population"])
        batch = parameters.get("population", budget.population or NAMED_POPULATION)
        evaluations = budget.in_evaluations(problem, parameters)
        return {"population": POPULATION.checked("population", batch), "evaluations": evaluations}

    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> Run:
        return _SurrogateRun(problem, settings, seed)

    def warm_up(self, problem: NumericProblem, settings: Settings) -> None:
        AT_KNEES.warm_up(replace(problem, instance=None), settings)


class _SurrogateRun(Run):
    def __init__(self, problem: NumericProblem, settings: Settings, seed: int) -> None:
        self._problem, self._settings, self._seed = problem, settings, seed
        self._batch = settings["population"]
        initial = 0 if problem.initial is None else len(problem.initial)
        self._first = max(_FIRST_DESIGNS, self._batch, initial)
        self._done = Evaluated(
            *(np.empty((0, n)) for n in (len(problem.lower), problem.objectives, 0))
        )
        self._known: set[bytes] = set()
        self._is_over = False

    @property
    def progress(self) -> float:
        return 1.0 if self._is_over else len(self._done.x) / self._settings["evaluations"]

    def advance(self, evaluator: Evaluator, deadline: float) -> None:
        stored = evaluator.stored()
        if not self._known and len(stored) >= self._first:
            self._evaluate(
                stored[: len(stored) - (len(stored) - self._first) % self._batch], evaluator
            )
        while not self._is_over:
            x = self._next_batch()
            if self._problem.simulator is None:  # Otherwise the evaluator ends the run.
                x = x[: self._settings["evaluations"] - evaluator.count]
            if len(x):
                self._evaluate(x, evaluator)
            self._is_over = not len(x) or evaluator.count == self._settings["evaluations"]
            if time.perf_counter() > deadline:
                return

    def result(self) -> Population:
        done, snapshots = self._done, {}
        violation = done.violation
        for spent in snapshot_marks(len(done.x), self._settings):
            snapshots[spent] = feasible_front_of(done.f[:spent], violation[:spent])
        f = np.where(done.failed[:, None], FAILED, done.f)
        return best_rows(done.x, f, violation, evaluations=len(f), snapshots=snapshots)

    def _evaluate(self, x: Floats, evaluator: Evaluator) -> None:
        f, constraints = evaluator.values(x)
        self._known.update(map(np.ndarray.tobytes, x))
        done = self._done
        earlier = np.pad(
            done.constraints, [(0, 0), (0, constraints.shape[1] - done.constraints.shape[1])]
        )
        self._done = Evaluated(
            np.vstack([done.x, x]), np.vstack([done.f, f]), np.vstack([earlier, constraints])
        )

    def _next_batch(self) -> Floats:
        problem, count = self._problem, len(self._done.x)
        rng = np.random.default_rng([self._seed, count])
        if count == 0 and problem.initial is not None:
            self._known.update(map(np.ndarray.tobytes, problem.initial))
            more = _spread_designs(problem, self._first - len(problem.initial), rng, self._known)
            return np.vstack([problem.initial, more])
        if count < self._first:
            return _spread_designs(problem, self._first - count, rng, self._known)
        size = self._batch - (count - self._first) % self._batch
        with one_blas_thread():
            return choose_batch(problem, self._done, size, rng, self._known)


def _spread_designs(
    problem: NumericProblem, count: int, rng: np.random.Generator, known: set[bytes]
) -> Floats:
    """Latin hypercubes, each larger than the last, until enough designs are new and admissible."""
    found = np.empty((0, len(problem.lower)))
    for size in (count, 10 * count, 5_000):
        if len(found) < count:
            strata = rng.random((size, len(problem.lower))).argsort(axis=0)
            x = problem.rounded(at_shares(problem, (strata + rng.random(strata.shape)) / size))
            found = np.vstack([found, take_new(problem, x, count - len(found), known)])
    return found


def choose_batch(
    problem: NumericProblem, done: Evaluated, size: int, rng: np.random.Generator, known: set[bytes]
) -> Floats:
    """The model gets the share of the batch that it has earned, and ordinary children the rest."""
    best = _best(done, max(_BEST_FITTED, size))
    sample = done.at(np.union1d(best, np.arange(len(done.x))[-_NEWEST_FITTED:]))
    found = done.x[:0]
    if sample.is_finite.sum() >= _LEAST_FITTED:
        x, f, constraints = sample.at(sample.is_finite)
        model, trust = fit_model(features(problem, x), f, constraints, size)
        if count := round(float(np.interp(trust, _TRUST, _SHARES)) * size):
            found = take_new(problem, _search(problem, model, sample, count, rng), count, known)
    fitting = _tilted(done.at(best), size)
    parents = fitting.at(np.resize(_best(fitting, max(size // _CHILDREN_A_PARENT, 2)), size))
    children = _started(problem, parents, size, rng, set(known)).ask()
    return np.vstack([found, take_new(problem, children, size - len(found), known)])


def _tilted(rows: Evaluated, leaders: int) -> Evaluated:
    """Mix some of their sum into the objectives, on the scale of the first feasible rows.

    A row that is barely best in one objective, and far behind in the rest, is then dominated.
    """
    if not (is_feasible := rows.violation == 0).any():
        return rows
    span = np.ptp(rows.f[is_feasible][:leaders], axis=0)
    z = np.where(rows.failed[:, None], np.nan, rows.f) / np.where(span > 0, span, 1)
    return rows._replace(f=z + _TILT * z.sum(axis=1, keepdims=True))


def _best(done: Evaluated, count: int) -> Ints:
    """Return the best fronts' rows. A front with too many is thinned away from its knees."""
    feasible = np.flatnonzero(done.violation == 0)
    front = feasible[is_nondominated(done.f[feasible])] if len(feasible) > count else feasible
    if len(front) <= count:
        return best_first(done.f, done.violation)[:count]
    # Thinning takes the square of the rows, so a very large front gives its lowest and a sample.
    z = (done.f[front] - done.f[front].min(axis=0)) / np.ptp(done.f[front], axis=0).clip(1e-300)
    lowest, step = z.sum(axis=1).argsort()[:count], len(z) // (2 * count) + 1
    front = front[np.unique([*lowest, *range(0, len(z), step), *z.argmin(axis=0)])]
    return front[prominent_cut(done.f[front], count)]


def _started(
    problem: NumericProblem,
    rows: Evaluated,
    size: int,
    rng: np.random.Generator,
    known: set[bytes] | None = None,
) -> EvolutionaryRun:
    """Return a run of `prominent` whose parents are selected from these rows."""
    settings = {"population": size, "generations": _MODEL_GENERATIONS}
    run = EvolutionaryRun(
        AT_KNEES, replace(problem, initial=rows.x), settings, int(rng.integers(2**63)), known
    )
    run.ask()
    run.tell(rows.f, rows.violation)
    return run


def _search(
    problem: NumericProblem,
    model: ResponseModel,
    sample: Evaluated,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Return designs that the model expects to be good, the `count` to try first at the top."""
    places, m = features(problem, sample.x), problem.objectives

    def predicted(x: Floats) -> Evaluated:
        at = features(problem, x)
        y, more = model(at), problem.free_violation(x)
        if not sample.is_finite.all():  # A design is expected to fail if its nearest one did.
            more += nearest(at, places[~sample.is_finite]) < nearest(at, places[sample.is_finite])
        return Evaluated(x, y[:, :m], np.column_stack([y[:, m:], more]))

    size = max(_MODEL_POPULATION, 2 * count)
    scattered = at_shares(problem, rng.random((size, len(problem.lower))))
    run = _started(problem, predicted(np.vstack([sample.x, scattered])), size, rng)
    while run.progress < 1:
        children = predicted(run.ask())
        run.tell(children.f, children.violation)
    final = run.result()
    is_new = nearest(features(problem, final.x), places) > _LEAST_GAP
    x, f = problem.rounded(final.x[is_new]), final.f[is_new]
    return np.vstack([x[prominent_cut(f, count)], x]) if len(x) > count else x
