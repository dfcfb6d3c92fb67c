"""Spread a kernel over the cores.

The kernels release the GIL, so plain threads serve. Unlike numba's own pool, they are safe after
a fork and when several of the caller's threads search at once.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from numba import config

T = TypeVar("T")

SPAN = 1 << 17
_threads = ContextVar("threads", default=int(config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


def thread_count() -> int:
    """All the cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""
    return _threads.get()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep kernels on one thread, for work that is already parallel, as on a Dask worker."""
    token = _threads.set(1)
    try:
        yield
    finally:
        _threads.reset(token)


def over_spans(work: Callable[[slice], T], length: int, span: int = SPAN) -> list[T]:
    """Call `work` on consecutive slices that cover `length`, and return the results in order."""
    spans = [slice(start, min(start + span, length)) for start in range(0, length, span)]
    if min(len(spans), _threads.get()) <= 1:
        return [work(part) for part in spans]
    with ThreadPoolExecutor(_threads.get()) as pool:
        return list(pool.map(work, spans))


def over_parts(work: Callable[[slice], T], length: int) -> list[T]:
    """`over_spans` with one span for each thread, for work that is costly to start."""
    return over_spans(work, length, max(-(-length // _threads.get()), SPAN))
