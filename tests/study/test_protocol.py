import csv

import numpy as np
import pyarrow.parquet as pq
import pytest

from kpi import find_knees, get_instance
from kpi.analysis.indicators import igd
from kpi.methods.catalogue import METHODS
from kpi.study.protocol import paper_protocol

TWO_KNEES = get_instance("local-DEB2DK-m2")


def last_row(z, count):
    return [len(z) - 1]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_filled_up_after_its_own_knees(method):
    front = TWO_KNEES.front()
    own = find_knees(front, method=method, keep_dominated=True).indices.tolist()
    rows = paper_protocol(front, method, 150).tolist()
    assert len(set(rows)) == len(rows) == 150
    assert rows[: len(own)] == own


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "points", [[[1, 2]], [[0, 1], [1, 0]], [[0, 2], [1, 1], [1, 1], [2, 0]], [[1, 5], [2, 5]]]
)
def test_a_front_with_too_few_rows_gives_each_once(method, points):
    points = np.array(points, dtype=float)
    distinct = np.unique(points, axis=0, return_index=True)[1]
    assert sorted(paper_protocol(points, method, 5)) == sorted(distinct)


def test_kpitu_keeps_all_its_knees_and_a_peer_only_the_count():
    assert len(paper_protocol(TWO_KNEES.front(), "kpitu", 1)) == 2
    assert len(paper_protocol(TWO_KNEES.front(), "cd", 1)) == 1


def test_each_knee_in_turn_adds_its_best_neighbour():
    # Two V-shaped dips, at rows 50 and 150, each gentler on its right. Score alone would take
    # every added row from the deeper one.
    x = np.arange(201) / 200
    depth = np.interp(x, [0, 0.25, 0.55, 0.75, 1], [0, 0.08, 0, 0.03, 0])
    front = np.column_stack([x - depth, 1 - x - depth])
    assert paper_protocol(front, "kpitu", 6).tolist() == [50, 150, 51, 151, 49, 149]


def test_a_researchers_method_is_filled_up_by_score():
    front = np.array([[0, 1], [0.3, 0.4], [0.4, 0.2], [1, 0]])
    assert paper_protocol(front, last_row, 3).tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("method", "may_be_lower", "required"), [("kpitu", True, 84), ("mmd", False, 103)]
)
def test_the_papers_values_are_reached_on_its_fronts(shared, method, may_be_lower, required):
    paper = shared / "paper"
    with (paper / "identification.csv").open() as file:
        theirs = {record["instance"]: float(record[method]) for record in csv.DictReader(file)}
    reached = []
    for path in sorted((paper / "fronts").glob("*.parquet")):
        front, true = (
            np.column_stack(pq.read_table(paper / folder / path.name).columns)
            for folder in ("fronts", "knees")
        )
        rows = paper_protocol(front, method, get_instance(path.stem).knee_count)
        excess = igd(front[rows], true) - theirs[path.stem]
        reached.append((excess if may_be_lower else abs(excess)) <= 1e-4 + 1e-3 * theirs[path.stem])
    assert len(reached) == 128
    assert sum(reached) >= required
