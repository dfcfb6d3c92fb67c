import os
from types import SimpleNamespace

import moocore
import numpy as np
import pytest

from kpi import find_knees, get_instance
from kpi.block import Block
from kpi.sharded import shared_rounds
from kpi.sharded.cluster import open_cluster
from kpi.sharded.hardware import await_gpu_worker
from kpi.sharded.shards import DaskShards
from kpi.study.planning.plan import make_plan
from kpi.study.planning.spec import read_spec
from kpi.study.running.large_fronts import LargeFronts, ShardedFront
from kpi.study.running.progress import Progress
from tests import brute_force
from tests.flows.studies import workers_of
from tests.search.small_limits import SMALL_LIMITS

NAME, POINTS = "local-DEB3DK-m3", 3000


@pytest.fixture(scope="module")
def client():
    with open_cluster("local", 2) as client:
        yield client


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_a_front_in_shards_gives_the_knees_of_its_rows(client, keep_dominated):
    wanted = {"methods": ["kpitu", "mmd"], "points": POINTS, "keep_dominated": keep_dominated}
    _, *units = make_plan(read_spec({"instances": [NAME], "identification": wanted})).units
    points = brute_force.rough_front(POINTS, 3)
    blocks = [Block(points[start : start + 500], start) for start in range(0, POINTS, 500)]
    front = ShardedFront(DaskShards.of(blocks, client), "cpu")
    kept = np.flatnonzero(moocore.is_nondominated(points) | keep_dominated)
    for unit in units:
        reports = {}
        tables = front.identify(
            unit, get_instance(NAME).knees, reports.__setitem__, size_limits=SMALL_LIMITS
        )
        expected = find_knees(points[kept], method=unit.method, keep_dominated=True)
        assert tables["knees"]["row"].to_pylist() == kept[expected.indices].tolist()
        shares = list(reports.values())
        assert shares == sorted(shares)
        assert 0 <= shares[0] < shares[-1] < 1
        assert any("round 5," in line for line in reports) != keep_dominated
        # Only the first method has to wait for the bounds.
        has_waited = "searching 3,000 rows: round 1, 6 of 6 shards" in reports
        assert has_waited == (unit is units[0])


def test_a_shared_result_counts_once_towards_the_time_of_each_later_search(monkeypatch):
    clock = iter([10.0, 13.0, 20.0, 21.0])
    monkeypatch.setattr(shared_rounds, "time", SimpleNamespace(perf_counter=clock.__next__))
    shared = shared_rounds.SharedRounds()
    for keys, saved in ("aa", 0), ("aab", 3), ("ba", 4):
        shared.begin_search()
        assert [shared.result(key, key.upper) for key in keys] == list(keys.upper())
        assert shared.seconds_saved == saved


def test_a_study_says_once_that_it_searches_a_huge_front_without_a_gpu(client):
    wanted = {"methods": ["kpitu", "mmd"], "points": 10**9}
    plan = make_plan(read_spec({"instances": [NAME], "identification": wanted}))
    notes, progress = [], Progress(plan, lambda unit: [1])
    fronts = LargeFronts(plan, workers_of(client), notes.append)
    assert not any(fronts.job_for(unit, progress).needs_gpu for unit in plan.units)
    [note] = notes
    assert f"1,000,000,000 rows of {NAME} are searched on 2 CPU cores" in note


def test_the_cpu_workers_of_a_gpu_host_make_a_command_wait_for_its_gpu_worker(client, caplog):
    def set_on(workers, **variables):
        client.run(lambda: os.environ.update(variables), workers=workers)

    await_gpu_worker(client)
    assert not caplog.messages
    first, second = client.nthreads()
    set_on([first], KPI_BESIDE_GPU="1")
    await_gpu_worker(client, seconds=0)
    assert "Waiting for its GPU worker" in caplog.messages[0]
    assert "No GPU worker joined" in caplog.messages[1]
    set_on([second], CUDA_VISIBLE_DEVICES="0")
    await_gpu_worker(client)
    assert len(caplog.messages) == 2
    set_on([second], CUDA_VISIBLE_DEVICES="")
