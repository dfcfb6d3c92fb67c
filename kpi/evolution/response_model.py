"""A model of a problem's objectives and constraints, fitted to the designs evaluated so far."""

import numpy as np

from kpi.arrays import Floats
from kpi.problems.problem import NumericProblem
from kpi.problems.variables import Kind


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


def nearest(places: Floats, others: Floats) -> Floats:
    """Return each place's distance to the nearest of the others."""
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(places, others).min(axis=1, initial=np.inf))
