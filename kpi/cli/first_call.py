"""Share the first search's compiling with a second process, through the cache on disk.

The search compiles its kernels in the order in which it needs them, and this takes the later half.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from kpi.kernels.bulge import bulge_and_weights
from kpi.kernels.cache_files import KernelFiles
from kpi.kernels.lattice import on_edge, weights_of
from kpi.kernels.minima import subregion_minima
from kpi.kernels.threads import thread_count
from kpi.methods.prominent.surface import Surface


@contextmanager
def compiling_ahead() -> Iterator[None]:
    # Every search ends with this kernel, so it stands for them all.
    last: Any = weights_of
    folder = last.stats.cache_path
    if thread_count() < 2 or folder is None or KernelFiles(folder, last.py_func).exist():
        yield
        return
    with subprocess.Popen(
        # -P keeps the files in the user's folder from being imported.
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _compile_later_kernels() -> None:
    z, keys = np.eye(3), np.arange(3)
    subregion_minima(keys, z[0], 3)
    Surface(z).prominences(z[0])
    bulge_and_weights(z, z[0])
    on_edge(keys, 3, 1)


if __name__ == "__main__":
    _compile_later_kernels()
