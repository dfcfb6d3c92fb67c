"""The operators against their published distributions (Deb and Agrawal, 1995; Deb, 2001)."""

import numpy as np
import pytest
from scipy.stats import kstest

from kpi.evolution.generation import Generation
from kpi.evolution.selection import tournaments
from kpi.evolution.stream import random_bits, seeded_stream
from kpi.evolution.variation import _root, crossover, crossover_and_mutate, mutate, operators

PAIRS = 20_000


def test_the_stream_is_splitmix64():
    state, stream = 0, np.zeros(1, np.uint64)
    for _ in range(5):
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        assert random_bits(stream) == bits ^ bits >> 31


def test_the_fast_root_equals_the_power():
    values = 2.0 ** np.linspace(-60, 60, 2001)
    np.testing.assert_allclose([_root(value) for value in values], values ** (1 / 21), rtol=1e-15)


def test_a_tournament_goes_by_rank_then_crowding_then_chance():
    ranks, crowding = np.array([1, 0, 0, 0]), np.array([np.inf, 1.0, 1.0, 2.0])
    stream = seeded_stream(0)
    winners = np.concatenate([tournaments(stream, ranks, crowding) for _ in range(PAIRS // 4)])
    # Of the six pairs, row 3 wins three, and rows 1 and 2 one each and share another.
    shares = np.bincount(winners, minlength=4) / PAIRS
    np.testing.assert_allclose(shares, np.array([0, 1.5, 1.5, 3]) / 6, atol=0.015)


@pytest.mark.parametrize(("chance", "eta"), [(1.0, 20.0), (0.6, 2.5)])
@pytest.mark.parametrize(("low", "high"), [(0.4, 0.6), (0.001, 0.5), (0.0, 1.0)])
def test_crossover_spreads_half_the_values_by_the_bounded_distribution(low, high, chance, eta):
    x, children = np.array([[low], [high]]), np.empty((2 * PAIRS, 1))
    crossover(
        seeded_stream(0), x, np.tile([0, 1], PAIRS), children, np.zeros(1), np.ones(1), chance, eta
    )
    pairs = children.reshape(PAIRS, 2)
    crossed = pairs[(pairs != [low, high]).any(axis=1)]
    assert len(crossed) / PAIRS == pytest.approx(chance / 2, abs=0.015)
    assert np.mean(crossed[:, 0] < crossed[:, 1]) == pytest.approx(0.5, abs=0.02)

    def share_below(spread):
        return np.where(spread <= 1, spread ** (eta + 1) / 2, 1 - spread ** -(eta + 1) / 2)

    middle, half = (low + high) / 2, (high - low) / 2
    for gaps, room in (middle - crossed.min(1), middle), (crossed.max(1) - middle, 1 - middle):
        assert kstest(share_below(gaps / half) / share_below(room / half), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("chance", "eta"), [(1.0, 20.0), (0.25, 20.0), (0.6, 2.5)])
def test_mutation_moves_its_share_of_values_by_the_polynomial_distribution(chance, eta):
    x, power = np.full((PAIRS, 4), 1.0), eta + 1
    mutate(seeded_stream(0), x, np.zeros(4), np.full(4, 10.0), chance, eta)
    np.testing.assert_allclose((x != 1).mean(axis=0), chance, atol=0.01)
    steps = (x[x != 1] - 1) / 10
    down, up = steps[steps < 0], steps[steps > 0]
    assert len(down) / len(steps) == pytest.approx(0.5, abs=0.015)
    assert kstest((1 - (1 + down) ** power) / (1 - 0.9**power), "uniform").pvalue > 1e-3
    assert kstest((1 - (1 - up) ** power) / (1 - 0.1**power), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("size", [2, 7, 100])
def test_every_child_is_written_within_the_bounds_and_parents_stay(size):
    lower, upper = np.tile([-5.0, 2.0, 0.0], 30), np.tile([5.0, 2.0, 1e-20], 30)
    shares = np.random.default_rng(0).choice([0, 0.3, 1], (size, 90))
    parents = lower + shares * (upper - lower)
    x = np.vstack([parents, np.full_like(parents, np.nan)])
    rows, stream = (x, np.zeros((2 * size, 2)), np.zeros(2 * size)), seeded_stream(0)
    generation = Generation(1, 0.5, size, *rows, lower, upper, operators(90, {}), stream)
    crossover_and_mutate(generation, None, tournaments(stream, np.zeros(size, int), np.zeros(size)))
    assert ((lower <= x) & (x <= upper)).all()
    assert (x[:size] == parents).all()
