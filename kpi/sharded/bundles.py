"""Neighbouring shards that stay together on one worker, and the tasks that it runs on them.

A task costs Dask milliseconds, and its result has to reach the host's memory. With one task for
several shards, short rounds are cheap, and a GPU can read ahead and keep a running result.
"""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

from kpi.block import Block, Shard
from kpi.errors import InputError
from kpi.kernels.threads import one_thread, thread_count
from kpi.search.folding import Fold
from kpi.search.lazy_shards import FilteredShard, KeptOnGpu, filtered, load
from kpi.search.shards import JoinedShard, RowFilter

T = TypeVar("T")
# Some of a bundle's shards: the place of each in the bundle, and the filters that it passes.
Parts = Sequence[tuple[int, Sequence[RowFilter]]]

# Decoding a shard of a file takes up to this much of the host's memory.
_READER_BYTES = 1 << 28
_SECONDS_BETWEEN_REPORTS = 0.5


class Bundle:
    def __init__(self, shards: Sequence[Shard]) -> None:
        self.shards = shards

    def __sizeof__(self) -> int:
        """Even without rows in the host's memory, enough for Dask to keep tasks beside it."""
        return sum(map(sys.getsizeof, self.shards)) + (1 << 21)


@dataclass(frozen=True)
class Round:
    """What the tasks of a round share. `parts` has an item for each task."""

    fold: Fold[Any]
    parts: list[Parts]
    use_gpus: bool
    # The topic on which the tasks tell how many shards they have finished, if anyone listens.
    topic: str | None
    name: str


def search_bundle(round_: Round, number: int, bundle: Bundle | Block) -> Any:
    shards = _shards(round_.parts[number], bundle, FilteredShard)
    finished = _reporting(round_.topic, round_, number) if round_.topic else lambda done: None
    readers = _readers() if round_.use_gpus else 0
    # Bad input travels as a result, or the worker would log a traceback beside the one message.
    try:
        with one_thread():
            if readers:
                return round_.fold.on_gpu(shards, finished, readers)
            return round_.fold.over(shards, finished)
    except InputError as error:
        return error


def merge_results(merge: Callable[[list[T]], T], *results: Any) -> T | InputError:
    refusals = [result for result in results if isinstance(result, InputError)]
    return refusals[0] if refusals else merge(list(results))


def hold(use_gpus: bool, parts: list[Parts], number: int, bundle: Bundle | Block) -> Bundle:
    keep = KeptOnGpu if use_gpus else _loaded
    return Bundle([keep(shard) for shard in _shards(parts[number], bundle, FilteredShard)])


def take(parts: Parts, bundle: Bundle | Block) -> Bundle:
    """The wanted rows alone, so that no others have to move to another worker."""
    with one_thread():
        return Bundle(_shards(parts, bundle, filtered))


def join(*bundles: Bundle) -> Bundle:
    recipe = JoinedShard([shard for bundle in bundles for shard in bundle.shards])
    in_memory = all(isinstance(shard, Block) for shard in recipe.shards)
    return Bundle([recipe.load() if in_memory else recipe])


def _shards(
    parts: Parts, bundle: Bundle | Block, apply: Callable[[Shard, RowFilter], Shard]
) -> list[Shard]:
    """A bare block is a chunk of a Dask array."""
    shards = bundle.shards if isinstance(bundle, Bundle) else [bundle]
    return [reduce(apply, filters, shards[place]) for place, filters in parts]


def _loaded(shard: Shard) -> Shard:
    """A shard that is refused stays a recipe, for the next round to report."""
    try:
        with one_thread():
            return load(shard)
    except InputError:
        return shard


def _readers() -> int:
    """One for each core, as far as half of the worker's memory allows."""
    from distributed import get_worker

    try:
        memory = get_worker().memory_manager.memory_limit or sys.maxsize
    except ValueError:  # Dask's threads, which already run a task on each core.
        return 1
    return max(min(thread_count(), memory // 2 // _READER_BYTES), 1)


def _reporting(topic: str, round_: Round, number: int) -> Callable[[int], None]:
    from distributed import get_worker

    worker, last = get_worker(), time.monotonic()

    def finished(done: int) -> None:
        nonlocal last
        if done == len(round_.parts[number]) or time.monotonic() > last + _SECONDS_BETWEEN_REPORTS:
            worker.log_event(topic, (round_.name, number, done))
            last = time.monotonic()

    return finished
