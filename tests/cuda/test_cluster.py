import os
import signal
from collections import Counter
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import dask
import pytest

from kpi import InputError, find_knees, get_instance, load_study
from kpi.options import SizeLimits
from kpi.problems import shards as generated
from kpi.search.steps import search
from kpi.sharded import hardware
from kpi.sharded.cluster import check_cluster, open_cluster
from kpi.sharded.shards import DaskShards
from tests import brute_force
from tests.cuda import host_device
from tests.flows.studies import plan_of, results, run_steps
from tests.sharded.keys import configure_keys_of
from tests.sharded.test_shards import blocks_of, request_for

dask_cuda = pytest.importorskip("dask_cuda")
pytestmark = pytest.mark.cuda

INSTANCE, POINTS = "local-DEB3DK-m3", 1_200_000
SPEC = f"""
instances = ["{INSTANCE}"]
[identification]
methods = ["kpitu"]
points = {POINTS}
keep_dominated = KEEP
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A cluster of two GPUs and three cores. NVML reports them, and workers load the stand-in."""
    import cupy
    import pynvml

    if cupy.is_available():
        pytest.skip("these tests count on the stand-in. On a GPU, run: kpi study scale")
    answers = {
        "nvmlInit": None,
        "nvmlDeviceGetCount": 2,
        "nvmlDeviceGetHandleByIndex": object(),
        "nvmlDeviceGetMemoryInfo": SimpleNamespace(total=host_device.MEMORY),
        "nvmlDeviceGetCpuAffinity": [2**64 - 1],
    }
    with (
        pytest.MonkeyPatch.context() as patch,
        dask.config.set({"distributed.diagnostics.nvml": 0}),
    ):
        for name, answer in answers.items():
            patch.setattr(pynvml, name, lambda *_, answer=answer: answer)
        with_stand_in = partial(dask_cuda.LocalCUDACluster, pre_import="tests.cuda.on_workers")
        patch.setattr(dask_cuda, "LocalCUDACluster", with_stand_in)
        patch.setattr("dask.system.CPU_COUNT", 3)
        patch.setenv(host_device.BUILD_FOLDER, str(tmp_path_factory.getbasetemp()))
        # This process has no stand-in, so it would fail if it opened a GPU.
        with open_cluster("cuda") as client:
            yield client


def traffic_since_last_time(client):
    def taken():
        counts = Counter(host_device.traffic)
        host_device.traffic.clear()
        return counts

    return list(client.run(taken).values())


def test_each_gpu_and_each_other_core_has_a_worker(client):
    assert type(client.cluster).__name__ == "LocalCUDACluster"
    visible = client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"].split(",")[0])
    assert sorted(visible.values()) == ["", "0", "1"]
    workers = hardware.workers_of(client)
    assert hardware.describe(workers) == "3 workers on 1 host, 2 with a GPU (stand-in)"
    assert "2 GPUs idle" in hardware.idle_gpus(workers, have_work=False)
    assert hardware.idle_gpus(workers, have_work=True) is None
    with pytest.raises(InputError, match="there are 2"):
        check_cluster("cuda", 3)


def test_a_worker_whose_gpu_does_not_work_is_reported(client):
    [plain] = [worker.address for worker in hardware.workers_of(client) if not worker.gpu]
    client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES="7"), workers=[plain])
    try:
        workers = hardware.workers_of(client)
        assert "1 GPU will stay idle" in hardware.idle_gpus(workers, have_work=True)
    finally:
        client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES=""), workers=[plain])


