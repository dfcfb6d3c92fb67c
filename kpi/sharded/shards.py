"""Shards searched on Dask workers.

Workers keep nothing between rounds, so a lost worker costs only the tasks that it was running.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
from dask.delayed import Delayed, delayed

from kpi.block import Block, Shard
from kpi.errors import InputError, RunError
from kpi.kernels.threads import one_thread
from kpi.search.shards import FAN_IN, FilteredShard, RowFilter, Shards, load

T = TypeVar("T")

SHARD_VALUES = 4_000_000


class DaskShards(Shards):
    def __init__(self, shards: Sequence[Any], client: Any = None) -> None:
        """Each shard is a future or a delayed value. Without a client, Dask's default serves."""
        self._shards = list(shards)
        self._client = client
        if client is not None:
            # A worker starts CUDA once for all its searches.
            self.least_values_for_gpu = 0

    @classmethod
    def of(cls, shards: Sequence[Shard], client: Any) -> "DaskShards":
        # Submitted, not scattered: the scheduler can hand a shard out again when a worker dies.
        with _no_graph_warning():
            return cls(
                [client.submit(_Opaque(shard), key=_key("shard")) for shard in shards], client
            )

    def __len__(self) -> int:
        return len(self._shards)

    def fold(self, task: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T:
        from distributed import KilledWorker

        shared_task = _call("task", _Opaque(task))
        results = [_call("search", _run, shared_task, shard) for shard in self._shards]
        while len(results) > 1:
            groups = [results[start : start + FAN_IN] for start in range(0, len(results), FAN_IN)]
            results = [_call("merge", _merge, _Opaque(merge), group) for group in groups]
        try:
            with _no_graph_warning():
                result = results[0].compute(scheduler=self._client)
        except KilledWorker as error:
            raise RunError(
                "Several workers in a row died on one shard, most likely for want of memory. Give "
                "the workers more memory, or save the input in smaller parts."
            ) from error
        if isinstance(result, InputError):
            raise result
        return result

    def filtered(self, filters: Sequence[RowFilter | None]) -> Shards:
        shards = [
            shard
            if row_filter is None
            else _call("filter", FilteredShard, shard, _call("rows", _Opaque(row_filter)))
            for shard, row_filter in zip(self._shards, filters, strict=True)
        ]
        return DaskShards(shards, self._client)

    def only(self, numbers: Sequence[int]) -> Shards:
        return DaskShards([self._shards[number] for number in numbers], self._client)


def split(block: Block) -> list[Block]:
    """Rows in memory as shards of a size that suits a worker."""
    rows, m = block.points.shape
    size = max(SHARD_VALUES // m, 1)
    return [
        Block(
            block.points[start : start + size],
            block.rows[start : start + size]
            if isinstance(block.rows, np.ndarray)
            else block.rows + start,
            {} if start else block.skipped,
        )
        for start in range(0, max(rows, 1), size)
    ]


class _Opaque:
    """A value that Dask passes on whole, where it would take a dataclass or a partial apart."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __call__(self) -> Any:
        return self._value


def _key(name: str) -> str:
    return f"{name}-{uuid4().hex}"


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
    return delayed(function, pure=False)(*arguments, dask_key_name=_key(name))


def _run(task: Callable[[Block], T], shard: Shard) -> T | InputError:
    # Bad input travels as a result, or the worker would log a traceback beside the one message.
    try:
        with one_thread():
            return task(load(shard))
    except InputError as error:
        return error


def _merge(merge: _Opaque, results: list[Any]) -> Any:
    refusals = [result for result in results if isinstance(result, InputError)]
    return refusals[0] if refusals else merge()(results)


@contextmanager
def _no_graph_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        yield
