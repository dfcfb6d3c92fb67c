import gc
import os
from collections import Counter
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import dask
import numpy as np
import pytest

from kpi import InputError, find_knees, get_instance, load_study
from kpi.kernels import device
from kpi.kernels.threads import thread_count
from kpi.options import SizeLimits
from kpi.problems import shards as generated
from kpi.search import lazy_shards
from kpi.search.folding import MOST_READERS
from kpi.search.steps import run_search, search
from kpi.sharded import hardware
from kpi.sharded.cluster import check_cluster, open_cluster
from kpi.sharded.shards import DaskShards
from kpi.study.running import large_fronts
from tests import brute_force
from tests.cuda import host_device, watched
from tests.flows.studies import plan_of, results, run_steps
from tests.sharded.keys import configure_keys_of
from tests.sharded.test_shards import blocks_of, request_for

cupy = pytest.importorskip("cupy")
dask_cuda = pytest.importorskip("dask_cuda")
pytestmark = pytest.mark.cuda

INSTANCE = "local-DEB3DK-m3"


@pytest.fixture
def plan_for(monkeypatch, tmp_path):
    """Plans a study of one front, which is generated in shards even if it is small."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("kpi.problems.fronts.MOST_FILTERED_POINTS", 1000)

    def plan(points, shards, keep_dominated):
        monkeypatch.setattr(generated, "GPU_SHARD_VALUES", 3 * points // shards)
        stage = f"points = {points}\nkeep_dominated = {str(keep_dominated).lower()}"
        return plan_of(
            f'instances = ["{INSTANCE}"]\n[identification]\nmethods = ["kpitu"]\n{stage}'
        )

    return plan


@pytest.fixture(scope="module")
def gpus():
    """Up to two real GPUs, or else two of the stand-in."""
    return min(cupy.cuda.runtime.getDeviceCount(), 2) if cupy.is_available() else 2


@pytest.fixture(scope="module")
def client(tmp_path_factory, gpus):
    """A worker for each GPU, and one for a further core."""
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.setattr("dask.system.CPU_COUNT", gpus + 1)
        if not cupy.is_available():
            stack.enter_context(dask.config.set({"distributed.diagnostics.nvml": 0}))
            patch.setenv(host_device.BUILD_FOLDER, str(tmp_path_factory.getbasetemp()))
            pretend_two_gpus(patch)
        yield stack.enter_context(open_cluster("cuda", gpus))


def pretend_two_gpus(patch):
    """NVML reports them, and workers load the stand-in. This process fails if it opens one."""
    import pynvml

    answers = {
        "nvmlInit": None,
        "nvmlDeviceGetCount": 2,
        "nvmlDeviceGetHandleByIndex": object(),
        "nvmlDeviceGetMemoryInfo": SimpleNamespace(total=host_device.MEMORY),
        "nvmlDeviceGetCpuAffinity": [2**64 - 1],
    }
    for name, answer in answers.items():
        patch.setattr(pynvml, name, lambda *_, answer=answer: answer)
    with_stand_in = partial(dask_cuda.LocalCUDACluster, pre_import="tests.cuda.on_workers")
    patch.setattr(dask_cuda, "LocalCUDACluster", with_stand_in)


@pytest.fixture
def without_room(client):
    """No rows stay on the GPUs between rounds, as with a front that is far too large."""

    def set_room(is_there):
        lazy_shards.gpu_has_room = device.gpu_has_room if is_there else lambda: False

    client.run(set_room, False)
    yield
    client.run(set_room, True)


def traffic_since_last_time(client):
    """What the stand-in has counted, which on a real GPU is nothing."""
    return sum(client.run(lambda: watched.taken(host_device.traffic)).values(), Counter())


def loads_since_last_time(client):
    return sum(client.run(lambda: watched.taken(watched.loads)).values(), Counter())


def test_each_gpu_and_each_other_core_has_a_worker(client, gpus):
    assert type(client.cluster).__name__ == "LocalCUDACluster"
    visible = client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"].split(",")[0])
    assert "" in visible.values()
    assert len(set(visible.values())) == len(visible) == gpus + 1
    workers = hardware.workers_of(client)
    assert hardware.describe(workers).startswith(
        f"{gpus + 1} workers on 1 host, {gpus} with a GPU ("
    )
    assert f"cluster's {gpus} GPU" in hardware.idle_gpus(workers, have_work=False)
    assert hardware.idle_gpus(workers, have_work=True) is None
    with pytest.raises(InputError, match="each worker needs a GPU"):
        check_cluster("cuda", 1000)


def test_a_worker_whose_gpu_does_not_work_is_reported(client):
    [plain] = [worker.address for worker in hardware.workers_of(client) if not worker.gpu]
    client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES="7"), workers=[plain])
    try:
        workers = hardware.workers_of(client)
        assert "1 GPU will stay idle" in hardware.idle_gpus(workers, have_work=True)
    finally:
        client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES=""), workers=[plain])


# The fronts have 24 bytes a row. Each GPU sends one table of at most 231 entries of 48 bytes.
# Cleaning may gather a set of open rows for the worst bounds and one for the minima, at 32 bytes a
# row. Its samples and checks must fit in that allowance too.
@pytest.mark.filterwarnings("ignore:Above 1,000,000 points")
@pytest.mark.parametrize(
    ("points", "keep_dominated", "most_bytes"),
    [(100_000, True, 2 * 231 * 48 + 1000), (1_200_000, False, 2 * 32 * SizeLimits().local_rows)],
)
def test_a_study_goes_from_generation_to_knees_on_the_gpus(
    client, monkeypatch, plan_for, points, keep_dominated, most_bytes
):
    configure_keys_of(client, monkeypatch)
    traffic_since_last_time(client)
    run_steps(plan_for(points, 4, keep_dominated), client.scheduler.address)
    traffic = traffic_since_last_time(client)

    front = get_instance(INSTANCE).front(points)
    expected = find_knees(front, method="kpitu", keep_dominated=keep_dominated)
    knees = sorted(results()["knees"], key=lambda knee: knee["rank"])
    assert [knee["row"] for knee in knees] == expected.indices.tolist()
    assert [knee["values"] for knee in knees] == expected.points.tolist()
    if cupy.is_available():
        return
    assert traffic["classic"] == 4
    assert traffic["knee_test"] == 1
    assert bool(traffic["walk"]) != keep_dominated
    assert 0 < traffic["bytes to host"] < most_bytes
    assert traffic["bytes to device"] < most_bytes


@pytest.mark.usefixtures("without_room")
def test_a_generated_shard_is_made_once_for_each_round_that_is_not_shared(
    client, monkeypatch, plan_for
):
    def counted_shards(*front):
        return [watched.Counted(one, one.is_made_on_gpu) for one in generated.front_shards(*front)]

    monkeypatch.setattr(large_fronts, "front_shards", counted_shards)
    _, unit = plan_for(24_000, 24, keep_dominated=True).units
    instance = get_instance(INSTANCE)
    with pytest.warns(UserWarning, match="Above"):
        points = instance.front(24_000)
    front = large_fronts.ShardedFront.generated(instance, len(points), client, "cuda")
    loads_since_last_time(client)
    # The bounds and a table, another table, and nothing new. No table with so many subregions
    # carries its rows' values.
    for divisions, loads in (400, 2), (401, 1), (400, 0):
        tables = front.identify(unit, instance.knees, lambda *_: None, divisions=divisions)
        expected = find_knees(points, method="kpitu", keep_dominated=True, divisions=divisions)
        assert tables["knees"]["values"].to_pylist() == expected.points.tolist()
        assert loads_since_last_time(client) == Counter(
            dict.fromkeys(range(0, 24_000, 1000), loads)
        )


@pytest.mark.usefixtures("without_room")
def test_reads_overlap_while_a_gpu_takes_one_shard_at_a_time(client, gpus):
    if thread_count() < 2:
        pytest.skip("a worker has a reader for each core")
    blocks = blocks_of(np.ones((40 * gpus * 1024, 2)), 1024)
    shards = DaskShards.of(list(map(watched.Paired, blocks)), client).on("cuda")

    def look(block):
        is_ahead = [row > block.rows for row in watched.loads.copy()]
        used = cupy.get_default_memory_pool().used_bytes()
        return block.rows, os.getpid(), sum(is_ahead), used

    loads_since_last_time(client), traffic_since_last_time(client), client.run(gc.collect)
    rows, processes, ahead, used = zip(*shards.map(look), strict=True)
    assert list(rows) == [block.rows for block in blocks]
    assert loads_since_last_time(client) == Counter(rows)
    assert sorted(Counter(processes).values()) == [40] * gpus
    assert 1 <= max(ahead) <= min(thread_count(), MOST_READERS)
    assert max(used) - min(used) < blocks[0].points.nbytes
    if not cupy.is_available():
        assert traffic_since_last_time(client)["bytes to device"] == 40 * gpus * 1024 * 16


TRAINING = """
import glob, os, time, kpi

