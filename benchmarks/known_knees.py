"""Random fronts whose knees are known by construction."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import argrelmin

from kpi.arrays import Floats

# (random numbers, rows) -> the rows, and their knees.
Generator = Callable[[np.random.Generator, int], tuple[Floats, Floats]]


def _unit_vectors(rng: np.random.Generator, rows: int, m: int) -> Floats:
    v = np.abs(rng.standard_normal((rows, m)))
    return v / np.linalg.norm(v, axis=1, keepdims=True)


def bowl(m: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    return 1 - _unit_vectors(rng, rows, m), np.full((1, m), 1 - m**-0.5)


def deb2dk(dips: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    def curve(x: Floats) -> Floats:
        radius = 5 + 10 * (x - 0.5) ** 2 + np.cos(2 * dips * np.pi * x) / dips
        return radius[:, None] * np.column_stack([np.sin(np.pi * x / 2), np.cos(np.pi * x / 2)])

    # With four dips the outer two are no minima of the radius, only of its wave.
    return curve(rng.random(rows)), curve((np.arange(dips) + 0.5) / dips)


def _pitted(centres: Floats, depth: float, width: float, w: Floats) -> Floats:
    squares = ((w[:, None] - centres) ** 2).sum(axis=-1)
    return w - depth * np.exp(-squares / width).sum(axis=1, keepdims=True)


def pits(rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    centres = 0.55 * np.eye(3) + 0.15
    surface = partial(_pitted, centres, 0.12, 0.045)
    return surface(rng.dirichlet(np.ones(3), rows)), surface(centres)


def flat(m: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    return rng.dirichlet(np.ones(m), rows), np.empty((0, m))


def sphere(m: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    return _unit_vectors(rng, rows, m), np.empty((0, m))


def stairs(rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    """One to three steps of unequal size, each a steep line and then a gentle one."""
    sizes = rng.uniform(1, 2, rng.integers(1, 4))
    moves = np.concatenate([size * np.array([[0.25, -1], [1, -0.25]]) for size in sizes])
    corners = np.vstack([[0, 0], moves.cumsum(axis=0)])
    along = corners[:, 0] - corners[:, 1]
    places = rng.uniform(0, along[-1], rows)
    return np.column_stack([np.interp(places, along, side) for side in corners.T]), corners[1::2]


def superellipse(m: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    """Σ fᵖ = 1 with p < 1, which is convex."""
    power = 1 / rng.uniform(0.4, 0.7)
    return rng.dirichlet(np.full(m, 0.7), rows) ** power, np.full((1, m), m**-power)


def two_pits(m: int, rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    """A plane with two pits, which lie anywhere well inside it and apart."""
    while True:
        centres = 0.12 + (1 - 0.12 * m) * rng.dirichlet(np.full(m, 0.5), 2)
        if np.linalg.norm(centres[0] - centres[1]) > 0.5:
            surface = partial(_pitted, centres, 0.08, 0.03)
            return surface(rng.dirichlet(np.ones(m), rows)), surface(centres)


def waves(rng: np.random.Generator, rows: int) -> tuple[Floats, Floats]:
    """A line with two to five equal waves across it."""
    count = rng.integers(2, 6)

    def curve(x: Floats) -> Floats:
        return np.column_stack([x, 1 - x]) + np.cos(2 * np.pi * count * x)[:, None] / (9 * count)

    fine = curve(np.linspace(0, 1, 1201))
    return curve(rng.random(rows)), fine[argrelmin(fine.sum(axis=1))]


def straight(x: Floats) -> Floats:
    return 1 - x


def decaying(x: Floats) -> Floats:
    return np.exp(-4 * x)


def elbow(x: Floats) -> Floats:
    return np.interp(x, [0, 0.3, 1], [1, 0.2, 0])


def measured_curve(
    curve: Callable[[Floats], Floats], rng: np.random.Generator, rows: int
) -> tuple[Floats, Floats]:
    """Evenly spaced rows with Gaussian noise of 0.02 in both objectives, as in a measurement."""
    x, fine = np.linspace(0, 1, rows), np.linspace(0, 1, 1001)
    knee = fine[(fine + curve(fine)).argmin(0, keepdims=True)][: curve is not straight]
    points = np.column_stack([x, curve(x)]) + rng.normal(0, 0.02, (rows, 2))
    return points, np.column_stack([knee, curve(knee)])


def with_noise(rng: np.random.Generator, points: Floats, share: float) -> Floats:
    """Each value worse by up to this share of its objective's range."""
    return points + share * np.ptp(points, axis=0) * rng.random(points.shape)


WITH_KNEES: dict[str, Generator] = {
    **{f"bowl-m{m}": partial(bowl, m) for m in (2, 3, 5)},
    **{f"deb2dk-{dips}": partial(deb2dk, dips) for dips in (2, 4)},
    "pits": pits,
}
WITHOUT_KNEES: dict[str, Generator] = {
    f"{shape.__name__}-m{m}": partial(shape, m) for shape in (flat, sphere) for m in (2, 3, 5)
}
CURVES: dict[str, Generator] = {
    curve.__name__: partial(measured_curve, curve) for curve in (straight, decaying, elbow)
}
# These only check that a change to `prominent` does no harm. Do not fit its constants to them.
HELD_OUT: dict[str, Generator] = {
    "stairs": stairs,
    "waves": waves,
    **{f"superellipse-m{m}": partial(superellipse, m) for m in (2, 4)},
    **{f"two-pits-m{m}": partial(two_pits, m) for m in (3, 4)},
}
