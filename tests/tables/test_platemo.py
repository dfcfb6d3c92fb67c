import sys

import numpy as np
import pytest
import scipy.io
from matio import save_to_mat
from matio.utils.matclass import MatlabOpaque, MatlabOpaqueArray

from kpi.tables import read_objectives
from kpi.tables.readers.matlab import is_run, read_run
from tests.tables.front import POINTS, assert_refused, points, read, rows, skipped

CONSTRAINTS = np.array([[0, -1]] * 6 + [[0.5, 2], [-3, 0.25]], float)


def population(objectives):
    members = np.empty((1, len(objectives)), object)
    for row, values in enumerate(objectives):
        properties = {"dec": np.full((1, 3), row / 8), "obj": values[None]}
        members[0, row] = MatlabOpaque({**properties, "con": CONSTRAINTS[[row]]}, "SOLUTION")
    return MatlabOpaqueArray(members, "SOLUTION")


@pytest.fixture(params=["v7", "v7.3"])
def run(tmp_path, request):
    result = np.empty((3, 2), object)
    for row, (evaluations, factor) in enumerate([(100.0, 2), (200.0, 1)]):
        result[row, 0], result[row, 1] = np.array([[evaluations]]), population(factor * POINTS)
    result[2, 0] = result[2, 1] = np.empty((0, 0))
    save_to_mat(str(tmp_path / "run.mat"), {"result": result}, version=request.param)
    return tmp_path / "run.mat"


def test_a_run_gives_every_saved_population(run):
    assert is_run(run)
    first, last = read_run(run)
    assert (first.evaluations, last.evaluations) == (100, 200)
    np.testing.assert_array_equal(first.f, 2 * POINTS)
    assert last.x[4].tolist() == [0.5] * 3
    assert last.violation.tolist() == [0] * 6 + [2.5, 0.25]


def test_the_table_is_the_feasible_part_of_the_last_population(run):
    table = read(run)
    assert (table.objectives, rows(table)) == (("f1", "f2"), list(range(6)))
    assert skipped(table) == {"infeasible": 2}
    assert table.labels(np.array([4]))["x3"] == ["0.5"]
    np.testing.assert_array_equal(read_objectives(run)[0], POINTS[:6])
    np.testing.assert_array_equal(points(read(run, sheet="100")), 2 * POINTS[:6])


def test_a_run_that_cannot_be_read_gets_a_remedy(run, save, monkeypatch):
    assert_refused(["damaged"], save(run.read_bytes()[:-40], "cut.mat"))
    monkeypatch.setitem(sys.modules, "matio", None)
    assert_refused(["PlatEMO", "kpi[platemo]"], run)


def test_another_cell_array_called_result_is_no_run(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"result": np.array([[1, "a"]], object), "F": POINTS})
    assert not is_run(tmp_path / "a.mat")
    np.testing.assert_array_equal(points(read(tmp_path / "a.mat")), POINTS)


def test_a_run_that_platemo_itself_saved_lies_near_its_problems_front(shared):
    (last,) = read_run(shared / "reported" / "NSGAII_ZDT1_M2_D30_1.mat")
    # ZDT1: f1 = x1 and f2 = g (1 - sqrt(f1 / g)), with g = 1 + 9 mean(x2..x30).
    g = 1 + 9 * last.x[:, 1:].mean(axis=1)
    np.testing.assert_allclose(last.f.T, [last.x[:, 0], g * (1 - np.sqrt(last.x[:, 0] / g))])
