"""Timing, and the table in which every benchmark reports."""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    figure: str
    required: str
    # None where nothing was measured.
    met: bool | None


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of `repeats` calls, after one call to warm up."""
    work()
    return min(seconds_once(work) for _ in range(repeats))


def seconds_once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that NumPy and the kernels hold at once, beyond the input."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(time: float) -> str:
    return f"{time:.3g} s" if time >= 0.9995 else f"{time * 1e3:.3g} ms"


def show(rows: Iterable[Row]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print("| Work | Against | Measured | Required | Met |\n|---|---|---|---|---|")
    for row in rows:
        met = "–" if row.met is None else "yes" if row.met else "**no**"
        print(f"| {row.work} | {row.against} | {row.figure} | {row.required} | {met} |", flush=True)
