import moocore
import numpy as np
import pytest

from kpi import find_knees, get_instance
from kpi.block import Block
from kpi.sharded.cluster import open_cluster
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.large_fronts import search_shards
from tests import brute_force
from tests.search.small_limits import SMALL_LIMITS

NAME, POINTS = "local-DEB3DK-m3", 3000


@pytest.fixture(scope="module")
def client():
    with open_cluster("local", 2) as client:
        yield client


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_a_front_in_shards_gives_the_knees_of_its_rows(client, keep_dominated):
    wanted = {"methods": ["kpitu"], "points": POINTS, "keep_dominated": keep_dominated}
    _, unit = make_plan(read_spec({"instances": [NAME], "identification": wanted})).units
    points = brute_force.rough_front(POINTS, 3)
    shards = [Block(points[start : start + 500], start) for start in range(0, POINTS, 500)]
    reports, knees = [], get_instance(NAME).knees
    tables = search_shards(
        unit,
        shards,
        knees,
        client,
        "cpu",
        lambda *told: reports.append(told),
        size_limits=SMALL_LIMITS,
    )

    kept = np.flatnonzero(moocore.is_nondominated(points) | keep_dominated)
    expected = find_knees(points[kept], method="kpitu", keep_dominated=True)
    assert tables["knees"]["row"].to_pylist() == kept[expected.indices].tolist()
    words, shares = zip(*reports, strict=True)
    assert "searching 3,000 rows: round 2, 6 of 6 shards" in words
    assert list(shares) == sorted(shares)
    assert 0 <= shares[0] < shares[-1] < 1
    assert any("round 5," in line for line in words) != keep_dominated
