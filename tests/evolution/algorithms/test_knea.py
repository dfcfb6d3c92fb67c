"""KnEA against a plain version of its definition (Zhang, Tian and Jin, 2015, as in PlatEMO)."""

import numpy as np
import pytest

import kpi
from kpi.evolution.algorithm import Budget
from kpi.evolution.stream import seeded_stream, uniform
from kpi.evolution.variation import crossover, mutate, random_population
from tests.evolution import reference
from tests.evolution.algorithms.problems import run, selected


def knees_and_distances(front, rank, ratios, shares):
    rows, m = front.shape
    if rows <= m:
        return list(range(rows)), np.zeros(rows)
    extremes = []
    for values in front.T:
        worst_first = np.argsort(-values, kind="stable")
        extremes.append(next(row for row in worst_first if row not in extremes))
    normal = np.linalg.solve(front[extremes], np.ones(m))
    # Rounded, so that the extremes tie at 0.
    distances = np.round(1 - front @ normal, 12) / np.linalg.norm(normal)
    ratios[rank] = ratios[rank] * np.exp(-(1 - shares[rank] / 0.5) / m) if rank in ratios else 1
    knees, covered = [], np.zeros(rows, bool)
    for row in np.argsort(-distances, kind="stable"):
        if not covered[row]:
            knees.append(row)
            covered |= (abs(front - front[row]) <= ratios[rank] * np.ptp(front, axis=0)).all(axis=1)
    shares[rank] = len(knees) / rows
    return knees[:-1], distances


def plain_knea(instance, size, generations, seed):
    stream, bounds = seeded_stream(seed), (instance.lower, instance.upper)
    x = np.empty((size, instance.variables))
    random_population(stream, x, *bounds)
    f = instance.evaluate(x)
    ranks, is_knee, ratios, shares = reference.ranks(f), np.zeros(size, bool), {}, {}
    for _ in range(generations):
        nearest = np.sort(np.linalg.norm(f[:, None] - f, axis=2), axis=1)[:, 1:4]
        merit = list(zip(-ranks, is_knee, nearest @ [3, 2, 1], strict=True))
        parents = []
        for _ in range(size):
            a, b = int(uniform(stream) * size), int(uniform(stream) * (size - 1))
            parents.append(max([a, b + (b >= a)], key=merit.__getitem__))
        children = np.empty_like(x)
        crossover(stream, x, np.array(parents), children, *bounds, 1.0, 20.0)
        mutate(stream, children, *bounds, 1 / instance.variables, 20.0)
        x, f = np.vstack([x, children]), np.vstack([f, instance.evaluate(children)])

        ranks = reference.ranks(f)
        last_rank, is_knee = np.sort(ranks)[size - 1], np.zeros(len(f), bool)
        for rank in range(last_rank + 1):
            rows = np.flatnonzero(ranks == rank)
            knees, distances = knees_and_distances(f[rows], rank, ratios, shares)
            is_knee[rows[knees]] = True
        earlier = np.flatnonzero(ranks < last_rank)
        best_first = rows[np.lexsort([-distances, ~is_knee[rows]])]
        kept = np.sort([*earlier, *best_first[: size - len(earlier)]])
        x, f, ranks, is_knee = x[kept], f[kept], ranks[kept], is_knee[kept]
    return f[ranks == 0]


@pytest.mark.parametrize(
    "name", ["local-DEB2DK-m2", "local-DEB3DK-m3", "local-PMOP2-m5", "global-PMOP9-m4"]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_run_equals_the_plain_one(name, seed):
    expected = plain_knea(kpi.get_instance(name), 40, 25, seed)
    found = run("knea", name, Budget(40, 25), seed=seed).f
    np.testing.assert_array_equal(np.unique(found, axis=0), np.unique(expected, axis=0))


@pytest.mark.parametrize("shift", [0.0, -1.0, -50.0])
def test_the_middle_of_a_bulge_is_kept_whatever_the_objectives_sign(shift):
    angles = np.linspace(0, np.pi / 2, 21)
    front = 1 - np.column_stack([np.cos(angles), np.sin(angles)]) + shift
    assert selected("knea", front, 3).tolist() == [9, 10, 11]
