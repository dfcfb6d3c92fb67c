from functools import partial

import moocore
import numpy as np
import pytest

from kpi import find_knees, get_instance
from kpi.options import Options
from kpi.problems import fronts, shards
from kpi.sharded.cluster import open_cluster
from kpi.study import jobs
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.large_fronts import is_large, on_shards
from tests.search.small_limits import SMALL_LIMITS

NAME, POINTS = "local-PMOP8-m3", 3000


@pytest.fixture(scope="module")
def client():
    with open_cluster("local", 2) as client:
        yield client


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_a_large_front_gives_the_knees_of_its_rows(client, monkeypatch, keep_dominated):
    monkeypatch.setattr(jobs, "Options", partial(Options, size_limits=SMALL_LIMITS))
    monkeypatch.setattr(fronts, "MOST_FILTERED_POINTS", 100)
    monkeypatch.setattr(shards, "_SHARD_VALUES", 1500)
    wanted = {"methods": ["kpitu"], "points": POINTS, "keep_dominated": keep_dominated}
    front, unit = make_plan(read_spec({"instances": [NAME], "identification": wanted})).units
    assert is_large(front)
    reports = []
    knees = jobs.true_knees(front, None)
    ((_, tables),) = on_shards(
        front, [unit], knees, client, False, lambda *told: reports.append(told[1:])
    )

    points = fronts.sample(get_instance(NAME)._problem, 0, POINTS)
    kept = np.flatnonzero(moocore.is_nondominated(points) | keep_dominated)
    expected = find_knees(points[kept], method="kpitu", keep_dominated=True)
    assert tables["knees"]["row"].to_pylist() == kept[expected.indices].tolist()
    words, shares = zip(*reports, strict=True)
    assert "searching 3,000 rows: round 2, 6 of 6 shards" in words
    assert list(shares) == sorted(shares)
    assert 0 <= shares[0] < shares[-1] < 1
    assert (len(words) > 50) != keep_dominated
