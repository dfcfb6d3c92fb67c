"""An input as consecutive shards. A round runs one task on each, and merges the results."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block, Shard
from kpi.kernels.device import GPU_SHARD_VALUES, has_room_beside, on_gpu, to_host, uploaded
from kpi.kernels.threads import thread_count
from kpi.search.folding import Fold
from kpi.search.lazy_shards import KeptOnGpu, filtered, load

T = TypeVar("T")
RowFilter = Callable[[Block], Block]

# Takes the round's number, from 1, and how many of how many shards it has finished.
Progress = Callable[[int, int, int], None]

# Shards that are read from files stay in this process's memory up to this size.
LOCAL_ROOM_BYTES = 1 << 28


class Rounds:
    """Counts the rounds over some shards and over all that derive from them."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.restart(progress)

    def restart(self, progress: Progress | None) -> None:
        self.progress, self._count = progress, 0

    def begin(self, shards: int) -> Callable[[int], None]:
        """Start a round, and return the function to call with the number of finished shards."""
        self._count = number = self._count + 1
        told = -1

        def finished(done: int) -> None:
            nonlocal told
            if self.progress and done > told:
                told = done
                self.progress(number, done, shards)

        finished(0)
        return finished


class SharedResults(Protocol):
    def result(self, key: object, work: Callable[[], T]) -> T: ...


class Shards(ABC):
    """The rows of a search, in this process (`LocalShards`) or on Dask workers (`DaskShards`)."""

    # Whether every shard is made on, or copied to, a GPU.
    use_gpus = False
    # Computes any rows' values from their positions in the input, if the rows are generated.
    generate: Callable[[Ints], Floats] | None = None
    # Keeps results for later searches of these very shards.
    shared: SharedResults | None = None

    def __init__(self, shards: Sequence[Any], progress: Progress | None) -> None:
        self._shards, self._rounds = list(shards), Rounds(progress)
        self._is_held = False

    def __len__(self) -> int:
        return len(self._shards)

    def fold(
        self,
        task: Callable[[Block], T],
        merge: Callable[[list[T]], T],
        fetch: Callable[[T], T] | None = None,
    ) -> T:
        """Run the task on every shard, and merge neighbouring results, in order, into one.

        With `fetch`, which copies a result to the host, a task may leave its result on the GPU.
        `merge` then joins those there, so that each GPU sends only one.
        """
        fold, finished = Fold(task, merge, fetch), self._rounds.begin(len(self))
        return self.once(fold, lambda: self._folded(fold, finished))

    def once(self, key: object, work: Callable[[], T]) -> T:
        """Call `work`, or take its result from an earlier search. The key is all it depends on."""
        return self.shared.result(key, work) if self.shared else work()

    def count_rounds_anew(self, progress: Progress | None) -> None:
        self._rounds.restart(progress)

    @abstractmethod
    def _folded(self, fold: Fold[T], finished: Callable[[int], None]) -> T: ...

    @abstractmethod
    def filtered(self, filters: Sequence[RowFilter | None]) -> "Shards":
        """The same shards, each with only the rows that its filter lets through."""

    @abstractmethod
    def room(self) -> tuple[int, int]:
        """The bytes of rows that may stay in memory, and how many tasks can run at once."""

    @abstractmethod
    def _loaded(self) -> "Shards":
        """The same shards, loaded into memory."""

    @abstractmethod
    def _joining(self, groups: list[list[Any]]) -> "Shards": ...

    def held(self, values: int) -> "Shards":
        """The same shards, which stay in memory between rounds if that many values fit."""
        if self._is_held or (not self.use_gpus and 8 * values > self.room()[0]):
            return self
        held = self._loaded()
        held._is_held = True
        return held

    def on(self, device: str) -> "Shards":
        """The same shards, copied to a GPU only if `device` is "cuda": a copy seldom saves time."""
        if device != "cuda" or self.use_gpus:
            return self
        shards = self._with(self._shards)
        shards.use_gpus = True
        return shards.each(uploaded).held(0)

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function where the shards are searched."""
        return function(*arguments)

    def coarsened(self, values: Ints, limits: tuple[int, int]) -> "Shards":
        """The same rows in as few shards as keep all workers busy, given each shard's values.

        `limits` are the most values in a shard: if all stay in memory, and if not.
        """
        room, tasks = self.room()
        total = int(values.sum())
        most = limits[8 * total > room]
        count = -(-total // (most * tasks)) * tasks
        places = (2 * np.cumsum(values) - values) * count // (2 * total + 1)
        pairs = groupby(zip(places, self._shards, strict=True), key=itemgetter(0))
        return self._joining([[shard for _, shard in group] for _, group in pairs]).held(total)

    def each(self, row_filter: RowFilter) -> "Shards":
        return self.filtered([row_filter] * len(self))

    def transformed(self, transform: Callable[[Block], Block]) -> "Shards":
        """The same rows with other values. A filter, by contrast, may only leave rows out."""
        shards = self.each(transform)
        shards.generate = None
        return shards

    def only(self, numbers: Sequence[int]) -> "Shards":
        return self._with([self._shards[number] for number in numbers])

    def resident(self) -> Block | None:
        """All rows, if they are one block in this process's own memory."""
        return None

    def map(self, task: Callable[[Block], T]) -> list[T]:
        return self.fold(lambda block: [task(block)], lambda lists: list(chain(*lists)))

    def gather(self) -> Block:
        """All rows, copied to this process."""
        return self.fold(on_host, joined)

    def gathered(self) -> "Shards":
        return self if self.resident() else self.local(self.gather())

    def local(self, block: Block) -> "Shards":
        """A block in this process as one shard. Its rounds count on from these shards'."""
        shards = LocalShards([block])
        shards._rounds = self._rounds
        return shards

    def _with(self, shards: Sequence[Any]) -> Self:
        derived = copy(self)
        derived._shards, derived._is_held, derived.shared = list(shards), False, None
        return derived


