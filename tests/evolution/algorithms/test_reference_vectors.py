"""The five algorithms with reference vectors, each against its definition in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kpi
from kpi.evolution.new_designs import new_designs_in_place
from kpi.evolution.stream import seeded_stream
from kpi.evolution.vectors import replace_unused
from kpi.problems.problem import as_problem
from tests.evolution import reference
from tests.evolution.algorithms.problems import Bowl, selected

NAMES = ["nsga3", "rvea", "moead", "la-moea", "lbd-moea"]
# Objectives, divisions, and the size of that lattice.
LATTICES = [(2, 29, 30), (3, 7, 36), (5, 3, 35)]


def rows_and_violations(rows, m, constrained):
    """Rows near a sphere. With constraints, a third are infeasible, by one of two amounts."""
    rng = np.random.default_rng([rows, m])
    f = rng.dirichlet(np.ones(m), rows) ** 0.5 * (1 + 0.3 * rng.random((rows, 1))) + 0.1
    return f, constrained * rng.choice([0.0, 0, 0, 0, 1, 2], rows)


def angles(a, b):
    return np.arccos((1 - cdist(a, b, "cosine")).clip(-1, 1))


@pytest.mark.parametrize(("m", "divisions", "size"), LATTICES)
def test_nsga3_fills_the_emptiest_niches_and_gives_an_empty_one_its_closest_row(m, divisions, size):
    # The first rows lie on the axes, so that z is what normalising must give.
    rng = np.random.default_rng(m)
    z = np.vstack([np.eye(m), rng.dirichlet(np.ones(m), size // 3)])
    z = np.vstack([z, 1.001 * z[rng.integers(m, len(z), 2 * size)] + 0.05])
    z[-2 * size :] += 0.04 * (rng.dirichlet(np.ones(m), 2 * size) - 1 / m)
    kept = selected("nsga3", 7 + z * 10.0 ** np.arange(m), size)

    ranks, turned = reference.ranks(z), angles(z, reference.lattice(m, divisions))
    niches, distances = (
        turned.argmin(axis=1),
        np.linalg.norm(z, axis=1) * np.sin(turned.min(axis=1)),
    )
    last_rank = np.sort(ranks)[size - 1]
    chosen, waiting = [*np.flatnonzero(ranks < last_rank)], [*np.flatnonzero(ranks == last_rank)]
    assert set(chosen) < set(kept) < {*chosen, *waiting}
    for niche in set(niches[kept]) - set(niches[chosen]):
        assert min((row for row in waiting if niches[row] == niche), key=distances.item) in kept
    while len(chosen) < size:
        chosen.append(min(waiting, key=lambda row: np.sum(niches[chosen] == niches[row])))
        waiting.remove(chosen[-1])
    counts = [sorted(np.bincount(niches[rows], minlength=size)) for rows in (kept, chosen)]
    assert counts[0] == counts[1]


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("m", "divisions", "size"), LATTICES)
def test_rvea_keeps_the_least_penalised_distance_of_each_vector(m, divisions, size, constrained):
    f, violation = rows_and_violations(2 * size, m, constrained)
    z, vectors = f - f[violation == 0].min(axis=0), reference.lattice(m, divisions)
    turned, gaps = angles(z, vectors), np.sort(angles(vectors, vectors))[:, 1]
    nearest = turned.argmin(axis=1)
    distances = np.linalg.norm(z, axis=1) * (1 + m * 0.5**2 * turned.min(axis=1) / gaps[nearest])
    order = np.lexsort([distances, violation])
    expected = order[np.unique(nearest[order], return_index=True)[1]]
    assert set(selected("rvea", f, size, violation)) == set(expected)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("m", "divisions", "size"), LATTICES)
def test_moead_gives_each_subproblem_its_neighbours_best_child(m, divisions, size, constrained):
    f, violation = rows_and_violations(2 * size, m, constrained)
    z, weights = f - f[violation == 0].min(axis=0), reference.lattice(m, divisions)
    neighbourhoods = cdist(weights, weights).argsort(kind="stable")[:, :20]
    expected = []
    for own, weight in enumerate(weights / np.linalg.norm(weights, axis=1, keepdims=True)):
        values = z @ weight + 5 * np.linalg.norm(z - np.outer(z @ weight, weight), axis=1)
        values = np.abs(z * weight.clip(1e-6)).max(axis=1) if m == 2 else values
        rows = [own, *size + np.flatnonzero((neighbourhoods == own).any(axis=1))]
        expected.append(rows[np.lexsort([values[rows], violation[rows]])[0]])
    assert selected("moead", f, size, violation).tolist() == expected


def localised_ranks(f, violation, nearest):
    gaps = f[:, None] - f
    gaps += 0.75 * (gaps.sum(axis=2, keepdims=True) - gaps)
    beats = (gaps <= 0).all(axis=2) & (gaps < 0).any(axis=2) & (nearest[:, None] == nearest)
    equal = violation[:, None] == violation
    return reference.levels((violation[:, None] < violation) | (equal & beats))


def split(ranks, count):
    """The rows of the fronts that fit, and of the one that is cut."""
    last_rank = np.sort(ranks)[count - 1]
    return np.flatnonzero(ranks < last_rank), np.flatnonzero(ranks == last_rank)


def least_crowded_first(f, rows):
    return rows[np.argsort(-reference.crowding_distances(f[rows]), kind="stable")]


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("m", "divisions", "size"), [(2, 4, 50), (3, 2, 60), (5, 1, 55)])
def test_la_moea_sorts_by_alpha_dominance_within_each_vector(m, divisions, size, constrained):
    f, violation = rows_and_violations(2 * size, m, constrained)
    nearest = angles(f - f[violation == 0].min(axis=0), reference.lattice(m, divisions)).argmin(1)
    earlier, last = split(localised_ranks(f, violation, nearest), size)
    expected = [*earlier, *least_crowded_first(f, last)][:size]
    assert set(selected("la-moea", f, size, violation)) == set(expected)


@pytest.mark.parametrize("progress", [0.2, 0.95])
@pytest.mark.parametrize(("m", "divisions"), [(2, 3), (3, 2), (5, 3), (8, 2)])
def test_lbd_moea_cuts_the_last_front_by_knee_oriented_dominance(m, divisions, progress):
    f, violation = rows_and_violations(200, m, constrained=True)
    # Near a plane, α-dominance leaves most of the choice to the second relation.
    f *= (1 + 0.02 * np.random.default_rng(m).random((200, 1))) / f.sum(axis=1, keepdims=True)
    layer = (reference.lattice(m, divisions) / divisions + 1 / m) / 2
    vectors = np.vstack([np.eye(m), layer]) if m <= 3 else layer
    along = f @ vectors.T / np.linalg.norm(vectors, axis=1)
    nearest = np.linalg.norm(f[:, None] - along[..., None] * vectors, axis=2).argmin(axis=1)
    nadir = f[violation == 0].max(axis=0) * (1 + np.exp(-4))
    for size in (7, 40, 90):
        earlier, last = split(localised_ranks(f, violation, nearest), size)
        beats = np.zeros((len(last), len(last)), bool)
        for place, a in enumerate(f[last]):
            deltas = np.arctan(np.sqrt(a @ a - a**2) / (nadir - a))
            alike = nearest[last] == nearest[last[place]]
            tau = 0.5 if progress < 0.5 else progress - alike.mean() / 2
            widest = tau * (deltas.min() + deltas.max())
            beats[place] = alike & (angles([a], f[last] - a)[0] < widest)
        better, cut = split(reference.levels(beats), size - len(earlier))
        expected = [*earlier, *last[better], *least_crowded_first(f, last[cut])][:size]
        assert set(selected("lbd-moea", f, size, violation, progress)) == set(expected)


class Ramp:
    """Its front is the line from (0, 100) to (1, 0)."""

    lower, upper = (0, 0), (1, 1)

    def evaluate(self, x):
        return np.column_stack([x[:, 0], 100 * (1 - x[:, 0])]) * (1 + x[:, 1:])


@pytest.mark.parametrize("name", ["nsga3", "rvea"])
def test_the_vectors_adapt_to_objectives_of_unequal_scales(name):
    f = kpi.evolve(Ramp(), algorithm=name, seed=1, population=11, generations=300).f
    np.testing.assert_allclose(np.sort(f[:, 0]), np.linspace(0, 1, 11), atol=0.03)


@pytest.mark.parametrize("name", NAMES)
def test_a_problem_with_whole_numbers_and_choices_ends_on_its_feasible_front(name):
    def simulate(design):
        waste = {"steel": 3, "oak": 0, "tin": 5}[design["kind"]] + design["gap"]
        return {"cost": design["count"] + waste, "risk": 400 / design["count"] + waste}

    variables = {"count": range(1, 60), "gap": (0.0, 1.0), "kind": ["steel", "oak", "tin"]}
    roles = {"minimize": ["cost", "risk"], "constraints": ["risk<=18"]}
    problem = kpi.Problem(simulate, variables=variables, **roles)
    final = kpi.evolve(problem, algorithm=name, seed=1, evaluations=200)
    assert (final.evaluations, final.violation) == (200, 0)
    assert final.f[:, 1].max() <= 18
    assert np.median(final.x[:, 2]) == 1


def test_a_child_that_is_bred_again_takes_the_place_of_the_known_one():
    problem = replace(as_problem(Bowl()), lower=np.zeros(1), upper=np.full(1, 9.0))
    batches = iter(np.array([[1.0, 2, 1, 3], [4, 3, 5, 6], [7, 8, 9, 0]])[..., None])
    found = new_designs_in_place(problem, batches.__next__, pytest.fail, {np.float64(2).tobytes()})
    assert found.ravel().tolist() == [1, 8, 5, 3]


@pytest.mark.parametrize(
    ("name", "medians"), [("local-CKP-m2", (0.214, 0.516)), ("local-DEB2DK-m2", (0.141, 0.309))]
)
def test_lbd_moea_ends_where_its_authors_program_does(name, medians):
    """The medians of igd and gd are those of LBD_MOEA.java, with the same settings."""
    algorithm = {"algorithm": "lbd-moea", "crossover_probability": 0.9}
    finals = (
        kpi.evolve(name, algorithm=algorithm, seed=seed, generations=300) for seed in range(5)
    )
    distances = (cdist(kpi.get_instance(name).knees, final.f) for final in finals)
    found = np.median([(d.min(axis=1).mean(), d.min(axis=0).mean()) for d in distances], axis=0)
    np.testing.assert_allclose(found, medians, rtol=0.15)


def test_a_vector_without_rows_gets_a_new_direction_and_the_others_stay():
    vectors = np.eye(3)
    replace_unused(vectors, np.array([4, 0, 1]), seeded_stream(0))
    np.testing.assert_array_equal(vectors[[0, 2]], np.eye(3)[[0, 2]])
    assert (vectors[1] > 0).all()
