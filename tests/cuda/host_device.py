"""A stand-in for the GPU alone: its memory, and the running of the real CUDA source.

Its arrays are as strict as CuPy's. They neither turn into NumPy arrays nor mix with them unasked.
"""

import contextlib
import ctypes
import hashlib
import os
import re
import subprocess
import threading
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from kpi.kernels.gpu import require_gpu

BUILD_FOLDER = "KPI_TEST_HOST_DEVICE"
traffic = Counter()
_one_launch_at_a_time = threading.Lock()


def _wrapped(result):
    is_array = isinstance(result, np.ndarray | np.generic)
    return DeviceArray(np.asarray(result)) if is_array else result


def _unwrapped(operand):
    if isinstance(operand, np.ndarray):
        raise TypeError("a host array where a device array is needed")
    return operand.memory if isinstance(operand, DeviceArray) else operand


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, memory):
        self.memory = memory

    @property
    def __cuda_array_interface__(self):
        return self.memory.__array_interface__

    def __array__(self, *arguments, **options):
        raise TypeError("a device array where a host array is needed")

    def __array_ufunc__(self, ufunc, method, *operands, out=None):
        options = {"out": tuple(map(_unwrapped, out))} if out else {}
        return _wrapped(getattr(ufunc, method)(*map(_unwrapped, operands), **options))

    def __getattr__(self, name):
        if name in ("shape", "size", "dtype", "T"):
            return _wrapped(getattr(self.memory, name))
        if name in ("argmin", "argmax", "view"):
            return lambda *arguments: _wrapped(getattr(self.memory, name)(*arguments))
        raise AttributeError(name)

    def __getitem__(self, index):
        return _wrapped(self.memory[index.memory if isinstance(index, DeviceArray) else index])

    def __len__(self):
        return len(self.memory)

    def __int__(self):
        return int(self.memory)

    def get(self):
        traffic["bytes to host"] += self.memory.nbytes
        return self.memory.copy()


def _asarray(array):
    return array if isinstance(array, DeviceArray) else DeviceArray(np.array(array))


def _on_device(function):
    return lambda *arguments, **options: _wrapped(function(*map(_unwrapped, arguments), **options))


def _dirty(shape, dtype):
    return np.full(shape, 77, dtype)


@cache
def _library(source, options):
    assert "--fmad=false" in options
    names = re.findall(r"__global__ void (\w+)", source)
    program = "\n".join(['#include "host.h"', source, *(f"EXPORT({name})" for name in names)])
    digest = hashlib.sha256(repr((program, options)).encode()).hexdigest()
    built = Path(os.environ[BUILD_FOLDER]) / f"{digest}.so"
    if not built.exists():
        unfinished = built.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++17", "-O1", "-ffp-contract=off", "-shared", "-fPIC", "-fno-gnu-unique"]
        flags += [f"-I{Path(__file__).parent}", *(o for o in options if o.startswith("-D"))]
        command = ["g++", *flags, "-x", "c++", "-", "-o", unfinished]
        subprocess.run(command, input=program.encode(), check=True)
        unfinished.rename(built)
    return ctypes.CDLL(str(built))


class RawKernel:
    def __init__(self, source, name, options):
        self.name, self.source, self.options = name, source, options

    def __call__(self, grid, block, arguments):
        assert f"-DTHREADS={block[0]}" in self.options
        x, y = (*grid, 1)[:2]
        assert x >= 1
        assert 1 <= y <= 65535
        kinds, bits = "", []
        for argument in arguments:
            if isinstance(argument, DeviceArray):
                assert argument.memory.flags.c_contiguous
                kinds, bits = kinds + "p", [*bits, argument.memory.ctypes.data]
            else:
                assert isinstance(argument, np.int64 | np.float64)
                kinds, bits = kinds + argument.dtype.kind, [*bits, int(argument.view(np.uint64))]
        with _one_launch_at_a_time:
            launch = getattr(_library(self.source, self.options), f"launch_{self.name}")
            status = launch(x, y, kinds.encode(), (ctypes.c_uint64 * len(bits))(*bits))
        assert status != 1, "the arguments do not fit the kernel"
        assert status != 2, "not all threads reach a barrier"
        traffic[self.name] += 1


def install(set_attribute=setattr, devices=2):
    import cupy

    for name in ("full", "zeros", "sort", "isfinite", "rint", "flatnonzero", "ascontiguousarray"):
        set_attribute(cupy, name, _on_device(getattr(np, name)))
    set_attribute(cupy, "empty", _on_device(_dirty))
    set_attribute(cupy, "asarray", _asarray)
    set_attribute(cupy, "RawKernel", RawKernel)
    set_attribute(cupy.cuda, "Device", lambda number: contextlib.nullcontext())
    set_attribute(cupy.cuda.runtime, "getDeviceCount", lambda: devices)
    set_attribute(cupy.cuda.runtime, "getDeviceProperties", lambda number: {"name": b"stand-in"})


def dask_setup(worker):
    install()


def install_and_require_gpu():
    install()
    require_gpu()
