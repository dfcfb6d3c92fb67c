import shutil

import pytest

from kpi.kernels.gpu import why_no_gpu
from tests.cuda import host_device


@pytest.fixture
def stand_in(monkeypatch, tmp_path_factory):
    """Whether the device is the stand-in. A real GPU is used wherever one works."""
    cupy = pytest.importorskip("cupy")
    from kpi.kernels import cuda

    if cupy.is_available():
        yield False
        return
    if not shutil.which("g++"):
        pytest.skip("without a GPU, g++ has to run the CUDA source")
    monkeypatch.setenv(host_device.BUILD_FOLDER, str(tmp_path_factory.getbasetemp()))
    host_device.install(monkeypatch.setattr)
    # Few blocks and small chunks, so that small fronts take every loop round more than once.
    monkeypatch.setattr(cuda, "MOST_BLOCKS", 3)
    monkeypatch.setattr(cuda, "CHUNK_VALUES", 20_000)
    monkeypatch.setattr(cuda, "PAIR_ROWS", 1000)
    why_no_gpu.cache_clear()
    assert why_no_gpu() is None
    host_device.traffic.clear()
    yield True
    why_no_gpu.cache_clear()
    cuda.compiled.cache_clear()
