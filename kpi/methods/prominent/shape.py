"""What the front looks like apart from its knees: its trend, its roughness and its overall bend."""

from dataclasses import dataclass

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.methods.prominent.sample import rounded

_WINDOWS = 64
# Values that people have rounded are rough even where most windows fit exactly.
_LEAST_ROUGHNESS = 2e-4
# A few rows cannot tell noise from shape, so roughness is at most this many times √rows.
_MOST_ROUGHNESS = 0.0025
_RIDGE = 1e-9
_AT_BEST = 1e-6
_STANDARD_ERRORS = 6
# Noise alone makes a row bulge by about half of this many roughnesses.
_BULGE_ROUGHNESSES = 10
# However clean the front, a knee gains at least this share of the range in every objective.
_LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Trend:
    """log s ≈ constant + slope · entropy of the row's shares z / s.

    To first order that is the surface ‖z‖ₚ = constant with p = 1 + slope: concave where the slope
    is positive, and convex where it is negative.
    """

    scores: Floats
    entropies: Floats
    slope: float

    def heights(self, share: float) -> Floats:
        """The scores with this share of the trend taken out."""
        return rounded(self.scores * np.exp(-share * self.slope * self.entropies))


def trend_of(z: Floats) -> Trend:
    scores = np.maximum(z.sum(axis=1), _RIDGE)
    shares = z / scores[:, None]
    entropies = -(shares * np.log(np.maximum(shares, _RIDGE))).sum(axis=1)
    entropies -= entropies.mean()
    slope = entropies @ np.log(scores) / (entropies @ entropies + _RIDGE)
    return Trend(scores, entropies, float(slope))


def least_bulge(z: Floats, noise: float) -> float:
    """The bulge that some row must exceed for the front to have a knee."""
    return max(_BULGE_ROUGHNESSES * noise, _LEAST_GAIN * int(z.shape[1]))


def are_ends(z: Floats) -> Bools:
    """The rows that are best in every objective but one, where the front runs out."""
    return np.asarray((z <= _AT_BEST).sum(axis=1) >= z.shape[1] - 1)


def is_dominated(z: Floats, row: int) -> bool:
    return bool((z <= z[row]).all(axis=1).sum() > 1)


def roughness(z: Floats, nearest: Ints) -> float:
    """The median standard error of a paraboloid through the scores of a row and its 2m nearest."""
    rows, m = z.shape
    most = _MOST_ROUGHNESS * float(np.sqrt(rows))
    if rows <= m + 1:
        return most
    centres = np.arange(0, rows, -(-rows // _WINDOWS))
    windows = z[np.column_stack([centres, nearest[centres, : 2 * m]])]
    errors = _residuals(_terms(windows), windows.sum(axis=-1))
    variances = (errors**2).sum(axis=-1) / (windows.shape[1] - m - 1)
    return float(np.clip(np.sqrt(np.median(variances)), _LEAST_ROUGHNESS, most))


def above_plane(z: Floats, heights: Floats) -> Floats:
    """Each height less that of the best-fitting plane."""
    return rounded(_residuals(_terms(z)[:, :-1], heights))


def off_bowl(z: Floats) -> float:
    """The standard error of an upright paraboloid through the scores, if one clearly fits.

    It does if it explains most of what a plane leaves, beyond chance. Otherwise this is infinite.
    """
    freedom = z.shape[0] - z.shape[1] - 1
    terms = _terms(z)
    heights, bowl = above_plane(z, z.sum(axis=1)), _residuals(terms[:, :-1], terms[:, -1])
    if freedom < 1 or heights @ bowl <= 0:
        return np.inf
    explained = (heights @ bowl) ** 2 / (bowl @ bowl)
    left = max(float(heights @ heights - explained), 0.0)
    fits = explained > left * max(1, _STANDARD_ERRORS**2 / freedom)
    return float(np.sqrt(left / freedom)) if fits else np.inf


def _terms(z: Floats) -> Floats:
    """A plane's m terms and a paraboloid's one more, in the rows' projections on Σz = 0."""
    across = z - z.mean(axis=-1, keepdims=True)
    across -= across.mean(axis=-2, keepdims=True)
    across /= np.abs(across).max(axis=(-2, -1), keepdims=True) + _RIDGE
    return np.concatenate([across + 1, (across**2).sum(axis=-1, keepdims=True)], axis=-1)


def _residuals(terms: Floats, values: Floats) -> Floats:
    """Least squares, one fit for each leading index. The ridge serves degenerate fronts."""
    transposed = terms.swapaxes(-2, -1)
    gram = transposed @ terms + _RIDGE * np.eye(terms.shape[-1])
    return values - (terms @ np.linalg.solve(gram, transposed @ values[..., None]))[..., 0]
