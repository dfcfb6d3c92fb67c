"""Shards that wrap other shards, and do their work only when they are loaded."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from kpi.block import Block, Shard
from kpi.kernels.device import gpu_has_room, laid_out, uploaded


@dataclass(frozen=True)
class FilteredShard:
    shard: Shard
    row_filter: Callable[[Block], Block]

    def load(self) -> Block:
        return self.finish(load(self.shard))

    def finish(self, block: Block) -> Block:
        return self.row_filter(block) if len(block.points) else block


class KeptOnGpu:
    """A shard whose rows stay on the GPU once they are loaded, if it has room.

    It is pickled as the shard that it wraps, so its rows never pass through the host.
    """

    def __init__(self, shard: Shard) -> None:
        self.shard = shard
        self.block: Block | None = None

    def load(self) -> Block:
        return self.block or self.finish(load(self.shard))

    def finish(self, block: Block) -> Block:
        if gpu_has_room():
            self.block = block
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptOnGpu, (self.shard,)

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.shard)


def filtered(shard: Shard, row_filter: Callable[[Block], Block] | None) -> Shard:
    """Rows in memory are filtered now, and other shards' rows whenever they are loaded."""
    if row_filter is None:
        return shard
    lazy = FilteredShard(shard, row_filter)
    return lazy.load() if isinstance(shard, Block) and row_filter is not uploaded else lazy


def load(shard: Shard) -> Block:
    """The shard's block, laid out as the kernels need it."""
    block = shard.load()
    points = laid_out(block.points)
    if points is block.points:
        return block
    laid = Block(points, block.rows, block.skipped)
    object.__setattr__(laid, "cache", block.cache)
    return laid


def read_ahead(shard: Shard) -> Callable[[], Block]:
    """Do the part of `load` that touches no GPU, and return the function that does the rest."""
    if isinstance(shard, KeptOnGpu) and shard.block:
        return shard.load
    if isinstance(shard, KeptOnGpu | FilteredShard):
        rest = read_ahead(shard.shard)
        return lambda: load(shard.finish(rest()))
    if isinstance(shard, Block) or getattr(shard, "is_made_on_gpu", False):
        return partial(load, shard)
    return load(shard).load