def train(design):
    start = time.time()
    # One GPU may be ready long before the other, so each waits until all have begun.
    open(f"{__file__}.gpu-{os.environ['CUDA_VISIBLE_DEVICES']}", "w").close()
    while len(glob.glob(f"{__file__}.gpu-*")) < GPUS and time.time() < start + 60:
        time.sleep(0.05)
    time.sleep(0.1)
    seen = {"gpu": os.environ["CUDA_VISIBLE_DEVICES"], "start": start, "end": time.time()}
    return {"loss": 1 / design["width"], "size": design["width"], **seen}

problem = kpi.Problem(train, variables={"width": (1, 9)}, minimize=["loss", "size"], gpus=1)
"""


def test_each_evaluation_has_one_gpu_to_itself(client, gpus, monkeypatch, tmp_path):
    configure_keys_of(client, monkeypatch)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "training.py").write_text(TRAINING.replace("GPUS", str(gpus)))
    stage = 'algorithms = ["surrogate"]\nseeds = 3\nevaluations = 12'
    plan = plan_of(f'instances = ["training:problem"]\n[evolution]\n{stage}')
    run_steps(plan, client.scheduler.address)
    rows = sorted(load_study("store").designs().to_pylist(), key=lambda row: row["start"])
    assert len(rows) == 36
    seen = {row["gpu"] for row in rows}
    assert len(seen) == gpus
    assert all(gpu and "," not in gpu for gpu in seen)
    for gpu in seen:
        in_turn = [row for row in rows if row["gpu"] == gpu]
        assert all(one["end"] <= other["start"] for one, other in pairwise(in_turn))
    assert any(one["end"] > other["start"] for one, other in pairwise(rows)) == (gpus > 1)


def test_host_rows_go_to_the_gpus_of_a_mixed_cluster_only_on_request(client):
    points = brute_force.rough_front(1200, 3)
    for wish in ("auto", "cuda"):
        request = request_for(points, method="kpitu", keep_dominated=True, device=wish)
        found = run_search(DaskShards.of(blocks_of(points, 100), client), request)
        assert found.knees.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)
        assert found.given.stats.on_gpu == (wish == "cuda")


@pytest.mark.usefixtures("without_room")
def test_running_tables_that_are_lost_with_all_gpu_workers_cost_no_rows(client, gpus, tmp_path):
    points = brute_force.rough_front(600 * gpus, 3)
    parts = [watched.Counted(block) for block in blocks_of(points, 100)]
    for last in range(5, len(parts), 6):
        parts[last] = watched.Fatal(parts[last], tmp_path / str(last))
    request = request_for(points, method="kpitu", keep_dominated=True, device="cuda")
    found = search(DaskShards.of(parts, client), request)
    assert [len(path.read_text()) for path in tmp_path.iterdir()] == [3] * gpus
    assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)
