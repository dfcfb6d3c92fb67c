import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import dask
import dask.array as da
import dask.config
import numpy as np
import psutil
import pytest

from kpi import InputError, find_knees
from kpi.block import Block
from kpi.options import Options
from kpi.search.shards import split
from kpi.search.steps import search
from kpi.sharded import cluster
from kpi.sharded.cluster import check_cluster, open_cluster
from kpi.sharded.shards import DaskShards
from tests import brute_force
from tests.search.small_limits import SMALL_LIMITS, find_as_if_large
from tests.sharded.keys import configure_keys_of


@pytest.fixture(scope="module")
def client():
    with open_cluster("local", 2) as client:
        yield client


def request_for(points, **options):
    return Options(**options).resolve([f"f{j}" for j in range(points.shape[1])])


def blocks_of(points, size):
    return [Block(points[start : start + size], start) for start in range(0, len(points), size)]


@pytest.mark.parametrize("keep_dominated", [False, True])
@pytest.mark.parametrize(("m", "size"), [(2, 9), (3, 100), (5, 399), (10, 1000)])
def test_workers_give_the_reference_answer(client, m, size, keep_dominated):
    points = brute_force.rough_front(400, m)
    request = request_for(points, method="kpitu", keep_dominated=keep_dominated)
    found = search(DaskShards.of(blocks_of(points, size), client), request)
    assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated)


@pytest.mark.parametrize("method", ["kpitu", "prominent", "emu"])
def test_workers_clean_a_large_input_as_one_process_does(client, method):
    points = brute_force.rough_front(3000, 3)
    expected = find_knees(points, method=method)
    options = request_for(points, method=method, size_limits=SMALL_LIMITS)
    found = search(DaskShards.of(blocks_of(points, 800), client), options)
    np.testing.assert_array_equal(found.rows, expected.indices)
    np.testing.assert_array_equal(found.values, expected.points)


@pytest.mark.parametrize("chunks", [(50, 3), ((0, 299, 0, 1), (1, 2))])
def test_a_dask_array_gives_the_reference_answer(chunks):
    points = brute_force.rough_front(300, 3)
    array = da.from_array(points, chunks)
    assert find_knees(array, method="kpitu").indices.tolist() == brute_force.kpitu(points)
    half = array[array[:, 0] < np.median(points[:, 0])]
    assert find_knees(half, method="kpitu").indices.tolist() == brute_force.kpitu(half.compute())


def test_the_first_bad_row_is_named_whichever_shard_holds_it(client):
    points = brute_force.bowl(100, 2)
    points[[57, 93], 1] = np.nan
    with pytest.raises(InputError, match="Row 57"):
        find_knees(da.from_array(points, (10, 2)))


def test_splitting_keeps_every_row_and_counts_skipped_ones_once():
    parts = split(Block(np.ones((7, 2)), np.arange(7) * 2, {"empty": 6}), 6)
    assert [part.rows.tolist() for part in parts] == [[0, 2, 4], [6, 8, 10], [12]]
    assert [dict(part.skipped) for part in parts] == [{"empty": 6}, {}, {}]


def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [os.getpid(), *client.run(os.getpid).values()]
    hosts = {
        connection.laddr.ip
        for pid in processes
        for connection in psutil.Process(pid).net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert hosts == {"127.0.0.1"}


def test_a_scheduler_is_reached_by_its_address_and_checked_for_the_version(client, monkeypatch):
    configure_keys_of(client, monkeypatch)
    with open_cluster(client.scheduler.address) as second:
        assert len(second.nthreads()) == 2
    monkeypatch.setattr(cluster, "__version__", "0.1")
    with pytest.raises(InputError, match="same version"), open_cluster(client.scheduler.address):
        pass


def test_an_unreachable_scheduler_gets_a_message():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with (
            pytest.raises(InputError, match="No Dask scheduler answers"),
            open_cluster(address, connect_seconds=0.3),
        ):
            pass


@pytest.mark.parametrize(
    ("name", "workers", "words"),
    [("locl", None, "local, cuda"), ("local", 0, "from 1"), ("127.0.0.1:1", 2, "own workers")],
)
def test_a_request_that_cannot_be_served_is_refused_at_once(name, workers, words):
    with pytest.raises(InputError, match=words):
        check_cluster(name, workers)


def test_a_worker_that_dies_costs_no_rows(client, tmp_path):
    @dataclass
    class KillsItsWorkerOnce:
        block: Block
        marker: Path

        def load(self):
            if not self.marker.exists():
                self.marker.touch()
                os._exit(1)
            return self.block

    points = brute_force.rough_front(300, 3)
    parts = blocks_of(points, 50)
    parts[3] = KillsItsWorkerOnce(parts[3], tmp_path / "killed")
    found = search(DaskShards.of(parts, client), request_for(points, method="kpitu"))
    assert (tmp_path / "killed").exists()
    assert found.rows.tolist() == brute_force.kpitu(points)


def test_a_search_goes_on_after_all_workers_were_lost_at_once(client):
    points = brute_force.rough_front(600, 3)
    parts = DaskShards.of(blocks_of(points, 100), client).held(points.size)
    parts.map(lambda block: None)
    lost = client.run(os.getpid)
    for process in lost.values():
        psutil.Process(process).kill()
    found = search(parts, request_for(points, method="kpitu"))
    assert found.rows.tolist() == brute_force.kpitu(points)
    client.wait_for_workers(2)
    assert not lost.keys() & client.nthreads().keys()


def test_a_worker_killed_between_rounds_costs_no_rows(client):
    points = brute_force.rough_front(2000, 3)
    killed = []

    def kill_a_holder(number, done, total):
        if number in (3, 8) and done == 0:
            held = {
                w: sum(key.startswith("held") for key in k) for w, k in client.has_what().items()
            }
            worker = max(held, key=held.get)
            killed.append(held[worker])
            psutil.Process(client.run(os.getpid, workers=[worker])[worker]).kill()
            while worker in client.nthreads():
                time.sleep(0.05)
            client.wait_for_workers(2)

    parts = DaskShards.of(blocks_of(points, 300), client, kill_a_holder).held(points.size)
    options = request_for(points, method="kpitu", size_limits=SMALL_LIMITS)
    assert search(parts, options).rows.tolist() == brute_force.kpitu(points)
    assert len(killed) == 2
    assert all(killed)


@pytest.mark.parametrize(("values", "loads"), [(600, 1), (10**15, 3)])
def test_shards_stay_on_their_workers_only_if_they_fit(client, tmp_path, values, loads):
    @dataclass
    class Counted:
        block: Block

        def load(self):
            with (tmp_path / str(self.block.rows)).open("a") as file:
                file.write(".")
            return self.block

    states = []
    parts = [Counted(block) for block in blocks_of(brute_force.bowl(200, 3), 50)]
    held = DaskShards.of(parts, client, lambda *state: states.append(state)).held(values)
    for _ in range(3):
        assert held.map(lambda block: len(block.points)) == [50] * 4
    assert [len(path.read_text()) for path in tmp_path.iterdir()] == [loads] * 4
    assert states == sorted(states)
    assert set(states) >= {(number, done, 4) for number in (1, 2, 3) for done in (0, 4)}


def test_a_dask_array_is_cleaned_on_the_cluster_and_on_threads(client):
    points = brute_force.rough_front(1500, 3)
    for scheduler in (client, "threads"):
        with dask.config.set(scheduler=scheduler):
            found = find_as_if_large(da.from_array(points, (200, 3)), method="kpitu")
        assert found.indices.tolist() == brute_force.kpitu(points)
