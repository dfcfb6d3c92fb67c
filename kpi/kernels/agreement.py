"""Checking the GPU's kernels against the CPU's, on this machine."""

from collections.abc import Iterator

import numpy as np

from kpi.kernels.device import kernels_for
from kpi.kernels.lattice import divisions_for


def disagreements(objectives: int, rows: int) -> Iterator[str]:
    """The kernels whose answer for a seeded, noisy front differs in any bit."""
    random = np.random.default_rng(objectives)
    points = 1 - np.sqrt(random.dirichlet(np.ones(objectives), rows))
    points += 0.02 * random.random(points.shape)
    points[-rows // 10 :] = points[: -(-rows // 10)]
    cpu, gpu = kernels_for(points, "cpu"), kernels_for(points, "cuda")

    low, high = cpu.bounds(points)
    if not np.array_equal(gpu.bounds(points), (low, high)):
        yield "bounds"
    lattice = low, 1 / (high - low), divisions_for(rows, objectives)
    expected, found = vars(cpu.minima(points, *lattice)), vars(gpu.minima(points, *lattice))
    if not all(np.array_equal(found[name], expected[name]) for name in expected):
        yield "subregion minima"
    few = np.concatenate([points[: rows // 200 + 500], points[:100]])
    if not np.array_equal(gpu.dominated_and_repeated(few), cpu.dominated_and_repeated(few)):
        yield "dominance"
