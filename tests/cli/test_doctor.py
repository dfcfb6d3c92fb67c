import sys

import pytest

from kpi import InputError, find_knees
from kpi.cli.main import main
from kpi.kernels.gpu import why_no_gpu
from kpi.sharded.cluster import check_cluster


@pytest.fixture(autouse=True)
def _without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    why_no_gpu.cache_clear()
    yield
    why_no_gpu.cache_clear()


def test_doctor_says_what_is_missing(capsys):
    assert main(["doctor"]) == 0
    assert "CuPy is not installed" in capsys.readouterr().out


def test_asking_for_a_gpu_never_falls_back():
    with pytest.raises(InputError, match="cuda12"):
        find_knees([[1, 2]], device="cuda")
    with pytest.raises(InputError, match="cuda12"):
        check_cluster("cuda", None)
