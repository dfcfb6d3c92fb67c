"""The surrogate, on problems whose knee is known from a formula."""

import numpy as np
import pytest

import kpi
from kpi.evolution.response_model import ResponseModel, fit_model

NAMES = [f"y{i}" for i in range(6)]


def least_loss(algorithm, seed, noise=0.0, fails=False):
    """The front is (1 + g)(t², (1 − t)²) at g = 0, so the least sum of the two is 1/2."""

    def values(design):
        g = sum((design[name] - 0.3) ** 2 for name in NAMES) + (design["kind"] != "b")
        return (1 + g) * design["t"] ** 2, (1 + g) * (1 - design["t"]) ** 2

    def simulate(design):
        if fails and design["y0"] > 0.6:
            raise ValueError("no solution")
        return dict(zip("uv", values(design) * rng.normal(1, noise, 2), strict=True))

    rng = np.random.default_rng(seed)
    variables = dict.fromkeys(("t", *NAMES), (0.0, 1.0)) | {"kind": list("abc")}
    problem = kpi.Problem(simulate, variables=variables, minimize=["u", "v"])
    rows = kpi.evolve(problem, algorithm=algorithm, seed=seed, evaluations=160).evaluated
    return min(sum(values(row)) for row in rows.to_pylist() if row["error"] is None) - 0.5


@pytest.mark.parametrize("trouble", [{}, {"noise": 0.01}, {"fails": True}], ids=str)
def test_it_comes_far_nearer_to_the_knee_than_without_a_model(trouble):
    modelled, plain = (
        np.median([least_loss(algorithm, seed, **trouble) for seed in range(5)])
        for algorithm in ("surrogate", "prominent")
    )
    assert modelled < plain / 3


def test_the_model_passes_through_its_designs_even_if_they_lie_in_a_plane():
    rng = np.random.default_rng(0)
    places, y = rng.random((30, 2)) @ rng.random((2, 5)), rng.lognormal(0, 3, (30, 2))
    model = ResponseModel(places, y, np.zeros(2), np.ones(2), smoothing=0.0)
    np.testing.assert_allclose(model(places), y, rtol=1e-5)


def test_a_smooth_function_earns_trust_and_noise_earns_none():
    rng = np.random.default_rng(0)
    places, no_constraints = rng.random((120, 3)), np.empty((120, 0))
    assert fit_model(places, np.exp(places[:, :2]), no_constraints, 30)[1] > 0.95
    assert fit_model(places, rng.random((120, 2)), no_constraints, 30)[1] < 0.4
