import os
from types import SimpleNamespace

import dask
import pytest

from kpi.search.steps import search
from kpi.sharded import cluster
from kpi.sharded.cluster import open_cluster
from kpi.sharded.shards import DaskShards
from tests import brute_force
from tests.cuda import host_device
from tests.sharded.test_shards import blocks_of, request_for

pytest.importorskip("dask_cuda")
pytestmark = pytest.mark.cuda


@pytest.fixture
def gpus(stand_in, monkeypatch):
    """With no GPU, NVML reports two, and each worker loads the stand-in as it starts."""
    if not stand_in:
        yield
        return
    import pynvml

    answers = {
        "nvmlInit": None,
        "nvmlDeviceGetCount": 2,
        "nvmlDeviceGetHandleByIndex": object(),
        "nvmlDeviceGetMemoryInfo": SimpleNamespace(total=2**34),
        "nvmlDeviceGetCpuAffinity": [2**64 - 1],
    }
    for name, answer in answers.items():
        monkeypatch.setattr(pynvml, name, lambda *_, answer=answer: answer)
    # Dask-CUDA sets its own preload, so its workers get the stand-in with their first call.
    monkeypatch.setattr(cluster, "require_gpu", host_device.install_and_require_gpu)
    settings = {"worker.preload": [host_device.__name__], "diagnostics.nvml": False}
    with dask.config.set({f"distributed.{name}": value for name, value in settings.items()}):
        yield


def has_searched_on_a_gpu():
    from kpi.kernels.cuda import launch

    return launch.compiled.cache_info().currsize > 1


def test_a_cuda_cluster_searches_with_one_worker_a_gpu(gpus):
    import cupy

    points = brute_force.rough_front(1200, 3)
    with open_cluster("cuda", shards_only=True) as client:
        assert type(client.cluster).__name__ == "LocalCUDACluster"
        visible = client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"].split(",")[0])
        assert len(set(visible.values())) == cupy.cuda.runtime.getDeviceCount()
        request = request_for(points, method="kpitu", keep_dominated=True)
        found = search(DaskShards.of(blocks_of(points, 100), client), request)
        assert any(client.run(has_searched_on_a_gpu).values())
    assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)


def test_a_cluster_with_and_without_gpus_gives_the_same_answer(gpus):
    from distributed import LocalCluster

    points = brute_force.rough_front(1200, 3)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as mixed,
        open_cluster(mixed.scheduler_address) as client,
    ):
        without, with_gpu = client.nthreads()
        client.run(lambda: os.environ.update(CUDA_VISIBLE_DEVICES=""), workers=[without])
        request = request_for(points, method="kpitu", keep_dominated=True)
        found = search(DaskShards.of(blocks_of(points, 30), client), request)
        assert client.run(has_searched_on_a_gpu) == {without: False, with_gpu: True}
    assert found.rows.tolist() == brute_force.kpitu(points, keep_dominated=True)
