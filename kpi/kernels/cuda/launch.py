"""Compile the .cu files with CuPy, and launch their kernels in short runs."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import cupy
import numpy as np

# Enough blocks to fill a large GPU, and few enough that each has many rows to reduce.
MOST_BLOCKS = 2048
# Operations a launch. A display's watchdog allows 2 s, and a small card does 1e11 a second.
LAUNCH_WORK = 1 << 33


def source(file: str) -> str:
    folder = files("kpi.kernels.cuda")
    return "\n".join((folder / f"{name}.cu").read_text("utf-8") for name in ("common", file))


def threads_for(objectives: int) -> int:
    """A tile of one row a thread has to fit, with the block's cache, in 48 kB of shared memory."""
    return 128 if objectives <= 24 else 64


def options_for(objectives: int) -> tuple[str, ...]:
    return ("--fmad=false", f"-DM={objectives}", f"-DTHREADS={threads_for(objectives)}")


@cache
def compiled(file: str, name: str, objectives: int) -> Any:
    return cupy.RawKernel(source(file), name, options=options_for(objectives))


def launch(kernel: str, objectives: int, items: int, work: int, *arguments: Any) -> None:
    """Run the kernel "file.name" over `items` that take about `work` operations each.

    The launches are queued, and nothing waits for them.
    """
    threads = threads_for(objectives)
    function = compiled(*kernel.split("."), objectives)
    for start, stop in ranges(items, max(LAUNCH_WORK // work, 1)):
        blocks = min(-(-(stop - start) // threads), MOST_BLOCKS)
        function((blocks,), (threads,), tuple(map(_typed, (start, stop, *arguments))))


def ranges(length: int, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + step, length)) for start in range(0, length, step))


def _typed(argument: Any) -> Any:
    if isinstance(argument, int | np.integer):
        return np.int64(argument)
    return np.float64(argument) if isinstance(argument, float) else argument
