"""Groups and averages, which both read a table's other columns."""

import numpy as np
import pandas as pd
import pytest

from kpi import InputError, find_knees
from tests.decisions import reference
from tests.decisions.reference import results


def test_groups_are_searched_on_one_scale_and_share_the_joint_front():
    points = results(240, 2, 0)
    names = np.array(["steel", "wood", "lead"])[np.arange(240) % 3]
    points[names == "lead"] = 3 * points[names == "lead"] + 0.5
    frame = pd.DataFrame({"material": names, "a": points[:, 0], "b": points[:, 1]})
    knees = find_knees(frame, by="material", weights={"a": 2})
    assert knees.pick.index == find_knees(points, weights=[2, 1]).pick.index
    assert list(knees.groups) == ["steel", "wood", "lead"]

    members = {name: np.flatnonzero(names == name) for name in knees.groups}
    fronts = np.concatenate([points[r][reference.front_of(points[r])] for r in members.values()])
    z = (points - fronts.min(axis=0)) / np.ptp(fronts, axis=0)
    for name, rows in members.items():
        group = knees.groups[name]
        assert group.pick.index == rows[reference.loss(z[rows], [2, 1]).argmin()]
        assert group.share == pytest.approx(np.mean(names[reference.front_of(points)] == name))
        assert group.scores == pytest.approx(z[group.indices].sum(axis=1))
    assert knees.groups["lead"].share == 0
    legend = [text.get_text() for text in knees.plot().legends[0].get_texts()]
    assert legend[-3:] == ["material: steel", "material: wood", "material: lead"]


def test_a_row_that_is_off_the_joint_scale_is_off_its_groups_too():
    frame = {
        "accuracy": [61, 78.5, 84, 85.5, 86.1, 86.11],
        "latency": [4.1, 6.3, 9, 21, 48.5, 52000],
        "family": list("ccvvcv"),
    }
    groups = find_knees(frame, maximize="accuracy", by="family").groups
    assert [group.pick.index for group in groups.values()] == [1, 2]


def test_missing_names_are_one_group_and_a_group_may_have_one_row():
    frame = pd.DataFrame({"g": [np.nan, 1.0, np.nan], "a": [1, 2, 3], "b": [9, 2, 1]})
    knees = find_knees(frame, by="g")
    assert {name: group.share for name, group in knees.groups.items()} == {None: 2 / 3, 1: 1 / 3}
    assert "(empty)" in str(knees)


def test_cells_that_are_lists_may_name_groups():
    knees = find_knees({"layers": [[8], [8, 4], [8]], "a": [1, 2, 9], "b": [9, 2, 1]}, by="layers")
    assert list(knees.groups) == ["[8]", "[8, 4]"]


def runs(noise):
    means = np.array([[0, 10], [1, 6], [2, 2.1], [2.2, 2], [10, 0]])
    offsets = np.array([-noise, 0, noise])
    return pd.DataFrame(
        [(f"d{k}", s, a, b + offsets[s]) for s in range(3) for k, (a, b) in enumerate(means)],
        columns=["design", "seed", "a", "b"],
    )


@pytest.mark.parametrize(("noise", "rival"), [(0.001, None), (1, 3)])
def test_runs_become_one_design_with_their_mean_number_and_spread(noise, rival):
    knees = find_knees(runs(noise), objectives=["a", "b"], average="design", method="mmd")
    assert (knees.pick.index, knees.pick.point.tolist()) == (2, pytest.approx([2, 2.1]))
    repeats = knees._decision.repeats
    assert (repeats.counts.tolist(), repeats.rival) == ([3] * 5, rival)
    assert repeats.spreads[2] == pytest.approx([0, noise])
    assert ("within the runs' spread" in str(knees)) == bool(rival)
    assert "mean of 3 runs" in str(knees)
    assert "seed" not in str(knees)


def test_a_range_applies_to_the_mean_and_designs_are_told_apart_by_group():
    frame = runs(1).assign(lab=lambda frame: frame.seed > 0)
    options = {"objectives": ["a", "b"], "average": "design"}
    knees = find_knees(frame, **options, ranges={"b": (0, 6.5)})
    assert knees._decision.rows_skipped == {"averaged": 10, "out of range": 1}
    assert (
        find_knees(frame, **options, by="lab")._decision.repeats.counts.tolist()
        == [1] * 5 + [2] * 5
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "colour"}, 'no column "colour"'),
        ({"by": "a"}, "names the objective"),
        ({"by": "design", "average": "design"}, "both name"),
        ({"by": ["design", "seed"]}, "one column"),
    ],
)
def test_a_column_that_cannot_group_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        find_knees(runs(1), objectives=["a", "b"], **options)


def test_too_many_groups_are_refused():
    with pytest.raises(InputError, match="limit is 100"):
        find_knees({"id": range(101), "a": range(101), "b": range(101, 0, -1)}, by="id")
