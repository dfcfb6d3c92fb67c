"""One process's part of a round: run a task on shard after shard, and merge the results.

A GPU searches one shard at a time, which bounds its memory. So that it need not wait for the host,
other threads read the next shards and merge the earlier results meanwhile.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

from kpi.block import Block, Shard
from kpi.kernels.device import gpu_is_crowded
from kpi.kernels.threads import one_thread
from kpi.search.lazy_shards import load, read_ahead

T = TypeVar("T")

# How many results are merged at a time.
FAN_IN = 8
# More threads would only wait for each other's turns in Python, and for the copies to the GPU.
MOST_READERS = 16


@dataclass(frozen=True)
class Fold(Generic[T]):
    """What a round computes: see `Shards.fold`."""

    task: Callable[[Block], T]
    merge: Callable[[list[T]], T]
    fetch: Callable[[T], T] | None = None

    def over(self, shards: Iterable[Shard], finished: Callable[[int], None]) -> T:
        results: list[T] = []
        for done, shard in enumerate(shards, 1):
            if len(results) == FAN_IN:
                results = [self.merge(results)]
            result = self.task(load(shard))
            results.append(self.fetch(result) if self.fetch else result)
            finished(done)
        return self._merged(results)

    def on_gpu(self, shards: Iterable[Shard], finished: Callable[[int], None], readers: int) -> T:
        """Like `over`, with up to `readers` shards read ahead."""
        waiting: list[T] = []
        earlier: list[Future[T]] = []
        with ThreadPoolExecutor(1) as merger, closing(_loads(shards, readers)) as loads:
            for result in self._host_results(loads, finished):
                waiting.append(result)
                if len(waiting) == FAN_IN:
                    parts = [future.result() for future in earlier] + waiting
                    earlier, waiting = [merger.submit(self.merge, parts)], []
            return self._merged([future.result() for future in earlier] + waiting)

    def _host_results(
        self, loads: Iterator[Callable[[], Block]], finished: Callable[[int], None]
    ) -> Iterator[T]:
        """Each shard's result, or with `fetch` one for all, unless that would crowd the GPU."""
        running: list[T] = []
        for done, load_next in enumerate(loads, 1):
            running = [self._merged([*running, self.task(load_next())])]
            if self.fetch is None:
                yield running.pop()
            elif gpu_is_crowded():
                yield self.fetch(running.pop())
            finished(done)
        if self.fetch and running:
            yield self.fetch(running.pop())

    def _merged(self, results: list[T]) -> T:
        return self.merge(results) if len(results) > 1 else results[0]


def _loads(shards: Iterable[Shard], readers: int) -> Generator[Callable[[], Block]]:
    """For each shard in order, the function that finishes loading it."""
    readers, shards = min(readers, MOST_READERS), iter(shards)
    read = one_thread()(read_ahead)
    pool = ThreadPoolExecutor(readers, "kpi-reader")
    try:
        reads = deque(pool.submit(read, shard) for shard in islice(shards, readers))
        while reads:
            rest = reads.popleft().result()
            reads.extend(pool.submit(read, shard) for shard in islice(shards, 1))
            yield rest
    finally:
        pool.shutdown(cancel_futures=True)
