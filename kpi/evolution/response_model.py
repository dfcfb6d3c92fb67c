"""A model of a problem's objectives and constraints, fitted to the designs evaluated so far."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from kpi.arrays import Floats
from kpi.evolution.population import best_first
from kpi.problems.problem import NumericProblem, violation_of
from kpi.problems.variables import Kind

# From passing through every design, to following only the trend of noisy ones.
_SMOOTHINGS = (1e-9, 1e-3, 1e-1)
_LEAST_HELD_BACK = 8
# A solver may mark a bad design with the largest float, on which the model would overflow.
_LARGEST = 1e100
_lock = threading.Lock()


def features(problem: NumericProblem, x: Floats) -> Floats:
    """Return places between which distances mean something: any two choices are equally far."""
    span = problem.upper - problem.lower
    shares = (x - problem.lower) / np.where(span > 0, span, 1)
    if problem.kinds is None:
        return np.asarray(shares)
    is_choice = problem.kinds == Kind.CHOICE
    flags = [
        0.5 * (x[:, [i]] == np.arange(np.floor(problem.upper[i]) + 1))
        for i in np.flatnonzero(is_choice)
    ]
    return np.hstack([shares[:, ~is_choice], *flags])


class ResponseModel:
    """Cubic radial basis functions through each column of `y`, after an arcsinh.

    That keeps a few huge values from bending the model everywhere. It is linear within `scale` of
    `origin`, both for each column.
    """

    def __init__(
        self, places: Floats, y: Floats, origin: Floats, scale: Floats, smoothing: float
    ) -> None:
        from scipy.interpolate import RBFInterpolator  # It is slow to import.

        self._origin, self._scale, self._centre = origin, scale, places.mean(axis=0)
        # Only the directions in which the designs differ, or the linear part would be singular.
        _, sizes, directions = np.linalg.svd(places - self._centre, full_matrices=False)
        self._basis = directions[: max(int((sizes > 1e-6 * sizes[0]).sum()), 1)].T
        damped = np.arcsinh((y - origin) / scale)
        margin = np.ptp(damped, axis=0)
        self._limits = damped.min(axis=0) - margin, damped.max(axis=0) + margin
        self._rbf = RBFInterpolator(
            self._projected(places), damped, kernel="cubic", smoothing=smoothing
        )

    def __call__(self, places: Floats) -> Floats:
        damped = self._rbf(self._projected(places)).clip(*self._limits)
        return np.asarray(self._origin + self._scale * np.sinh(damped))

    def _projected(self, places: Floats) -> Floats:
        return np.asarray((places - self._centre) @ self._basis)


def fit_model(
    places: Floats, f: Floats, constraints: Floats, newest: int
) -> tuple[ResponseModel, float]:
    """Return a model of the objectives and constraints, and how far it can be trusted.

    The last `newest` rows are first held back, and choose the smoothing. The trust is the worst
    rank correlation on them, of any objective or of their sum, both for the values and for their
    changes from the nearest other row. On a rugged problem a model may rank only the values well,
    and on noise only the changes.
    """
    y, m = np.hstack([f, constraints]).clip(-_LARGEST, _LARGEST), f.shape[1]
    best = y[best_first(f, violation_of(constraints))[: len(f) // 4], :m]
    origin = np.concatenate([best.min(axis=0), np.zeros(constraints.shape[1])])
    distances = np.abs(y - origin)
    scale = np.median(distances, axis=0)
    scale = np.where(scale > 0, scale, distances.max(axis=0) + 1e-300)

    seen = len(y) - min(max(newest, _LEAST_HELD_BACK), len(y) // 3)
    trials = (ResponseModel(places[:seen], y[:seen], origin, scale, one) for one in _SMOOTHINGS)
    neighbours = y[_distances(places[seen:], places[:seen]).argmin(axis=1)]
    truth, before, *guesses = (
        np.arcsinh((values - origin) / scale)
        for values in (y[seen:], neighbours, *(trial(places[seen:]) for trial in trials))
    )
    chosen = int(np.argmin([np.abs(guess - truth).mean() for guess in guesses]))

    def measures(values: Floats) -> list[Floats]:
        both = values[:, :m], (values - before)[:, :m]
        return [column for one in both for column in (*one.T, one.sum(axis=1))]

    trust = min(map(_rank_correlation, measures(truth), measures(guesses[chosen])))
    return ResponseModel(places, y, origin, scale, _SMOOTHINGS[chosen]), trust


def _rank_correlation(truth: Floats, guess: Floats) -> float:
    """Spearman's, where a tie in the truth may be guessed in either order."""
    guessed = guess.argsort(kind="stable").argsort()
    return float(np.corrcoef(np.lexsort([guessed, truth]).argsort(), guessed)[0, 1])


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Linear algebra rounds by its number of threads, and that must not change a run."""
    with _lock, _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded by now.

    return ThreadpoolController()


def nearest(places: Floats, others: Floats) -> Floats:
    """Return each place's distance to the nearest of the others."""
    return np.asarray(_distances(places, others).min(axis=1, initial=np.inf))


def _distances(places: Floats, others: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(places, others))