class LocalShards(Shards):
    """Shards searched in this process, one at a time."""

    def __init__(
        self,
        shards: Sequence[Shard],
        progress: Progress | None = None,
        room_bytes: int = LOCAL_ROOM_BYTES,
    ) -> None:
        super().__init__([load(s) if isinstance(s, Block) else s for s in shards], progress)
        self._room_bytes = room_bytes

    def _folded(self, fold: Fold[T], finished: Callable[[int], None]) -> T:
        if self.use_gpus and len(self) > 1:
            return fold.on_gpu(self._shards, finished, thread_count())
        return fold.over(self._shards, finished)

    def filtered(self, filters: Sequence[RowFilter | None]) -> Shards:
        return self._with([filtered(*pair) for pair in zip(self._shards, filters, strict=True)])

    def on(self, device: str) -> Shards:
        if len(self) == 1 and isinstance(block := self._shards[0], Block):
            is_copied = device == "cuda" and not on_gpu(block.points)
            if is_copied or not has_room_beside(block.points):
                # In parts, so that rows, and the search's copies of them, can take turns.
                return Shards.on(self._with(split(block, GPU_SHARD_VALUES)), "cuda")
        return super().on(device)

    def room(self) -> tuple[int, int]:
        in_memory = all(isinstance(shard, Block) for shard in self._shards)
        return sys.maxsize if in_memory else self._room_bytes, 1

    def resident(self) -> Block | None:
        first = self._shards[0]
        if len(self) == 1 and isinstance(first, Block) and not on_gpu(first.points):
            return first
        return None

    def _loaded(self) -> Shards:
        return self._with([(KeptOnGpu if self.use_gpus else load)(s) for s in self._shards])

    def _joining(self, groups: list[list[Any]]) -> Shards:
        return self._with([JoinedShard(group) for group in groups])


@dataclass(frozen=True)
class JoinedShard:
    shards: list[Shard]

    def load(self) -> Block:
        return joined([load(shard) for shard in self.shards])


def split(block: Block, values: int) -> list[Block]:
    """Rows in memory as shards of up to this many values."""
    rows, m = block.points.shape
    size = max(values // m, 1)
    return [
        Block(
            block.points[start : start + size],
            block.rows + start if block.is_consecutive else block.rows[start : start + size],
            {} if start else block.skipped,
        )
        for start in range(0, max(rows, 1), size)
    ]


def joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    rows = np.concatenate([block.all_rows() for block in blocks])
    return Block(np.concatenate([block.points for block in blocks]), rows)


def on_host(block: Block) -> Block:
    return Block(to_host(block.points), to_host(block.rows))
