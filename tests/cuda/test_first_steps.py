"""What a person does first on a GPU machine: compile, run `kpi doctor`, and time the kernels."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from kpi.cli import doctor
from kpi.cli.main import main

cupy = pytest.importorskip("cupy")
launch = pytest.importorskip("kpi.kernels.cuda.launch")
pytestmark = pytest.mark.cuda


@pytest.fixture
def compile_through_cupy(monkeypatch):
    """CuPy's own way from source to cubin, short of loading it, and blind to a system toolkit."""
    from cupy.cuda import compiler

    real, cubins = compiler._compile_using_nvrtc_no_warning, []

    def with_packaged_headers_only(source, options, *arguments):
        folders = [Path(option[2:]) for option in options if option.startswith("-I")]
        assert [f for f in folders if "site-packages" not in f.parts] == []
        cubins.append(real(source, options, *arguments)[0])
        raise StopIteration

    def compile_source(source, options, architecture):
        with pytest.raises(StopIteration):
            cupy._core.core.compile_with_cache(source, options, arch=str(architecture))
        return cubins[-1]

    # CuPy remembers this for each device, so it would ask for one.
    flags = compiler._get_arch_for_options_for_nvrtc
    monkeypatch.setattr(compiler, "_get_arch_for_options_for_nvrtc", flags.__wrapped__)
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "1")
    monkeypatch.setattr(compiler, "_compile_using_nvrtc_no_warning", with_packaged_headers_only)
    return compile_source


@pytest.mark.parametrize(
    ("architecture", "m"), [(75, 2), (75, 50), (80, 3), (86, 5), (87, 20), (89, 24), (90, 10)]
)
def test_cupy_compiles_every_kernel_with_the_extra_alone(compile_through_cupy, architecture, m):
    for file in ("subregions", "cells", "dominance", "fronts")[: 4 if m <= 20 else 3]:
        cubin = compile_through_cupy(launch.source(file), launch.options_for(m), architecture)
        assert cubin.startswith(b"\x7fELF")
        for name in re.findall(r"__global__ void (\w+)", launch.source(file)):
            assert f".text.{name}".encode() in cubin


def test_doctor_passes_a_right_gpu_and_fails_a_wrong_one(stand_in, monkeypatch, capsys):
    monkeypatch.setattr(doctor, "CHECKED_ROWS", 300)
    monkeypatch.setattr(doctor, "CHECKED_OBJECTIVES", (3,))
    assert main(["doctor"]) == 0
    assert "every kernel gives the right answer" in capsys.readouterr().out
    real = launch.source
    monkeypatch.setattr(launch, "source", lambda file: real(file).replace("+ tie", "+ 0.1"))
    launch.compiled.cache_clear()
    assert main(["doctor"]) == 1
    launch.compiled.cache_clear()
    assert "subregion minima at 3 objectives, the knee test" in capsys.readouterr().err


WITH_NUMPY_AND_CUPY_ALONE = """
import sys
sys.modules.update(dict.fromkeys(
    "numba llvmlite scipy moocore pyarrow dask distributed prefect pydantic matplotlib rich".split()
))
if sys.argv[1] == "True":
    from tests.cuda import host_device
    host_device.install(devices=1)
from benchmarks import gpu, measure
from kpi.cli import doctor, main
doctor.CHECKED_ROWS, doctor.CHECKED_OBJECTIVES, gpu.OBJECTIVES = 300, (3,), (3,)
assert main.main(["doctor"]) == 0
measure.show(gpu.rows(1000))
"""


def test_the_check_and_the_timing_need_only_numpy_and_cupy(stand_in):
    command = [sys.executable, "-c", WITH_NUMPY_AND_CUPY_ALONE, str(stand_in)]
    printed = subprocess.check_output(command, text=True, cwd=Path(__file__).parents[2])
    assert "not usable without" in printed
    assert "every kernel gives the right answer" in printed
    assert "| the knee test, PMOP2, 1,000 rows" in printed
