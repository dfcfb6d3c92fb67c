"""An input as consecutive shards. A round runs one task on each, and merges the results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import numpy as np

from kpi.block import Block, Shard
from kpi.kernels.device import laid_out, on_gpu, to_host

T = TypeVar("T")
RowFilter = Callable[[Block], Block]

# How many shards' results are merged at a time.
FAN_IN = 8


class Shards(ABC):
    # With fewer values, one core is done in about a tenth of a second, before CUDA has started.
    least_values_for_gpu = 10_000_000

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def fold(self, task: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T:
        """Run the task on every shard, and merge neighbouring results, in order, into one."""

    @abstractmethod
    def filtered(self, filters: Sequence[RowFilter | None]) -> "Shards":
        """The same shards, each with only the rows that its filter lets through."""

    @abstractmethod
    def only(self, numbers: Sequence[int]) -> "Shards": ...

    def resident(self) -> Block | None:
        """All rows, if they are one block in this process's own memory."""
        return None

    def map(self, task: Callable[[Block], T]) -> list[T]:
        return self.fold(lambda block: [task(block)], lambda lists: list(chain(*lists)))

    def gather(self) -> Block:
        """All rows, brought here."""
        return self.fold(_on_host, joined)


class LocalShards(Shards):
    """Shards searched in this process, one at a time."""

    def __init__(self, shards: Sequence[Shard]) -> None:
        self._shards = [load(shard) if isinstance(shard, Block) else shard for shard in shards]

    def __len__(self) -> int:
        return len(self._shards)

    def fold(self, task: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T:
        results: list[T] = []
        for shard in self._shards:
            if len(results) == FAN_IN:
                results = [merge(results)]
            results.append(task(load(shard)))
        return merge(results) if len(results) > 1 else results[0]

    def filtered(self, filters: Sequence[RowFilter | None]) -> Shards:
        def applied(shard: Shard, row_filter: RowFilter | None) -> Shard:
            if row_filter is None:
                return shard
            return (
                row_filter(shard) if isinstance(shard, Block) else FilteredShard(shard, row_filter)
            )

        return LocalShards([applied(*pair) for pair in zip(self._shards, filters, strict=True)])

    def only(self, numbers: Sequence[int]) -> Shards:
        return LocalShards([self._shards[number] for number in numbers])

    def resident(self) -> Block | None:
        first = self._shards[0]
        if len(self) == 1 and isinstance(first, Block) and not on_gpu(first.points):
            return first
        return None


@dataclass(frozen=True)
class FilteredShard:
    shard: Shard
    row_filter: RowFilter

    def load(self) -> Block:
        return self.row_filter(load(self.shard))


def load(shard: Shard) -> Block:
    """The shard's block, laid out as the kernels need it."""
    block = shard.load()
    return Block(laid_out(block.points), block.rows, block.skipped)


def joined(blocks: list[Block]) -> Block:
    rows = [block.rows_at(np.arange(len(block.points))) for block in blocks]
    return Block(np.concatenate([block.points for block in blocks]), np.concatenate(rows))


def _on_host(block: Block) -> Block:
    return Block(to_host(block.points), block.rows)
