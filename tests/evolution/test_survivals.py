import numpy as np
import pytest

import kpi
from kpi.evolution.algorithms.at_knees import prominent_cut
from kpi.evolution.algorithms.catalogue import SURVIVALS, get_algorithm
from kpi.evolution.algorithms.kpitu import kpitu_cut
from tests.evolution import reference
from tests.evolution.algorithms.problems import ON_THE_ENGINE, selected
from tests.kernels.test_emu import reference_ranking


def bumpy_front(rows, m, seed=0):
    rng = np.random.default_rng([rows, m, seed])
    v = np.abs(rng.normal(size=(rows, m)))
    f = (1 - v / np.linalg.norm(v, axis=1, keepdims=True)) + 0.01 * rng.random((rows, 1))
    return f[reference.ranks(f) == 0] * 10.0 ** rng.integers(-3, 4, m)


def line(rows):
    return np.column_stack([np.arange(rows), rows - np.arange(rows)]).astype(float)


AWKWARD = {
    "two rows": line(2),
    "two rows with unequal scores": np.array([[0.0, 1, 1], [1, 0, 0]]),
    "one row repeated": np.ones((6, 3)),
    "flat": line(30),
    "flat but for one row": np.vstack([line(33)[::2], [[15.0, 17.5]]]),
    "repeats": np.tile(bumpy_front(25, 3), (3, 1)),
    "a constant objective": np.insert(bumpy_front(40, 2), 1, 5.0, axis=1),
    "an objective that turns constant": np.vstack(
        [np.insert(bumpy_front(40, 2), 2, 5.0, axis=1), [[1e4, 1e4, 0.0]]]
    ),
}
EXTREME = {
    "a range too small to invert": np.insert(line(9) ** 2, 0, np.arange(9) * 5e-324, axis=1),
    "a range too large to hold": (line(9) - 4.5) * 3e307,
}


@pytest.mark.parametrize("name", ON_THE_ENGINE)
@pytest.mark.parametrize("case", [*AWKWARD, *EXTREME])
def test_every_algorithm_selects_as_many_distinct_rows_as_asked(name, case):
    front = (AWKWARD | EXTREME)[case]
    before = front.copy()
    for count in {1, len(front) // 2, len(front) - 1}:
        kept = selected(name, front, count).tolist()
        assert len(kept) == count
        # These two keep a row for each vector, and fill the other places with repeats.
        assert len(set(kept)) == count or name in ("rvea", "moead")
        assert set(kept) <= set(range(len(front)))
    assert (front == before).all()


@pytest.mark.parametrize("name", SURVIVALS)
@pytest.mark.parametrize("m", [2, 3, 5])
def test_units_do_not_change_what_a_survival_keeps(name, m):
    front = bumpy_front(120, m)
    assert set(selected(name, front * 4.0 ** np.arange(m), 30)) == set(selected(name, front, 30))


@pytest.mark.parametrize(
    ("rows", "m"), [(60, 2), (260, 3), (150, 5), (120, 8), (260, 10), (30, 50)]
)
@pytest.mark.parametrize("seed", range(2))
def test_kpitu_equals_searching_the_remainder_afresh_in_every_round(rows, m, seed):
    front = bumpy_front(rows, m, seed)
    expected = reference.kpitu_cut(front, len(front))
    for count in (1, len(front) // 2, len(front) - 1):
        assert kpitu_cut(front, count).tolist() == expected[:count]


@pytest.mark.parametrize("case", AWKWARD)
def test_kpitu_equals_the_reference_on_awkward_fronts(case):
    front = AWKWARD[case]
    for count in range(1, len(front), 3):
        assert set(kpitu_cut(front, count)) == set(reference.kpitu_cut(front, count))


def test_kpitu_first_takes_the_knees_that_find_knees_gives():
    # With five objectives most subregions are on the edge, so find_knees drops none either.
    front = bumpy_front(200, 5)
    knees = kpi.find_knees(front, method="kpitu").indices.tolist()
    assert kpitu_cut(front, len(knees)).tolist() == knees


@pytest.mark.parametrize("front", [bumpy_front(90, 2), bumpy_front(90, 6), *AWKWARD.values()])
def test_crowding_and_chim_equal_their_definitions(front):
    count = len(front) // 2
    by_crowding = np.argsort(-reference.crowding_distances(front), kind="stable")
    by_score = np.argsort(reference.scores(front), kind="stable")
    assert set(selected("crowding", front, count)) == set(by_crowding[:count])
    assert set(selected("chim", front, count)) == set(by_score[:count])


@pytest.mark.parametrize("m", [2, 4])
def test_emu_orders_the_normalised_rows_without_a_constant_objective(m):
    front = bumpy_front(100, m)
    expected, _ = reference_ranking(reference.normalise(front))
    assert set(selected("emu", np.insert(front, 0, 1.0, axis=1), 30)) == set(expected[:30])


@pytest.mark.parametrize("m", [2, 3, 8])
@pytest.mark.parametrize(
    ("name", "ranks_of"), [("crowding", reference.ranks), ("cd", reference.cone_ranks)]
)
def test_whole_fronts_are_kept_and_the_last_is_cut_by_its_own_crowding(name, ranks_of, m):
    f = np.random.default_rng(m).random((150, m)) * 10.0 ** np.arange(m)
    f = np.column_stack([f, np.full(150, 7.0)])
    ranks = ranks_of(f)
    for size in (10, 75, 140):
        last_rank = np.sort(ranks)[size - 1]
        last = np.flatnonzero(ranks == last_rank)
        by_crowding = last[np.argsort(-reference.crowding_distances(f[last]), kind="stable")]
        expected = [*np.flatnonzero(ranks < last_rank), *by_crowding][:size]
        assert set(selected(name, f, size)) == set(expected)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "not a list of whole numbers"),
        ([0.0, 1.0], "not a list of whole numbers"),
        ([True, True], "not a list of whole numbers"),
        ([[0], [1, 2]], "not a list of whole numbers"),
        ([], "0 positions when asked for 2"),
        ([0, 1, 2], "3 positions when asked for 2"),
        ([0, 5], "outside 0 to 4"),
        ([-1, 0], "outside 0 to 4"),
        ([1, 1], "the same position twice"),
    ],
)
def test_a_wrong_answer_of_an_own_survival_is_named(answer, words):
    def mine(front, count):
        return answer

    with pytest.raises(kpi.InputError, match=f'"mine" returned .*{words}'):
        get_algorithm(mine).cut(line(5), 2)


