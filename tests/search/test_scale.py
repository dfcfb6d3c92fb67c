import numpy as np
import pytest

from kpi import find_knees
from tests.decisions import reference
from tests.decisions.reference import results


@pytest.mark.parametrize("method", ["prominent", "kpitu", "emu"])
@pytest.mark.parametrize("objectives", [2, 3])
def test_a_log_scale_gives_the_answer_of_the_logarithms_in_the_users_units(method, objectives):
    logs = 5 * results(200, objectives, 0)
    points = np.column_stack([np.exp(-logs[:, 0]), logs[:, 1:]])
    found = find_knees(points, log=[0], maximize=[0], method=method, shortlist=3)
    expected = find_knees(logs, method=method, shortlist=3)
    assert found.indices.tolist() == expected.indices.tolist() != []
    assert found.shortlist.tolist() == expected.shortlist.tolist()
    assert found.scores == pytest.approx(expected.scores)
    assert found.points.tolist() == points[found.indices].tolist()
    assert "of its log range" in " ".join(str(found).split())


@pytest.mark.parametrize("best", [0, 0.15])
def test_a_range_sets_the_scale_whatever_rows_there_are(best):
    points = results(300, 2, 0)
    ranges, z = {0: (best, 0.5), 1: (0, 2)}, (points - [best, 0]) / [0.5 - best, 2]
    within = np.flatnonzero(points[:, 0] <= 0.5)
    for rows in (points, points[points[:, 1] < 0.9]):
        knees = find_knees(rows, ranges=ranges, method="mmd")
        assert knees.points.tolist() == [points[within[z[within].sum(axis=1).argmin()]].tolist()]
        assert knees.scores == pytest.approx([z[within].sum(axis=1).min()])
    knees = find_knees(points, ranges=ranges, weights=[1, 3])
    assert knees.pick.index == within[reference.loss(z[within], [1, 3]).argmin()]
    assert knees._decision.rows_skipped["out of range"] == 300 - len(within)


def test_the_worse_end_of_a_maximised_objective_is_the_lower():
    knees = find_knees([[0, 10], [1, 80], [2, 90], [9, 99]], maximize=[1], ranges={1: (85, 100)})
    assert knees._decision.rows_skipped == {"out of range": 2}
    assert knees.pick.index in (2, 3)
