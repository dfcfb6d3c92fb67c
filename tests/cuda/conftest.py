import shutil

import pytest

from kpi.kernels.gpu import why_no_gpu
from tests.cuda import host_device


@pytest.fixture
def stand_in(monkeypatch, tmp_path_factory):
    """Whether the device is the stand-in. A real GPU is used wherever one works."""
    cupy = pytest.importorskip("cupy")
    from kpi.kernels.cuda import cells, dominance, launch, subregions

    if cupy.is_available():
        yield False
        return
    if not shutil.which("g++"):
        pytest.skip("without a GPU, g++ has to run the CUDA source")
    monkeypatch.setenv(host_device.BUILD_FOLDER, str(tmp_path_factory.getbasetemp()))
    host_device.install(monkeypatch.setattr)
    # Few blocks and small batches, so that small fronts take every loop round more than once.
    monkeypatch.setattr(launch, "MOST_BLOCKS", 3)
    monkeypatch.setattr(launch, "LAUNCH_WORK", 2_000_000)
    monkeypatch.setattr(subregions, "BATCH_ROWS", 7000)
    monkeypatch.setattr(cells, "GROWTH", 2)
    monkeypatch.setattr(dominance, "TREE_VALUES", 12_000)
    monkeypatch.setattr(dominance, "WALKERS", 1500)
    why_no_gpu.cache_clear()
    assert why_no_gpu() is None
    host_device.traffic.clear()
    yield True
    why_no_gpu.cache_clear()
    launch.compiled.cache_clear()