@pytest.mark.parametrize(
    ("survival", "words"),
    [
        ("crowdin", 'Did you mean "crowding"'),
        ("math:pi", "cannot be called"),
        (lambda front: [], "cannot be called with two arguments"),
        (None, "cannot be called"),
    ],
)
def test_what_is_no_survival_is_refused(survival, words):
    with pytest.raises(kpi.InputError, match=words):
        get_algorithm(survival)


def test_prominent_keeps_the_ends_and_gathers_at_both_knees():
    instance = kpi.get_instance("local-DEB2DK-m2")
    front = instance.front(400)
    kept = front[prominent_cut(front, 60)]
    np.testing.assert_array_equal(kept.min(axis=0), front.min(axis=0))
    span = np.ptp(front, axis=0)
    for knee in instance.knees:
        near = [np.mean(np.linalg.norm((f - knee) / span, axis=1) < 0.1) for f in (kept, front)]
        assert near[0] > 2 * near[1]


@pytest.mark.parametrize(("progress", "least", "most"), [(0.5, 0.3, 0.65), (1.0, 0.85, 1)])
def test_prominent_moves_into_the_knee_regions_late_in_a_run(progress, least, most):
    # Two straight arms, so that the corner is the only knee.
    arm = np.column_stack([np.linspace(0, 0.4, 200), np.linspace(1, 0.4, 200)])
    front = np.random.default_rng(0).permutation(np.vstack([arm, arm[:-1, ::-1]]))
    kept = front[selected("prominent", front, 50, progress=progress)]
    assert {(0, 1), (0.4, 0.4), (1, 0)} <= {*map(tuple, kept)}
    assert least <= np.mean(np.linalg.norm(kept - 0.4, axis=1) < 0.25) <= most


@pytest.mark.parametrize(("gain", "is_kept"), [(0.1, True), (0.001, False)])
def test_prominent_drops_a_row_that_pays_dearly_for_a_tiny_gain(gain, is_kept):
    parents = line(11) / 10
    f = np.vstack([parents, (parents[1:] + parents[:-1]) / 2, [[-gain, 3.0]]])
    assert (len(f) - 1 in selected("prominent", f, len(parents))) == is_kept


def test_prominent_spreads_evenly_over_a_front_without_a_knee():
    kept = prominent_cut(line(201), 20)
    assert np.diff(np.sort([*kept])).max() <= 3 * 200 / 19
    assert {0, 200} <= set(kept)


def test_prominent_takes_repeats_last():
    front = bumpy_front(25, 3)
    kept = prominent_cut(np.tile(front, (3, 1)), len(front))
    assert sorted(kept % len(front)) == list(range(len(front)))


def test_prominent_keeps_fewer_of_the_rows_that_lag_behind_the_front():
    """The two halves mirror each other, but for their scores."""
    directions = np.random.default_rng(0).dirichlet(np.ones(8), 400)
    lagging = directions[:, 0] > directions[:, 1]
    kept = prominent_cut(directions * np.where(lagging, 1.5, 1)[:, None], 100)
    assert 2 * lagging[kept].sum() < (~lagging[kept]).sum()
