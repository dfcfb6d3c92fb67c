import re

import numpy as np
import pytest

from kpi import InputError, find_knees
from kpi.cli import doctor
from kpi.cli.main import main
from kpi.kernels import cpu
from kpi.kernels.agreement import disagreements
from kpi.search import cleaning
from kpi.search.shards import Shards
from tests import brute_force
from tests.cuda.host_device import traffic

cupy = pytest.importorskip("cupy")
cuda = pytest.importorskip("kpi.kernels.cuda")
pytestmark = pytest.mark.cuda


@pytest.mark.parametrize(
    ("architecture", "m"),
    [(75, 2), (75, 50), (80, 3), (86, 5), (87, 8), (89, 24), (90, 10)],
)
def test_nvrtc_compiles_every_kernel(architecture, m):
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(cuda.source(), "search.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*cuda.options_for(m), f"-arch=sm_{architecture}"))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    binary = nvrtc.getCUBIN(program)
    assert binary.startswith(b"\x7fELF")
    for name in re.findall(r"__global__ void (\w+)", cuda.source()):
        assert f".text.{name}".encode() in binary


@pytest.mark.parametrize("m", [2, 3, 5, 10, 50])
def test_every_kernel_gives_the_exact_answer_of_the_cpu(stand_in, m):
    assert list(disagreements(m, 2500)) == []


@pytest.mark.parametrize(("m", "divisions"), [(3, 20), (3, 300), (5, 7), (10, 20), (50, 20)])
def test_equal_angles_and_large_lattices_go_as_on_the_cpu(stand_in, m, divisions):
    random = np.random.default_rng(0)
    points = np.concatenate([random.integers(0, 5, (3000, m)) / 4, random.random((20_000, m)) ** 3])
    points[0] = 0
    lattice = np.zeros(m), np.ones(m), divisions
    np.testing.assert_equal(vars(cuda.minima(points, *lattice)), vars(cpu.minima(points, *lattice)))


@pytest.mark.parametrize("keep_dominated", [False, True])
def test_an_array_on_the_device_gives_the_reference_answer(stand_in, keep_dominated):
    points = brute_force.rough_front(700, 3)
    twin = cupy.asarray(np.insert(points * [1, -1, 1], 0, 4.0, axis=1))
    found = find_knees(twin, method="kpitu", maximize=[2], keep_dominated=keep_dominated)
    assert found.indices.tolist() == brute_force.kpitu(points, keep_dominated)


@pytest.mark.parametrize("method", ["kpitu", "prominent"])
@pytest.mark.parametrize("front", [brute_force.bowl, brute_force.rough_front])
def test_a_large_array_is_cleaned_on_the_device(stand_in, monkeypatch, method, front):
    points = front(4000, 2)
    expected = find_knees(points, method=method, device="cpu")
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 100)
    found = find_knees(cupy.asarray(points), method=method)
    np.testing.assert_array_equal(found.indices, expected.indices)


def test_stability_is_the_same_on_the_device(stand_in):
    points = brute_force.bowl(40, 2)
    options = {"method": "kpitu", "keep_dominated": True, "stability": True}
    found = find_knees(cupy.asarray(points), **options)
    np.testing.assert_array_equal(found.stability, find_knees(points, **options).stability)


def test_only_the_sparse_table_comes_back(stand_in, monkeypatch):
    if not stand_in:
        pytest.skip("only the stand-in counts bytes")
    monkeypatch.setattr(cuda, "CHUNK_VALUES", 10**6)
    points = brute_force.bowl(100_000, 3)
    find_knees(cupy.asarray(points), method="kpitu", keep_dominated=True)
    # At most 231 subregions, each with a position, a key, a score and three values; and bounds.
    assert 0 < traffic["bytes to host"] <= 231 * 48 + 100


def test_a_bad_value_on_the_device_is_named(stand_in):
    points = brute_force.bowl(1000, 3)
    points[[611, 900], 2] = np.nan
    with pytest.raises(InputError, match='Row 611, objective "f3"'):
        find_knees(cupy.asarray(points))


def test_auto_uses_the_gpu_for_large_work_only(stand_in, monkeypatch):
    launched = []
    minima = cuda.minima
    monkeypatch.setattr(cuda, "minima", lambda *given: launched.append(1) or minima(*given))
    monkeypatch.setattr(Shards, "least_values_for_gpu", 1000)
    find_knees(brute_force.bowl(100, 2))
    find_knees(brute_force.bowl(600, 2), device="cpu")
    assert not launched
    find_knees(brute_force.bowl(600, 2))
    assert launched


def test_doctor_passes_a_right_gpu_and_fails_a_wrong_one(stand_in, monkeypatch, capsys):
    monkeypatch.setattr(doctor, "CHECKED_ROWS", 300)
    assert main(["doctor"]) == 0
    assert "every kernel gives the CPU's answer" in capsys.readouterr().out
    monkeypatch.setattr(cuda, "TIE", 0.1)
    assert main(["doctor"]) == 1
    assert "subregion minima" in capsys.readouterr().err
