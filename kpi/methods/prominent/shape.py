"""Least-squares fits to a front's scores: its noise, its trend, and the one bowl nearest to it."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Floats
from kpi.methods.prominent.sample import rounded
from kpi.methods.prominent.surface import Surface

_MOST_WINDOWS = 128
# It keeps a fit solvable where objectives repeat each other.
_TINY = 1e-9
# A few rows can leave a trend's slope all but open. Its exponential must stay finite.
_STEEPEST = 50


def noise_of(z: Floats, surface: Surface) -> float:
    """The standard error of a paraboloid through the scores of a row and its neighbours.

    Noise is everywhere, and sharp bends are not, so this is the lower quartile over the rows. It is
    infinite where there are too few rows to tell.
    """
    rows, m = z.shape
    if rows <= m + 1:
        return np.inf
    centres = np.arange(0, rows, -(-rows // _MOST_WINDOWS))
    windows = z[np.column_stack([centres, surface.neighbours(centres)])]
    errors = _residuals(_terms(windows), windows.sum(axis=-1))
    return float(np.sqrt(np.quantile((errors**2).sum(axis=-1), 0.25) / (windows.shape[1] - m - 1)))


@dataclass(frozen=True, eq=False)
class Trend:
    """log s ≈ a plane + slope · entropy, in the rows' shares z / s.

    To first order that is the surface ‖z‖ₚ = constant with p = 1 + slope: concave where the slope
    is positive, and convex where it is negative.
    """

    scores: Floats
    shares: Floats
    entropies: Floats
    slope: float
    # The slope's standard error, infinite where there are too few rows to tell.
    error: float

    def levelled(self, share: float) -> Floats:
        """The scores without a concave trend, and without this share of a convex one and a tilt."""
        heights = self.scores * np.exp(-max(self.slope, share * self.slope) * self.entropies)
        if share:
            heights += share * (_residuals(self.shares, heights) - heights)
        return rounded(heights)


def trend_of(z: Floats) -> Trend:
    scores = np.maximum(z.sum(axis=1), _TINY)
    shares = z / scores[:, None]
    entropies = -(shares * np.log(np.maximum(shares, _TINY))).sum(axis=1)
    entropies -= entropies.mean()
    curved = _residuals(shares, entropies)
    slope = curved @ np.log(scores) / (curved @ curved + _TINY)
    errors = _residuals(shares, np.log(scores)) - slope * curved
    rows, m = z.shape
    spare = rows - m - 1
    error = np.sqrt(errors @ errors / spare / (curved @ curved + _TINY)) if spare > m else np.inf
    slope = np.clip(slope, -_STEEPEST, _STEEPEST)
    return Trend(scores, shares, entropies, float(slope), float(error))


def breadth_of(z: Floats) -> float:
    """The front's width over its length, seen from the ideal point: 0 for a curve, and up to 1."""
    across = _terms(z)[:, :-1] - 1
    *_, width, length = np.linalg.eigvalsh(across.T @ across)
    return float(np.sqrt(max(width, 0) / (length + _TINY)))


@dataclass(frozen=True, eq=False)
class Bowl:
    """The paraboloid that fits all scores best."""

    # Each score less that of the best plane.
    above_plane: Floats
    # The paraboloid's depth over the rows, negative for a dome, and the range of its errors.
    depth: float
    misfit: float


def bowl_of(z: Floats) -> Bowl:
    terms = _terms(z)
    above, bowl = (_residuals(terms[:, :-1], values) for values in (z.sum(axis=1), terms[:, -1]))
    bowl *= above @ bowl / (bowl @ bowl + _TINY)
    depth = np.copysign(np.ptp(bowl), bowl @ terms[:, -1]) if len(z) > terms.shape[1] else 0
    return Bowl(rounded(above), float(depth), float(np.ptp(above - bowl)))


def _terms(z: Floats) -> Floats:
    """A plane's m terms and a paraboloid's one more, in the rows' projections on Σz = 0."""
    across = z - z.mean(axis=-1, keepdims=True)
    across -= across.mean(axis=-2, keepdims=True)
    across /= np.abs(across).max(axis=(-2, -1), keepdims=True) + _TINY
    return np.concatenate([across + 1, (across**2).sum(axis=-1, keepdims=True)], axis=-1)


def _residuals(terms: Floats, values: Floats) -> Floats:
    """The errors of least squares, with one fit for each leading index."""
    transposed = terms.swapaxes(-2, -1)
    gram = transposed @ terms + _TINY * np.eye(terms.shape[-1])
    return values - (terms @ np.linalg.solve(gram, transposed @ values[..., None]))[..., 0]
