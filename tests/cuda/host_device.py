"""A stand-in for the GPU alone: its memory, and the running of the real CUDA source.

Its arrays are as strict as CuPy's. They neither turn into NumPy arrays nor mix with them unasked,
can be used only while their device is the current one, and must fit in its memory. `traffic`
counts what crosses to and from the host, the times that the host waits for the device, and each
kernel's launches.
"""

import ctypes
import hashlib
import inspect
import os
import re
import subprocess
import threading
import weakref
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

BUILD_FOLDER = "KPI_TEST_HOST_DEVICE"
MEMORY = 2**34
traffic = Counter()
_one_launch_at_a_time = threading.Lock()
_current = threading.local()
# The size of these functions' results is known only once the device has finished.
_WAITING = {"flatnonzero", "nonzero"}
# These copy their input, and Thrust takes a second buffer for that copy and for the result.
_SORTING = {"sort", "argsort", "partition"}
# A device runs these without cuBLAS or the like, which the extras do not bring. Other functions,
# such as `log`, also round otherwise than NumPy's. Check both before adding one.
_ALLOWED = {
    *("empty", "zeros", "full", "arange", "ascontiguousarray", "concatenate", "packbits"),
    *("add", "subtract", "multiply", "divide", "negative", "absolute", "rint", "isfinite"),
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "minimum", "maximum"),
    *("bitwise_and", "bitwise_or", "bitwise_xor", "invert", "right_shift", "searchsorted"),
    *("astype", "copy", "view", "reshape", "take", "nonzero", "flatnonzero", *_SORTING),
    *("sum", "mean", "min", "max", "argmin", "argmax", "any", "all"),
}
# The bytes of each live allocation, by the id of the NumPy array that owns it.
_allocations = {}


def used_bytes():
    return sum(_allocations.copy().values())


def _need(size):
    if size > MEMORY - used_bytes():
        raise MemoryError(f"{size:,} more bytes on a device with {used_bytes():,} of {MEMORY:,}")


def _allocate(memory):
    while isinstance(memory.base, np.ndarray):
        memory = memory.base
    if id(memory) not in _allocations:
        _need(memory.nbytes)
        _allocations[id(memory)] = memory.nbytes
        weakref.finalize(memory, _allocations.pop, id(memory))


class Device:
    def __init__(self, number=None):
        self.id = getattr(_current, "id", 0) if number is None else number

    def __enter__(self):
        self._before, _current.id = Device().id, self.id

    def __exit__(self, *error):
        _current.id = self._before

    def synchronize(self):
        traffic["waits"] += 1


def _wrapped(result):
    if isinstance(result, tuple | list):
        return type(result)(map(_wrapped, result))
    is_array = isinstance(result, np.ndarray | np.generic)
    return DeviceArray(np.asarray(result)) if is_array else result


def _unwrapped(operand, host_too=False):
    if isinstance(operand, tuple | list):
        return type(operand)(_unwrapped(part, host_too) for part in operand)
    if isinstance(operand, np.ndarray) and not host_too:
        raise TypeError("a host array where a device array is needed")
    if not isinstance(operand, DeviceArray):
        return operand
    if operand.device.id != Device().id:
        raise ValueError("an array on another device than the current one")
    return operand.memory


def _on_device(name, function, real=None):
    """NumPy's function on the stand-in's memory, taking only the arguments that CuPy's takes."""
    signature = None
    with suppress(TypeError, ValueError):
        signature = inspect.signature(real)

    def call(*arguments, **options):
        assert name in _ALLOWED, f"{name} is not known to work on a device"
        if signature:
            signature.bind(*arguments, **options)
        traffic["waits"] += name in _WAITING
        options = {key: _unwrapped(value) for key, value in options.items()}
        result = _wrapped(function(*_unwrapped(arguments), **options))
        if name in _SORTING:
            _need(2 * arguments[0].nbytes + result.nbytes)
        return result

    return call


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, memory):
        _allocate(memory)
        self.memory, self.device = memory, Device()

    @property
    def __cuda_array_interface__(self):
        return self.memory.__array_interface__

    def __array__(self, *arguments, **options):
        raise TypeError("a device array where a host array is needed")

    def __array_ufunc__(self, ufunc, method, *operands, **options):
        return _on_device(ufunc.__name__, getattr(ufunc, method))(*operands, **options)

    def __array_function__(self, function, types, arguments, options):
        import cupy

        return getattr(cupy, function.__name__)(*arguments, **options)

    def __getattr__(self, name):
        import cupy

        if name.startswith("_") or not hasattr(cupy.ndarray, name):
            raise AttributeError(name)
        if name in ("item", "tolist"):
            return getattr(self.get(), name)
        if name == "T":
            return _wrapped(_unwrapped(self).T)
        value = getattr(self.memory, name)
        return _on_device(name, getattr(_unwrapped(self), name)) if callable(value) else value

    def __getitem__(self, index):
        traffic["waits"] += isinstance(index, DeviceArray) and index.dtype == bool
        return _wrapped(_unwrapped(self)[_unwrapped(index, host_too=True)])

    def __setitem__(self, index, value):
        _unwrapped(self)[_unwrapped(index, host_too=True)] = _unwrapped(value)

    def __len__(self):
        return len(self.memory)

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __bool__(self):
        return bool(self.get())

    def __reduce__(self):
        return _asarray, (self.get(),)

    def get(self):
        traffic.update({"bytes to host": self.memory.nbytes, "waits": 1})
        return self.memory.copy()


def _asarray(array, dtype=None):
    if isinstance(array, DeviceArray):
        moves = array.device.id != Device().id
        traffic["bytes between devices"] += moves * array.nbytes
        same = not moves and dtype in (None, array.dtype)
        return array if same else DeviceArray(np.array(array.memory, dtype))
    memory = np.array(array, dtype)
    traffic["bytes to device"] += memory.nbytes
    return DeviceArray(memory)


def _dirty(shape, dtype=float):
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
                assert _unwrapped(argument).flags.c_contiguous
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

    for name, real in list(vars(cupy).items()):
        own = getattr(np, name, None) if not name.startswith("_") else None
        if callable(own) and not isinstance(own, type) and real is not own:
            set_attribute(cupy, name, _on_device(name, _dirty if name == "empty" else own, real))
    pool = SimpleNamespace(used_bytes=used_bytes, free_bytes=lambda: 0)
    set_attribute(cupy, "get_default_memory_pool", lambda: pool)
    set_attribute(cupy, "asarray", _asarray)
    set_attribute(cupy, "RawKernel", RawKernel)
    set_attribute(cupy.cuda, "Device", Device)
    answers = {
        "getDeviceCount": devices,
        "getDeviceProperties": {
            "name": b"stand-in",
            "uuid": os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0],
        },
    }
    for name, answer in answers.items():
        set_attribute(cupy.cuda.runtime, name, lambda *_, answer=answer: answer)
    set_attribute(cupy.cuda.runtime, "memGetInfo", lambda: (MEMORY - used_bytes(), MEMORY))