# The front has 28.8 MB. Each of its four shards sends a table of at most 231 entries of 48 bytes.
# Cleaning may gather a set of open rows for the worst bounds and one for the minima, at 32 bytes a
# row. Its samples and checks must fit in that allowance too.
@pytest.mark.filterwarnings("ignore:Above 1,000,000 points")
@pytest.mark.parametrize(
    ("keep_dominated", "most_bytes"),
    [(True, 4 * 231 * 48 + 1000), (False, 2 * 32 * SizeLimits().local_rows)],
)
def test_a_study_goes_from_generation_to_knees_on_the_gpus(
    client, monkeypatch, tmp_path, keep_dominated, most_bytes
):
    configure_keys_of(client, monkeypatch)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(generated, "GPU_SHARD_VALUES", POINTS * 3 // 4)
    traffic_since_last_time(client)
    run_steps(plan_of(SPEC.replace("KEEP", str(keep_dominated).lower())), client.scheduler.address)
    traffic = sum(traffic_since_last_time(client), Counter())

    front = get_instance(INSTANCE).front(POINTS)
    expected = find_knees(front, method="kpitu", keep_dominated=keep_dominated)
    knees = sorted(results()["knees"], key=lambda knee: knee["rank"])
    assert [knee["row"] for knee in knees] == expected.indices.tolist()
    assert [knee["values"] for knee in knees] == expected.points.tolist()
    assert traffic["classic"] >= 4
    assert traffic["knee_test"] == 1
    assert bool(traffic["walk"]) != keep_dominated
    assert 0 < traffic["bytes to host"] < most_bytes
    assert traffic["bytes to device"] < most_bytes


TRAINING = """
import glob, os, time, kpi

def train(design):
    start = time.time()
    # One GPU may be ready long before the other, so each waits until both have begun.
    open(f"{__file__}.gpu-{os.environ['CUDA_VISIBLE_DEVICES']}", "w").close()
    while len(glob.glob(f"{__file__}.gpu-*")) < 2 and time.time() < start + 60:
        time.sleep(0.05)
    time.sleep(0.1)
    seen = {"gpu": os.environ["CUDA_VISIBLE_DEVICES"], "start": start, "end": time.time()}
    return {"loss": 1 / design["width"], "size": design["width"], **seen}

problem = kpi.Problem(train, variables={"width": (1, 9)}, minimize=["loss", "size"], gpus=1)
"""


def test_each_evaluation_has_one_gpu_to_itself(client, monkeypatch, tmp_path):
    configure_keys_of(client, monkeypatch)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "training.py").write_text(TRAINING)
    stage = 'algorithms = ["surrogate"]\nseeds = 3\nevaluations = 12'
    plan = plan_of(f'instances = ["training:problem"]\n[evolution]\n{stage}')
    run_steps(plan, client.scheduler.address)
    rows = sorted(load_study("store").designs().to_pylist(), key=lambda row: row["start"])
    assert len(rows) == 36
    assert {row["gpu"] for row in rows} == {"0", "1"}
    for gpu in "01":
        in_turn = [row for row in rows if row["gpu"] == gpu]
        assert all(one["end"] <= other["start"] for one, other in pairwise(in_turn))
    assert any(one["end"] > other["start"] for one, other in pairwise(rows))


def test_host_rows_go_to_the_gpus_of_a_mixed_cluster_only_on_request(client):
    points = brute_force.rough_front(1200, 3)
    for device in ("auto", "cuda"):
        traffic_since_last_time(client)
        request = request_for(points, method="kpitu", keep_dominated=True, device=device)
        found = search(DaskShards.of(blocks_of(points, 100), client), request)
        assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)
        assert any(counts["associate"] for counts in traffic_since_last_time(client)) == (
            device == "cuda"
        )


def test_shards_wait_for_the_replacements_of_killed_gpu_workers(client):
    points = brute_force.rough_front(1200, 3)
    with_gpus = [worker.address for worker in hardware.workers_of(client) if worker.gpu]
    processes = list(client.run(os.getpid, workers=with_gpus).values())

    def kill_before_round_two(number, done, shards):
        while number == 2 and processes:
            os.kill(processes.pop(), signal.SIGKILL)

    shards = DaskShards.of(blocks_of(points, 300), client, kill_before_round_two)
    found = search(shards, request_for(points, method="kpitu", keep_dominated=True, device="cuda"))
    assert not processes
    assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)
